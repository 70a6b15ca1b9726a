package execute

import (
	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/admission"
)

// metrics has no label that names a caller or a table: /metrics is open to all.
type metrics struct {
	statements  *prometheus.CounterVec
	completions *prometheus.CounterVec
	differences prometheus.Counter
	planning    prometheus.Histogram
	open        *prometheus.Desc
	admitted    *admission.Local
}

func newMetrics(a *admission.Local) *metrics {
	m := &metrics{
		statements: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "sluice_statements_total", Help: "Statements decided, by decision.",
		}, []string{"decision"}),
		completions: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "sluice_queries_completed_total", Help: "Allowed queries that have ended, by state.",
		}, []string{"state"}),
		differences: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "sluice_decisions_unconfirmed_total", Help: "Decisions that did not hold, because Trino had other tables or definitions.",
		}),
		planning: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "sluice_planning_seconds", Help: "Time to parse, resolve, decide on and rewrite a statement.",
			Buckets: prometheus.ExponentialBuckets(50e-6, 4, 10),
		}),
		open:     prometheus.NewDesc("sluice_queries_open", "Queries that hold a slot or wait for one, by state.", []string{"state"}, nil),
		admitted: a,
	}
	// A series that starts at zero shows its first increase.
	for _, decision := range []string{"allowed", "refused"} {
		m.statements.WithLabelValues(decision)
	}
	for _, state := range []string{"finished", "failed", "cancelled", "abandoned"} {
		m.completions.WithLabelValues(state)
	}
	return m
}

// Describe implements prometheus.Collector.
func (m *metrics) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(m, out) }

// Collect implements prometheus.Collector.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	m.statements.Collect(out)
	m.completions.Collect(out)
	m.differences.Collect(out)
	m.planning.Collect(out)
	running, queued := m.admitted.Count()
	out <- prometheus.MustNewConstMetric(m.open, prometheus.GaugeValue, float64(running), "running")
	out <- prometheus.MustNewConstMetric(m.open, prometheus.GaugeValue, float64(queued), "queued")
}
