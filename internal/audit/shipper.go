package audit

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"sluice/internal/config"
)

const (
	maxBatchEvents = 2000
	maxBatchBytes  = 1 << 20
	// linger lets events gather, so that a busy gateway sends a few large pushes.
	linger        = 100 * time.Millisecond
	maxBackoff    = 5 * time.Second
	maxRetryAfter = time.Minute
	drainTimeout  = 5 * time.Second
	// maxRefusedInARow is how many events Loki may refuse before the fault is
	// taken to be Loki's, or the configuration's, and not theirs.
	maxRefusedInARow = 10
)

// shipper follows the journal and sends each event to Loki at least once,
// oldest first. Its backlog is the journal itself, so an outage costs no memory.
type shipper struct {
	dir       string
	loki      *loki
	lineBytes int
	wake      chan struct{}
	draining  chan struct{}
	stopped   chan struct{}
	abort     context.CancelFunc

	// Used by run alone.
	next        position // of the first line that is neither shipped nor passed over
	saved       mark
	batchEvents int // falls when Loki asks for less, and grows back

	mu       sync.Mutex
	progress progress
}

type progress struct {
	tip      mark      // of the journal; what lies beyond may yet be rolled back
	accepted mark      // of the last event that Loki took
	oldest   time.Time // of the event after that, once it has been read
	failure  error     // of the last attempt

	shipped, cut, rejected, failures int64
}

func (p progress) lag() uint64 { return p.tip.Seq - min(p.accepted.Seq, p.tip.Seq) }

// delay is the age of the oldest event that Loki lacks.
func (p progress) delay() time.Duration {
	if p.lag() == 0 || p.oldest.IsZero() {
		return 0
	}
	return time.Since(p.oldest)
}

func startShipper(dir string, cfg config.Loki, tip mark) (*shipper, error) {
	client, err := newLoki(cfg)
	if err != nil {
		return nil, err
	}
	saved, err := loadCursor(dir)
	if err != nil {
		return nil, err
	}
	ctx, abort := context.WithCancel(context.Background())
	s := &shipper{
		dir:         dir,
		loki:        client,
		lineBytes:   cmp.Or(cfg.MaxLineBytes, defaultLineBytes),
		wake:        make(chan struct{}, 1),
		draining:    make(chan struct{}),
		stopped:     make(chan struct{}),
		abort:       abort,
		next:        saved.position,
		saved:       saved,
		batchEvents: maxBatchEvents,
		progress:    progress{tip: tip, accepted: saved},
	}
	go s.run(ctx)
	return s, nil
}

// follow tells the shipper that all up to tip is on disk.
func (s *shipper) follow(tip mark) {
	s.update(func(p *progress) { p.tip = tip })
	signal(s.wake)
}

// drain makes a last attempt to ship everything, and stops the shipper.
func (s *shipper) drain() {
	defer s.abort()
	defer time.AfterFunc(drainTimeout, s.abort).Stop()
	close(s.draining)
	<-s.stopped
	if lag := s.snapshot().lag(); lag > 0 {
		slog.Warn("some audit events will reach Loki only after the next start", "events", lag)
	}
}

func (s *shipper) update(change func(*progress)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.progress)
}

func (s *shipper) snapshot() progress {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.progress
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
				slog.Info("audit events reach Loki again")
			}
			backoff = 0
			select {
			case <-s.wake:
			case <-s.draining:
			}
			last = s.pause(linger)
			continue
		}

		s.update(func(p *progress) { p.failures, p.failure = p.failures+1, err })
		if backoff == 0 {
			slog.Warn("audit events do not reach Loki; they are kept and will follow", "error", err)
		}
		backoff = min(max(2*backoff, linger), maxBackoff)
		wait := backoff/2 + rand.N(backoff/2)
		if r, ok := errors.AsType[*refusal](err); ok {
			wait = max(wait, min(r.retryAfter, maxRetryAfter))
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
	tip := s.snapshot().tip.position
	for {
		batch, err := s.read(tip)
		if err != nil || len(batch) == 0 {
			return err
		}
		s.update(func(p *progress) { p.oldest = batch[0].record.Timestamp })
		err = s.ship(ctx, batch)
		s.save()
		if err != nil {
			return err
		}
	}
}

func (s *shipper) read(tip position) (batch []entry, err error) {
	size := 0
	for l, err := range readLines(s.dir, s.next, tip) {
		if err != nil {
			return nil, err
		}
		record, err := parseRecord(l.text)
		if err != nil {
			if len(batch) > 0 {
				break
			}
			slog.Error("a line of the audit journal is not shipped", "file", segmentPath(s.dir, l.end.Segment), "ends_at", l.end.Offset, "error", err)
			if err := setAside(s.dir, l.text); err != nil {
				return nil, err
			}
			s.next = l.end
			continue
		}
		e := newEntry(record, l.end, s.lineBytes)
		batch = append(batch, e)
		if size += len(e.record.Line); size >= maxBatchBytes || len(batch) >= s.batchEvents {
			break
		}
	}
	return batch, nil
}

// ship sends batch, or as much of it as Loki takes.
func (s *shipper) ship(ctx context.Context, batch []entry) error {
	err := s.loki.push(ctx, batch...)
	switch status := statusOf(err); {
	case err == nil:
		s.accept(batch...)
		s.batchEvents = min(s.batchEvents+s.batchEvents/4+1, maxBatchEvents)
	case status == http.StatusTooManyRequests:
		s.batchEvents = max(len(batch)/2, 1) // a batch above Loki's burst size would never pass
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
	status := statusOf(err)
	return status == http.StatusBadRequest || status == http.StatusRequestEntityTooLarge
}

// shipSingly finds the events for which Loki refused batch, and sends those in
// another form. One that is refused in every form is given up only when a
// later one is accepted: a wrong URL earns a 400 too, and must lose nothing.
func (s *shipper) shipSingly(ctx context.Context, batch []entry, err error) error {
	var refused []entry
	for _, whole := range batch {
		e := whole
		if len(batch) > 1 {
			err = s.loki.push(ctx, e)
		}
		if blamesEntries(err) {
			e, err = s.pushFallback(ctx, e)
			if err == nil && len(e.record.Line) < len(whole.record.Line) && s.loki.push(ctx, whole) == nil { // Loki has only just recovered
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
func (s *shipper) pushFallback(ctx context.Context, e entry) (form entry, err error) {
	for _, form = range e.fallbacks() {
		if err = s.loki.push(ctx, form); !blamesEntries(err) {
			break
		}
	}
	return form, err
}

// giveUp first tries each entry once more: Loki may have refused everything until now.
func (s *shipper) giveUp(ctx context.Context, entries []entry) error {
	for _, e := range entries {
		if err := s.loki.push(ctx, e); err == nil {
			s.update(func(p *progress) { p.shipped++ })
			continue
		} else if !blamesEntries(err) {
			return err
		}
		start := position{e.end.Segment, e.end.Offset - int64(e.bytes) - 1}
		for whole, err := range scanLines(s.dir, start, e.end) {
			if err = cmp.Or(err, setAside(s.dir, whole.text)); err != nil {
				return err
			}
		}
		slog.Error("Loki refuses an audit event, which is only in the journal", "seq", e.record.Seq, "event_id", e.record.EventID)
		s.update(func(p *progress) { p.rejected++ })
	}
	return nil
}

func (s *shipper) accept(entries ...entry) {
	s.update(func(p *progress) {
		for _, e := range entries {
			s.next, p.accepted, p.oldest = e.end, mark{e.end, e.record.link()}, time.Time{}
			if p.shipped++; e.isCut() {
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
	if err := saveCursor(s.dir, accepted); err != nil {
		slog.Warn("cannot save the Loki cursor", "error", err)
		return
	}
	s.saved = accepted
}
