// Package budget shares out what a gateway has only so much of: memory,
// processors, connections and the like. Work takes its part before it starts.
// Past its caller's share it waits briefly, or gets a refusal that names the limit.
//
// An Allowance is one such amount. A job, which travels in a context, is the
// memory and the processor of one request while the gateway works on it.
package budget

import (
	"fmt"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
)

// The limits on queries that run or wait.
const (
	MaxOpenQueries   = 50_000
	maxOpenPerCaller = 10_000
)

// largeJobs is how many jobs may be too large for their callers' shares of the working memory.
const largeJobs = 2

// Budget is the allowances of one gateway. It is a prometheus.Collector.
type Budget struct {
	// Kept is the bytes that stay for as long as a client likes: requests as they
	// arrive, queued and prepared statements, and portals.
	Kept *Allowance
	// Queries counts those that are open.
	Queries *Allowance

	work, large, processors *Allowance
	largeBytes              int // the most that one job may use

	all map[string]*Allowance // by their labels in the metrics
}

// New divides so many bytes of memory. What it leaves, over a quarter, is for
// the policy, the caches, the pages of results and garbage.
func New(memory int) *Budget {
	b := &Budget{largeBytes: memory / 6, all: map[string]*Allowance{}}
	b.Kept = b.Add("kept_bytes", Limit{
		What:   fmt.Sprintf("%s for queued and prepared statements and portals (a quarter of its setting memory)", megabytes(memory/4)),
		Advice: "close or cancel some, or send fewer at once", Total: memory / 4,
	})
	b.Queries = b.Add("open_queries", Limit{
		What:   fmt.Sprintf("%d open queries, of which a caller may have %d", MaxOpenQueries, maxOpenPerCaller),
		Advice: "read them to their end or cancel them", Total: MaxOpenQueries, PerCaller: maxOpenPerCaller,
	})
	const later = "send fewer at once, or try again later"
	b.work = b.Add("working_bytes", Limit{
		What: fmt.Sprintf("%s of working memory (an eighth of its setting memory)", megabytes(memory/8)), Advice: later, Total: memory / 8,
	})
	b.large = b.Add("large_requests", Limit{
		What: fmt.Sprintf("memory for large statements, listings and reports, which holds %d at once", largeJobs), Advice: later, Total: largeJobs,
	})
	processors := max(2, runtime.GOMAXPROCS(0))
	b.processors = b.Add("processors", Limit{What: fmt.Sprint(processors, " processors"), Advice: later, Total: processors})
	return b
}

// IsBusy reports whether callers hold so much memory that it shows in the heap.
func (b *Budget) IsBusy() bool {
	return b.large.Used() > 0 || b.Kept.Used()+b.work.Used() > b.largeBytes/8
}

// Add returns a new allowance that the metrics show under a label. Call it before the budget is used.
func (b *Budget) Add(label string, limit Limit) *Allowance {
	b.all[label] = NewAllowance(limit)
	return b.all[label]
}

var (
	label        = []string{"allowance"}
	usedDesc     = prometheus.NewDesc("sluice_budget_used", "How much of an allowance all callers hold.", label, nil)
	totalDesc    = prometheus.NewDesc("sluice_budget_limit", "The size of an allowance.", label, nil)
	refusalsDesc = prometheus.NewDesc("sluice_budget_refusals_total", "Requests that were refused for want of an allowance.", label, nil)
)

// Describe implements prometheus.Collector.
func (b *Budget) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(b, out) }

// Collect implements prometheus.Collector.
func (b *Budget) Collect(out chan<- prometheus.Metric) {
	for name, a := range b.all {
		used, refusals := a.figures()
		out <- prometheus.MustNewConstMetric(usedDesc, prometheus.GaugeValue, float64(used), name)
		out <- prometheus.MustNewConstMetric(totalDesc, prometheus.GaugeValue, float64(a.limit.Total), name)
		out <- prometheus.MustNewConstMetric(refusalsDesc, prometheus.CounterValue, float64(refusals), name)
	}
}
