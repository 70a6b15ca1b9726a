package audit

import (
	"math"
	"os"
	"syscall"

	"github.com/prometheus/client_golang/prometheus"
)

// Describe implements prometheus.Collector.
func (j *Journal) Describe(out chan<- *prometheus.Desc) {
	prometheus.DescribeByCollect(j, out)
}

// Collect implements prometheus.Collector.
func (j *Journal) Collect(out chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, name, help string, value float64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("sluice_audit_"+name, help, nil, nil), kind, value)
	}
	counter := func(name, help string, value int64) { emit(prometheus.CounterValue, name, help, float64(value)) }
	gauge := func(name, help string, value float64) { emit(prometheus.GaugeValue, name, help, value) }

	j.mu.Lock()
	sum := j.totals
	j.mu.Unlock()
	writable := 0.0
	if j.Healthy() == nil {
		writable = 1
	}
	gauge("journal_writable", "1 if events can be recorded; at 0, queries are refused.", writable)
	counter("events_written_total", "Events written to the journal.", sum.written)
	counter("events_refused_total", "Requests refused because their event could not be written.", sum.refused)
	counter("events_lost_total", "Events that found no room to wait for the disk.", sum.lost)
	counter("auth_failures_omitted_total", "Failed sign-ins that were counted but not recorded one by one.", sum.omitted)
	gauge("journal_bytes", "Size of the journal's segments.", journalBytes(j.dir))
	free, size := diskBytes(j.dir)
	gauge("disk_free_bytes", "Room left on the journal's disk.", free)
	gauge("disk_size_bytes", "Size of the journal's disk.", size)
	if j.shipper == nil {
		return
	}

	p := j.shipper.snapshot()
	gauge("loki_lag_events", "Events in the journal that Loki does not have yet.", float64(p.lag()))
	gauge("loki_lag_seconds", "Age of the oldest event that Loki does not have yet.", p.delay().Seconds())
	counter("loki_events_shipped_total", "Events that Loki accepted.", p.shipped)
	counter("loki_events_cut_total", "Events that Loki has only in a shortened form.", p.cut)
	counter("loki_events_rejected_total", "Events that Loki refused in every form, and that are only in the journal.", p.rejected)
	counter("loki_failures_total", "Attempts to ship that failed and will be repeated.", p.failures)
}

func journalBytes(dir string) (sum float64) {
	segments, _ := listSegments(dir) // journal_writable tells of a fault
	for _, segment := range segments {
		if info, err := os.Stat(segmentPath(dir, segment)); err == nil {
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
