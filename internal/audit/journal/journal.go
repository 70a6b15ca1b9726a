// Package journal keeps audit events in an append-only, hash-chained series of
// files of JSON lines, of which all but the newest are compressed.
package journal

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"sluice/internal/audit"
)

const (
	// maxPostedBytes bounds the events that wait for the disk with no caller waiting for them.
	maxPostedBytes = 16 << 20
	// retryEvery is how soon a failed disk is tried again when nothing new is appended.
	retryEvery = 500 * time.Millisecond

	// A sync costs as much processor time as a statement. When many callers
	// write at once, a pause after each lets more of them share the next.
	busyBatch = 4
	busyPause = 2 * time.Millisecond

	// Anyone can fail to sign in, and must not be able to fill the disk by it.
	failuresPerSecond = 10
	failureBurst      = 1000
	maxFailureText    = 1024
)

var errClosed = errors.New("the audit journal is closed")

// Journal is an audit.Journal, and a prometheus.Collector.
type Journal struct {
	dir      string
	replica  string
	writer   *writer // used by run alone
	failures *rate.Limiter
	wake     chan struct{}
	rotated  chan struct{} // told when a segment has been closed
	stopped  chan struct{}
	close    func() error

	opened         time.Time
	blockBytes     int
	closedSegments sync.Mutex // held while one is compressed or removed; taken before upkeep
	upkeep         sync.Mutex // held while old events and revisions are removed

	mu          sync.Mutex
	queue       []pending
	postedBytes int   // of the posted events not yet on disk
	failure     error // why the last commit failed
	closed      bool
	tip         Mark // of the last event on disk
	cursors     []*Cursor
	totals      totals
	reported    totals // as far as the journal itself tells of them
}

// pending is an event on its way to the disk.
type pending struct {
	fields  []byte
	done    chan<- error    // nil for a posted event
	written chan<- struct{} // if not nil, told when the write has been tried, ahead of the sync
}

// totals counts events since Open.
type totals struct {
	written int64
	refused int64 // by Append
	lost    int64 // posted, with no room to wait
	omitted int64 // failed sign-ins beyond the rate
}

// gap is the journal's own account of a time when it could not record.
type gap struct {
	audit.Subject
	Reason  string `json:"reason"`
	Refused int64  `json:"refused"` // events for which Append failed
	Lost    int64  `json:"lost"`    // posted events for which there was no room
}

func (*gap) Kind() string { return audit.KindGap }

// Open opens the journal in dir. One process at a time can have it open.
func Open(dir string) (*Journal, error) {
	w, findings, err := openWriter(dir)
	if err != nil {
		return nil, fmt.Errorf("open the audit journal in %s: %w", dir, err)
	}
	replica, err := nameReplica(dir)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("name the audit journal in %s: %w", dir, err), w.close())
	}
	j := &Journal{
		dir:        dir,
		replica:    replica,
		tip:        w.tip,
		writer:     w,
		failures:   rate.NewLimiter(failuresPerSecond, failureBurst),
		wake:       make(chan struct{}, 1),
		opened:     time.Now(),
		blockBytes: blockBytes,
		rotated:    make(chan struct{}, 1),
		stopped:    make(chan struct{}),
	}
	j.close = sync.OnceValue(j.shutDown)
	for _, finding := range findings {
		slog.Warn("the audit journal was not closed cleanly", "dir", dir, "finding", finding)
		j.Post(&gap{Reason: finding})
	}
	go j.run()
	return j, nil
}

func (j *Journal) Append(e audit.Event) error {
	done := make(chan error, 1)
	if err := j.enqueue(e, pending{done: done}); err != nil {
		return err
	}
	return <-done
}

func (j *Journal) Post(e audit.Event) { j.post(e, nil) }

func (j *Journal) Write(e audit.Event) {
	written := make(chan struct{}, 1)
	if j.post(e, written); j.Healthy() == nil {
		select {
		case <-written:
		case <-time.After(retryEvery):
		}
	}
}

func (j *Journal) post(e audit.Event, written chan<- struct{}) {
	if failure, ok := e.(*audit.AuthFailure); ok {
		if !j.failures.Allow() {
			j.mu.Lock()
			defer j.mu.Unlock()
			j.totals.omitted++
			return
		}
		e = clipped(*failure)
	}
	if err := j.enqueue(e, pending{written: written}); err != nil {
		slog.Error("an audit event is lost", "event", e.Kind(), "error", err)
	}
}

// clipped bounds the texts of a failed sign-in, which a stranger may have chosen.
func clipped(f audit.AuthFailure) *audit.AuthFailure {
	for _, text := range []*string{&f.Reason, &f.RequestID, &f.SubjectID, &f.Issuer, &f.SourceService, &f.ClientIP, &f.ActorID} {
		*text = audit.Clip(*text, maxFailureText)
	}
	return &f
}

func (j *Journal) enqueue(e audit.Event, p pending) error {
	fields, err := encode(e, j.replica)
	if err != nil {
		return err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.closed {
		return errClosed
	}
	if p.done == nil {
		if j.postedBytes+len(fields) > maxPostedBytes {
			j.totals.lost++
			return nil
		}
		j.postedBytes += len(fields)
	}
	p.fields = fields
	j.queue = append(j.queue, p)
	if p.done != nil || j.failure == nil {
		signal(j.wake)
	}
	return nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (j *Journal) Healthy() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.closed {
		return errClosed
	}
	return j.failure
}

// Stop writes what is pending, and takes no more events. The journal stays locked until Close.
func (j *Journal) Stop() {
	j.mu.Lock()
	j.closed = true
	j.mu.Unlock()
	signal(j.wake)
	<-j.stopped
}

// Close is Stop, and lets another process open the journal.
func (j *Journal) Close() error { return j.close() }

func (j *Journal) shutDown() error {
	j.Stop()
	for _, e := range j.queue { // the disk has failed to the end, and the log may be on another
		slog.Error("an audit event is not in the journal", "fields", string(e.fields))
	}
	return errors.Join(j.failure, j.writer.close())
}

// run commits the queue whenever it holds anything. Events that arrive during
// one commit share the next one's sync, so throughput grows with load.
func (j *Journal) run() {
	defer close(j.stopped)
	retry := time.NewTicker(retryEvery)
	defer retry.Stop()
	for closed := false; !closed; {
		periodic := false
		select {
		case <-j.wake:
		case <-retry.C:
			periodic = true
		}
		j.mu.Lock()
		batch, upTo := j.queue, j.totals
		j.queue, closed = nil, j.closed
		if !periodic && !closed {
			upTo.omitted = j.reported.omitted
		}
		notes := j.notes(upTo)
		j.mu.Unlock()

		if len(notes)+len(batch) > 0 {
			j.report(batch, len(notes), upTo, j.writer.commit(append(notes, batch...)))
		}
		if len(batch) >= busyBatch {
			time.Sleep(busyPause)
		}
	}
}

// notes returns the events that tell of those which could not be recorded.
// After a failure there is always one, so an idle journal finds out that it has recovered.
func (j *Journal) notes(upTo totals) (notes []pending) {
	add := func(e audit.Event) {
		if fields, err := encode(e, j.replica); err == nil {
			notes = append(notes, pending{fields: fields})
		}
	}
	lost := upTo.lost - j.reported.lost
	if j.failure != nil {
		add(&gap{Reason: j.failure.Error(), Refused: upTo.refused - j.reported.refused, Lost: lost})
	} else if lost > 0 {
		add(&gap{Reason: "events came faster than the disk could write them", Lost: lost})
	}
	if omitted := upTo.omitted - j.reported.omitted; omitted > 0 {
		add(&audit.AuthFailure{Reason: "too many failed sign-ins to record one by one", Omitted: omitted})
	}
	return notes
}

// report tells the callers in batch how its commit went.
func (j *Journal) report(batch []pending, notes int, upTo totals, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case err != nil && j.failure == nil:
		slog.Error("the audit journal cannot be written, so queries are refused", "error", err)
	case err == nil && j.failure != nil:
		slog.Info("the audit journal can be written again")
	}
	if err != nil {
		err = fmt.Errorf("the audit journal cannot be written: %w", err)
	}
	j.failure = err

	var unwritten []pending
	for _, e := range batch {
		switch {
		case e.done != nil:
			e.done <- err
		case err != nil:
			unwritten = append(unwritten, e)
		default:
			j.postedBytes -= len(e.fields)
		}
	}
	if err != nil {
		j.totals.refused += int64(len(batch) - len(unwritten))
		j.queue = slices.Concat(unwritten, j.queue)
		return
	}
	j.totals.written += int64(notes + len(batch))
	if j.writer.tip.Segment != j.tip.Segment {
		signal(j.rotated)
	}
	j.reported, j.tip = upTo, j.writer.tip
	for _, c := range j.cursors {
		signal(c.grown)
	}
}
