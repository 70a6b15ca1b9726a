package execute

import (
	"maps"
	"slices"
	"sync"
	"time"

	"sluice/internal/admission"
	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

// endedGeneration is how many ended queries are remembered at least, and half
// of how many at most.
const endedGeneration = 100_000

// run is an open query that this gateway has admitted or served a page of.
// Paging needs none of it; it is there to free the slot and record the end.
type run struct {
	own bool // submitted here
	// These are set only if it is own.
	entry *admission.Entry
	sql   string
	// Its parts of the budget: as an open query, for the request that it keeps, and once it has finished.
	open, kept, unread *budget.Hold

	starting sync.Mutex // held while the statement leaves the queue; guards wait
	wait     *wait

	ids []string // its keys in runTable.byQuery, and guarded with that

	mu sync.Mutex
	progress
}

// progress is what is known of a run so far.
type progress struct {
	cursor       Cursor          // with a link even while it waits
	footprint    *plan.Footprint // nil until it is needed, if it was decided elsewhere
	footprintKey string          // what stands for it in a cursor
	again        *plan.Request   // set while it could be decided a second time
	waits        bool
	released     bool // its slot in the shared queue has been given back
	fetched      bool // this gateway has read a page from Trino
	finished     bool // by the latest of those
	touched      time.Time
	checked      time.Time // when Trino was last asked about it
	outageSince  time.Time
	retryAt      time.Time      // Trino wants no request before then
	shown        upstream.Stats // as its client got them last
	credentials  []string       // to hide in its errors; nil if it was decided elsewhere
	stopping     *failure.Error // why it is to end, if that has been tried
	rows, bytes  int64          // scanned
	returned     upstream.ResultSize
	mayHaveRows  bool // this gateway has asked for a page that could hold some
}

func (r *run) snapshot() progress {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.progress
}

func (r *run) update(change func(*progress)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.progress)
}

func (r *run) touch() {
	r.update(func(p *progress) { p.touched = time.Now() })
}

// isQuiet reports whether a run is out of the queue, and nobody reads it here.
func (r *run) isQuiet() bool {
	seen := r.snapshot()
	return !seen.waits && time.Since(seen.touched) >= quietAfter
}

// served notes the page at c. The run's cursor can be given out again, so its counts must go with its link.
func (r *run) served(c *Cursor, stats upstream.Stats) {
	r.update(func(p *progress) {
		p.cursor.state.Rows, p.cursor.state.Bytes = c.state.Rows, c.state.Bytes
		p.cursor.link, p.fetched, p.touched, p.outageSince = c.link, true, time.Now(), time.Time{}
		p.finished, p.rows, p.bytes = stats.State == upstream.Finished, stats.ProcessedRows, stats.ProcessedBytes
	})
}

// count takes what a cursor knows of the result, which other gateways may have served.
func (seen *progress) count(c *Cursor) {
	seen.returned = upstream.ResultSize{Rows: max(seen.returned.Rows, c.state.Rows), Bytes: max(seen.returned.Bytes, c.state.Bytes)}
}

// outage notes that Trino has not answered, and returns for how long that has been so.
func (r *run) outage() (lasted time.Duration) {
	r.update(func(p *progress) {
		if p.outageSince.IsZero() {
			p.outageSince = time.Now()
		}
		lasted = time.Since(p.outageSince)
	})
	return lasted
}

// runTable holds the open queries, and remembers those that have ended so
// that each ends once. A run's lock may be taken under the table's.
type runTable struct {
	mu        sync.Mutex
	byRequest map[string]*run
	byQuery   map[string]*run
	// By request id, the failure with which the gateway stopped the query, or
	// nil if Trino ended it. When ended is full it replaces older.
	ended, older map[string]*failure.Error
}

func newRunTable() *runTable {
	return &runTable{byRequest: map[string]*run{}, byQuery: map[string]*run{}, ended: map[string]*failure.Error{}}
}

func (t *runTable) add(r *run) {
	r.touch()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.index(r, &r.cursor)
}

func (t *runTable) index(r *run, c *Cursor) {
	t.byRequest[c.subject.RequestID], t.byQuery[c.queryID] = r, r
	r.ids = append(r.ids, c.queryID)
}

// find returns the open run of c, or else the failure that stopped it, if any.
func (t *runTable) find(c *Cursor) (*run, *failure.Error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	stopped, _ := t.ending(c.subject.RequestID)
	return t.byRequest[c.subject.RequestID], stopped
}

func (t *runTable) withQueryID(id string) *run {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byQuery[id]
}

func (t *runTable) withRequestID(id string) *run {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byRequest[id]
}

func (t *runTable) isEmpty() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.byRequest) == 0
}

// resume is find for a client that has shown up with c: it always returns a
// run, taking on the query if it was submitted elsewhere or before a restart.
func (t *runTable) resume(c *Cursor) (*run, *failure.Error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	stopped, ended := t.ending(c.subject.RequestID)
	r := t.byRequest[c.subject.RequestID]
	if r == nil {
		r = &run{progress: progress{cursor: *c}}
		if !ended && len(t.byRequest) < 2*budget.MaxOpenQueries {
			t.index(r, c)
		}
	}
	r.update(func(p *progress) { p.touched = time.Now(); p.count(c) })
	return r, stopped
}

// started gives a run that has waited its first cursor, unless it has ended.
func (t *runTable) started(r *run, c Cursor) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byRequest[c.subject.RequestID] != r {
		return false
	}
	t.index(r, &c)
	r.update(func(p *progress) { p.cursor, p.waits, p.touched = c, false, time.Now() })
	return true
}

// end closes a run, and reports whether this is the first time.
func (t *runTable) end(r *run, stopped *failure.Error) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	id := t.remove(r)
	if _, ended := t.ending(id); ended {
		return false
	}
	if len(t.ended) >= endedGeneration {
		t.older, t.ended = t.ended, map[string]*failure.Error{}
	}
	t.ended[id] = stopped
	return true
}

// keepUnread reports whether a finished run may stay until its last page is read. One that has gone takes no share.
func (t *runTable) keepUnread(r *run) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return r.unread == nil || t.byRequest[r.snapshot().cursor.subject.RequestID] != r || r.unread.Offer(1, 0)
}

// drop forgets a run whose end is another gateway's to record.
func (t *runTable) drop(r *run) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(r)
}

func (t *runTable) remove(r *run) (requestID string) {
	requestID = r.snapshot().cursor.subject.RequestID
	delete(t.byRequest, requestID)
	r.unread.Release()
	for _, id := range r.ids {
		delete(t.byQuery, id)
	}
	return requestID
}

func (t *runTable) ending(requestID string) (stopped *failure.Error, ended bool) {
	if stopped, ended = t.ended[requestID]; !ended {
		stopped, ended = t.older[requestID]
	}
	return stopped, ended
}

func (t *runTable) all() []*run {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.byRequest))
}
