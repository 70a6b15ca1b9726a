package ship

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"time"

	"sluice/internal/audit/journal"
)

const (
	maxBatchEvents = 2000
	maxBatchBytes  = 1 << 20
	// linger lets events gather, so that a busy gateway sends a few large pushes.
	linger        = 100 * time.Millisecond
	maxBackoff    = 5 * time.Second
	maxRetryAfter = time.Minute
	drainTimeout  = 5 * time.Second
	// maxRefusedInARow is how many events the sink may refuse before the fault is
	// taken to be the sink's, or the configuration's, and not theirs.
	maxRefusedInARow = 10
)

// shipper follows the journal and sends each event to the sink at least once,
// oldest first. Its backlog is the journal itself, so an outage costs no memory.
type shipper struct {
	scan     journal.Scan
	journal  *journal.Journal
	cursor   *journal.Cursor
	sink     Sink
	draining chan struct{}
	stopped  chan struct{}
	abort    context.CancelFunc

	// Used by run alone.
	next        journal.Position // of the first line that is neither shipped nor passed over
	saved       journal.Mark
	batchEvents int // falls when the sink asks for less, and grows back

	mu       sync.Mutex
	progress progress
}

type progress struct {
	lag      uint64       // how many events the sink lacks; set by snapshot
	accepted journal.Mark // of the last event that the sink took
	oldest   time.Time    // of the event after that, once it has been read
	failure  error        // of the last attempt

	shipped, cut, rejected, failures int64
}

// delay is the age of the oldest event that the sink lacks.
func (p progress) delay() time.Duration {
	if p.lag == 0 || p.oldest.IsZero() {
		return 0
	}
	return time.Since(p.oldest)
}

func startShipper(events *journal.Journal, dir string, sink Sink) (*shipper, error) {
	cursor := events.Cursor(strings.ToLower(sink.Name()))
	saved, err := cursor.Load()
	if err != nil {
		return nil, err
	}
	ctx, abort := context.WithCancel(context.Background())
	s := &shipper{
		scan:        journal.Scan{Dir: dir},
		journal:     events,
		cursor:      cursor,
		sink:        sink,
		draining:    make(chan struct{}),
		stopped:     make(chan struct{}),
		abort:       abort,
		next:        saved.Position,
		saved:       saved,
		batchEvents: maxBatchEvents,
		progress:    progress{accepted: saved},
	}
	go s.run(ctx)
	return s, nil
}

// drain makes a last attempt to ship everything, and stops the shipper.
func (s *shipper) drain() {
	defer s.abort()
	defer time.AfterFunc(drainTimeout, s.abort).Stop()
	close(s.draining)
	<-s.stopped
	if lag := s.snapshot().lag; lag > 0 {
		slog.Warn("some audit events will reach "+s.sink.Name()+" only after the next start", "events", lag)
	}
}

func (s *shipper) update(change func(*progress)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.progress)
}

func (s *shipper) snapshot() progress {
	tip := s.journal.Tip()
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.progress
	p.lag = tip.Seq - min(p.accepted.Seq, tip.Seq)
	return p
}

func (s *shipper) run(ctx context.Context) {
	defer close(s.stopped)
	var backoff time.Duration
	for last := false; ; {
		err := s.catchUp(ctx)
		if last {
			return
		}
		if err == nil {
			if backoff > 0 {
				slog.Info("audit events reach " + s.sink.Name() + " again")
			}
			backoff = 0
			select {
			case <-s.cursor.Grown():
			case <-s.draining:
			}
			last = s.pause(linger)
			continue
		}

		s.update(func(p *progress) { p.failures, p.failure = p.failures+1, err })
		if backoff == 0 {
			slog.Warn("audit events do not reach "+s.sink.Name()+"; they are kept and will follow", "error", err)
		}
		backoff = min(max(2*backoff, linger), maxBackoff)
		wait := backoff/2 + rand.N(backoff/2)
		if r, ok := errors.AsType[*RefusalError](err); ok {
			wait = max(wait, min(r.RetryAfter, maxRetryAfter))
		}
		last = s.pause(wait)
	}
}

// pause sleeps, unless it is time for the last attempt.
func (s *shipper) pause(d time.Duration) (draining bool) {
	select {
	case <-time.After(d):
		return false
	case <-s.draining:
		return true
	}
}

// catchUp ships all that was on disk when it began, or up to the first failure.
func (s *shipper) catchUp(ctx context.Context) error {
	tip := s.journal.Tip().Position
	for {
		batch, err := s.read(tip)
		if err != nil || len(batch) == 0 {
			return err
		}
		s.update(func(p *progress) { p.oldest = batch[0].Record.Timestamp })
		err = s.ship(ctx, batch)
		s.save()
		if err != nil {
			return err
		}
	}
}

func (s *shipper) read(tip journal.Position) (batch []Entry, err error) {
	size := 0
	for l, err := range s.scan.Lines(s.next, false) {
		if err != nil {
			return nil, err
		}
		if l.End.After(tip) {
			break
		}
		record, err := journal.ParseRecord(bytes.Clone(l.Text))
		if err != nil {
			if len(batch) > 0 {
				break
			}
			slog.Error("a line of the audit journal is not shipped", "file", journal.FileOf(s.scan.Dir, l.End.Segment), "ends_at", l.End.Offset, "error", err)
			if err := s.cursor.SetAside(l.Text); err != nil {
				return nil, err
			}
			s.next = l.End
			continue
		}
		e := s.sink.Fit(Entry{Record: record, Bytes: len(record.Line), end: l.End})
		batch = append(batch, e)
		if size += len(e.Record.Line); size >= maxBatchBytes || len(batch) >= s.batchEvents {
			break
		}
	}
	return batch, nil
}

// ship sends batch, or as much of it as the sink takes.
func (s *shipper) ship(ctx context.Context, batch []Entry) error {
	err := s.sink.Push(ctx, batch...)
	switch status := StatusOf(err); {
	case err == nil:
		s.accept(batch...)
		s.batchEvents = min(s.batchEvents+s.batchEvents/4+1, maxBatchEvents)
	case status == http.StatusTooManyRequests:
		s.batchEvents = max(len(batch)/2, 1) // a batch above the sink's burst size would never pass
	case status == http.StatusRequestEntityTooLarge && len(batch) > 1:
		s.batchEvents = len(batch) / 2
		return nil
	case blamesEntries(err):
		s.batchEvents = max(s.batchEvents, maxRefusedInARow)
		return s.shipSingly(ctx, batch, err)
	}
	return err
}

func blamesEntries(err error) bool {
	status := StatusOf(err)
	return status == http.StatusBadRequest || status == http.StatusRequestEntityTooLarge
}

// shipSingly finds the events for which the sink refused batch, and sends those in
// another form. One that is refused in every form is given up only when a
// later one is accepted: a wrong URL earns a 400 too, and must lose nothing.
func (s *shipper) shipSingly(ctx context.Context, batch []Entry, err error) error {
	var refused []Entry
	for _, whole := range batch {
		e := whole
		if len(batch) > 1 {
			err = s.sink.Push(ctx, e)
		}
		if blamesEntries(err) {
			e, err = s.pushFallback(ctx, e)
			if err == nil && len(e.Record.Line) < len(whole.Record.Line) && s.sink.Push(ctx, whole) == nil { // it has only just recovered
				e = whole
			}
		}
		switch {
		case err == nil:
			if err := s.giveUp(ctx, refused); err != nil {
				return err
			}
			s.accept(e)
			refused = nil
		case blamesEntries(err) && len(refused)+1 < maxRefusedInARow:
			refused = append(refused, whole)
		default:
			return err
		}
	}
	return err
}

// pushFallback tries e's fallbacks in turn, and returns the last one tried.
func (s *shipper) pushFallback(ctx context.Context, e Entry) (form Entry, err error) {
	for _, form = range s.sink.Fallbacks(e) {
		if err = s.sink.Push(ctx, form); !blamesEntries(err) {
			break
		}
	}
	return form, err
}

// giveUp first tries each entry once more: the sink may have refused everything until now.
func (s *shipper) giveUp(ctx context.Context, entries []Entry) error {
	for _, e := range entries {
		if err := s.sink.Push(ctx, e); err == nil {
			s.update(func(p *progress) { p.shipped++ })
			continue
		} else if !blamesEntries(err) {
			return err
		}
		start := journal.Position{Segment: e.end.Segment, Offset: e.end.Offset - int64(e.Bytes) - 1}
		for whole, err := range s.scan.Lines(start, false) {
			if whole.End.After(e.end) {
				break
			}
			if err = cmp.Or(err, s.cursor.SetAside(whole.Text)); err != nil {
				return err
			}
		}
		slog.Error(s.sink.Name()+" refuses an audit event, which is only in the journal", "seq", e.Record.Seq, "event_id", e.Record.EventID)
		s.update(func(p *progress) { p.rejected++ })
	}
	return nil
}

func (s *shipper) accept(entries ...Entry) {
	s.update(func(p *progress) {
		for _, e := range entries {
			s.next, p.accepted, p.oldest = e.end, journal.Mark{Position: e.end, Link: e.Record.Link()}, time.Time{}
			p.shipped++
			if len(e.Record.Line) != e.Bytes {
				p.cut++
			}
		}
	})
}

// save stores the cursor. Failing to costs only repeats after a restart.
func (s *shipper) save() {
	accepted := s.snapshot().accepted
	if accepted == s.saved {
		return
	}
	if err := s.cursor.Save(accepted); err != nil {
		slog.Warn("cannot save the "+s.sink.Name()+" cursor", "error", err)
		return
	}
	s.saved = accepted
}
