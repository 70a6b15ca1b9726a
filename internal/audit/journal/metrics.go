package journal

import (
	"math"
	"os"
	"syscall"

	"github.com/prometheus/client_golang/prometheus"
)

// Metrics takes those whose names start with sluice_audit_.
type Metrics chan<- prometheus.Metric

func (m Metrics) Counter(name, help string, n int64) {
	m.emit(prometheus.CounterValue, name, help, float64(n))
}
func (m Metrics) Gauge(name, help string, value float64) {
	m.emit(prometheus.GaugeValue, name, help, value)
}

func (m Metrics) emit(kind prometheus.ValueType, name, help string, value float64) {
	m <- prometheus.MustNewConstMetric(prometheus.NewDesc("sluice_audit_"+name, help, nil, nil), kind, value)
}

// Describe implements prometheus.Collector.
func (j *Journal) Describe(out chan<- *prometheus.Desc) {
	prometheus.DescribeByCollect(j, out)
}

// Collect implements prometheus.Collector.
func (j *Journal) Collect(out chan<- prometheus.Metric) {
	m := Metrics(out)
	j.mu.Lock()
	sum := j.totals
	j.mu.Unlock()
	writable := 0.0
	if j.Healthy() == nil {
		writable = 1
	}
	m.Gauge("journal_writable", "1 if events can be recorded; at 0, queries are refused.", writable)
	m.Counter("events_written_total", "Events written to the journal.", sum.written)
	m.Counter("events_refused_total", "Requests refused because their event could not be written.", sum.refused)
	m.Counter("events_lost_total", "Events that found no room to wait for the disk.", sum.lost)
	m.Counter("auth_failures_omitted_total", "Failed sign-ins that were counted but not recorded one by one.", sum.omitted)
	m.Gauge("journal_bytes", "Size of the journal's segments.", journalBytes(j.dir))
	free, size := diskBytes(j.dir)
	m.Gauge("disk_free_bytes", "Room left on the journal's disk.", free)
	m.Gauge("disk_size_bytes", "Size of the journal's disk.", size)
}

func journalBytes(dir string) (sum float64) {
	segments, _ := listSegments(dir) // journal_writable tells of a fault
	for _, segment := range segments {
		if info, err := os.Stat(FileOf(dir, segment)); err == nil {
			sum += float64(info.Size())
		}
	}
	return sum
}

func diskBytes(dir string) (free, size float64) {
	var disk syscall.Statfs_t
	if syscall.Statfs(dir, &disk) != nil {
		return math.NaN(), math.NaN()
	}
	return float64(disk.Bavail) * float64(disk.Bsize), float64(disk.Blocks) * float64(disk.Bsize)
}
