package ship

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
)

// Journal is a journal with a shipper for each sink. It is an audit.Journal, and a prometheus.Collector.
type Journal struct {
	*journal.Journal
	shippers []*shipper
	drained  sync.Once
}

// Open opens the journal in dir, and starts shipping.
func Open(dir string, sinks ...Sink) (*Journal, error) {
	events, err := journal.Open(dir)
	if err != nil {
		return nil, err
	}
	j := &Journal{Journal: events}
	for _, sink := range sinks {
		s, err := startShipper(events, dir, sink)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("ship audit events to %s: %w", sink.Name(), err), j.Close())
		}
		j.shippers = append(j.shippers, s)
	}
	return j, nil
}

// Close writes what is pending, and gives the sinks a few seconds to take it.
func (j *Journal) Close() error {
	j.Stop()
	j.drained.Do(func() {
		var draining sync.WaitGroup
		for _, s := range j.shippers {
			draining.Go(s.drain)
		}
		draining.Wait()
	})
	return j.Journal.Close()
}

// Status also tells how far behind the sink is that searches read.
func (j *Journal) Status() audit.Status {
	status := j.Journal.Status()
	for _, s := range j.shippers {
		if stream := s.sink.Stream(); stream != "" {
			p := s.snapshot()
			status.Stream, status.Unshipped, status.Delay = stream, p.lag, p.delay()
		}
	}
	return status
}

// Flush waits, for at most timeout, until every posted event is on disk and in every sink.
func (j *Journal) Flush(timeout time.Duration) {
	behind := func(s *shipper) bool { return s.snapshot().lag > 0 }
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline) && (j.Pending() || slices.ContainsFunc(j.shippers, behind)); {
		time.Sleep(linger / 10)
	}
}

// Describe implements prometheus.Collector.
func (j *Journal) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(j, out) }

// Collect implements prometheus.Collector.
func (j *Journal) Collect(out chan<- prometheus.Metric) {
	j.Journal.Collect(out)
	for _, s := range j.shippers {
		m, p, sink := journal.Metrics(out), s.snapshot(), s.sink.Name()
		prefix := strings.ToLower(sink)
		m.Gauge(prefix+"_lag_events", "Events in the journal that "+sink+" does not have yet.", float64(p.lag))
		m.Gauge(prefix+"_lag_seconds", "Age of the oldest event that "+sink+" does not have yet.", p.delay().Seconds())
		m.Counter(prefix+"_events_shipped_total", "Events that "+sink+" accepted.", p.shipped)
		m.Counter(prefix+"_events_cut_total", "Events that "+sink+" has only in a shortened form.", p.cut)
		m.Counter(prefix+"_events_rejected_total", "Events that "+sink+" refused in every form, and that are only in the journal.", p.rejected)
		m.Counter(prefix+"_failures_total", "Attempts to ship that failed and will be repeated.", p.failures)
	}
}

// Shipment is what Backlog did.
type Shipment struct {
	audit.Status      // of the journal afterwards
	Shipped, Rejected int64
}

// Backlog sends a sink what it lacks of a journal that no gateway has open. It
// gives up once the sink has taken nothing for as long as patience.
func Backlog(ctx context.Context, dir string, sink Sink, patience time.Duration) (Shipment, error) {
	if err := journal.Require(dir); err != nil {
		return Shipment{}, err
	}
	j, err := Open(dir, sink)
	if err != nil {
		return Shipment{}, err
	}
	s := j.shippers[0]
	p := s.snapshot()
	for moved := time.Now(); p.lag > 0 && ctx.Err() == nil && time.Since(moved) < patience; time.Sleep(linger / 4) {
		before := p.shipped
		if p = s.snapshot(); p.shipped > before {
			moved = time.Now()
		}
	}
	err = j.Close()
	if p = s.snapshot(); p.lag > 0 {
		err = errors.Join(err, fmt.Errorf("%d events have not reached %s, and a later run will send them: %w",
			p.lag, sink.Name(), cmp.Or(ctx.Err(), p.failure, context.DeadlineExceeded)))
	}
	status := j.Status()
	status.Stopped = true
	return Shipment{status, p.shipped, p.rejected}, err
}
