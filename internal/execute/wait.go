package execute

import (
	"context"
	"errors"
	"reflect"
	"time"

	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/periodic"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

const (
	pollWait = time.Second // as long as Trino holds a request for news
	// How long other gateways keep a client polling for the one that holds its statement.
	holderPatience = 30 * time.Second
)

var errHolderGone = failure.New(failure.ServerShuttingDown,
	"The gateway at which this statement was queued has stopped; the statement has not run, so submit it again")

// wait is what a statement keeps while it is in the queue: what it was asked to
// do, and what was decided then.
type wait struct {
	Request  plan.Request     `json:"request"`
	SQL      string           `json:"sql"`
	Session  upstream.Session `json:"session"`
	Revision string           `json:"revision"`
	Shown    string           `json:"shown"` // in the list of running queries
}

// nextInQueue is Next for a statement that waits for a slot. Its pages have no
// rows; once it has a slot, they lead to Trino's first.
func (p *Pipeline) nextInQueue(ctx context.Context, c *Cursor) (*Page, error) {
	r, stopped := p.runs.find(c)
	if stopped != nil {
		return failedPage(c.queryID, stopped), nil
	}
	if c.state.InSharedQueue && p.slots.shared != nil {
		return p.nextInSharedQueue(ctx, c)
	}
	if r == nil || !r.own {
		return p.waitElsewhere(ctx, c)
	}

	r.touch()
	if r.snapshot().waits && p.slots.local.Await(ctx, r.entry, pollWait) {
		// The slot is taken, so go on even if this request is cut off.
		p.start(context.WithoutCancel(ctx), r)
	}
	if _, stopped := p.runs.find(c); stopped != nil {
		return failedPage(c.queryID, stopped), nil
	}
	seen := r.snapshot()
	if seen.waits {
		seen.cursor.link = ""
	}
	return queuedPage(p.issue(seen.cursor)), nil
}

// waitElsewhere answers for a statement that is in the queue at another gateway,
// which the load balancer will lead the client back to.
func (p *Pipeline) waitElsewhere(ctx context.Context, c *Cursor) (*Page, error) {
	switch {
	case c.issuer == p.id: // it has run since
		return nil, upstream.ErrPageGone
	case time.Since(c.issued) > holderPatience:
		return failedPage(c.queryID, errHolderGone), nil
	}
	periodic.Sleep(ctx, pollWait/4)
	return queuedPage(c), nil
}

// start moves a statement on from the queue. It is decided again first: the
// policy may have changed while it waited, or an override expired.
func (p *Pipeline) start(ctx context.Context, r *run) {
	r.starting.Lock()
	defer r.starting.Unlock()
	w := r.wait
	if w == nil {
		return
	}
	r.wait = nil

	ctx, end := p.budget.Start(ctx, w.Request.Account())
	defer end()
	planned := p.planner.Plan(ctx, w.Request)
	budget.Pause(ctx)
	same := planned.Refusal == nil && planned.Effect == nil && planned.SQL == w.SQL && reflect.DeepEqual(planned.Session, w.Session)
	if !same || planned.Decision.PolicyRevision != w.Revision {
		if refusal := p.record(&w.Request, planned); refusal != nil {
			p.end(r, outcomeOf(refusal))
			return
		}
	}
	c := r.snapshot().cursor
	planned.Response.InSharedQueue = c.state.InSharedQueue
	c.follow(planned)
	p.confirmer.attach(ctx, r, &c, planned)
	r.noteCredentials(planned.Session)
	if r.detach(&w.Request, &c); r.snapshot().again == nil {
		r.kept.Release()
	}
	// Trino gives a new id to a statement that is registered again. Among clusters it always is,
	// since stillRegistered starts it, and a replica that takes over from here may pick another.
	if !same || c.state.Routed || !p.stillRegistered(ctx, r) {
		if failed := p.register(ctx, planned, &c); failed != nil {
			p.end(r, outcomeOf(failed))
			return
		}
	}
	if !p.runs.started(r, c) { // cancelled meanwhile
		_ = p.orphans.cancel(ctx, c)
	}
}

// stillRegistered finds out by starting the query. The page is left for the
// client, which reads it again.
func (p *Pipeline) stillRegistered(ctx context.Context, r *run) bool {
	c := r.snapshot().cursor
	if _, stopped := p.runs.find(&c); stopped != nil {
		return true // and must stay unstarted
	}
	page, err := p.trino.Fetch(ctx, c.link, nil)
	if err == nil {
		r.served(&c, page.Stats)
		page.Release()
	}
	return !errors.Is(err, upstream.ErrUnknownQuery)
}

// nextInSharedQueue is nextInQueue for a statement that waits in the store.
func (p *Pipeline) nextInSharedQueue(ctx context.Context, c *Cursor) (*Page, error) {
	id := c.subject.RequestID
	body, err := p.slots.records.Ticket(ctx, queuedTickets+id)
	r := p.slots.decodeQueued(body)
	switch {
	case err == nil && r == nil:
		return p.afterQueue(ctx, c)
	case r == nil: // the store is down, and the statement waits for it too
		periodic.Sleep(ctx, pollWait)
		return queuedPage(p.issue(*c)), nil
	}
	if why := p.mustStop(ctx, r, c); why != nil && p.stopQueued(ctx, id, why) {
		return failedPage(c.queryID, why), nil
	}
	if p.slots.shared.Await(ctx, r.entry, pollWait) {
		return p.startQueued(context.WithoutCancel(ctx), r, c)
	}
	return queuedPage(p.issue(*c)), nil
}

func (p *Pipeline) startQueued(ctx context.Context, r *run, c *Cursor) (*Page, error) {
	records, id := p.slots.records, c.subject.RequestID
	if still, err := records.Ticket(ctx, queuedTickets+id); err == nil && still == nil { // cancelled or started meanwhile
		p.slots.release(r)
		return p.afterQueue(ctx, c)
	}
	p.runs.add(r)
	p.start(ctx, r)
	seen := r.snapshot()
	_, stopped := p.runs.find(c)
	if stopped == nil {
		cursor := seen.cursor.Encode()
		_ = records.PutTicket(ctx, startedTickets+id, cursor, p.clientTimeout) // only for a client that does not get this reply
	}
	if still, err := records.TakeTicket(ctx, queuedTickets+id); err == nil && still == nil && stopped == nil {
		stopped = failure.Canceled
		_ = p.stop(ctx, r, stopped)
	}
	if stopped != nil {
		return failedPage(c.queryID, stopped), nil
	}
	return queuedPage(p.issue(seen.cursor)), nil
}

// afterQueue answers for a statement that has left the shared queue.
func (p *Pipeline) afterQueue(ctx context.Context, c *Cursor) (*Page, error) {
	body, err := p.slots.records.Ticket(ctx, startedTickets+c.subject.RequestID)
	if err != nil {
		return nil, upstream.ErrUnavailable
	}
	var started Cursor
	if started.Decode(body) == nil {
		return queuedPage(p.issue(started)), nil
	}
	return failedPage(c.queryID, failure.Canceled), nil
}

// stopQueued ends a statement that is in the shared queue, and reports whether it was.
func (p *Pipeline) stopQueued(ctx context.Context, requestID string, why *failure.Error) bool {
	body, _ := p.slots.records.TakeTicket(ctx, queuedTickets+requestID)
	r := p.slots.decodeQueued(body)
	if r != nil {
		p.end(r, outcomeOf(why))
	}
	return r != nil
}
