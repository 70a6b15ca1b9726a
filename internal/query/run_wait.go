package query

import (
	"context"
	"errors"
	"reflect"
	"time"

	"sluice/internal/failure"
	"sluice/internal/upstream"
)

const (
	pollWait = time.Second // as long as Trino holds a request for news
	// How long other gateways keep a client polling for the one that holds its statement.
	holderPatience = 30 * time.Second
)

var errHolderGone = failure.New(failure.ServerShuttingDown,
	"The gateway at which this statement was queued has stopped; the statement has not run, so submit it again")

// wait is what a statement keeps while it is in line: what it was asked to
// do, and what was decided then.
type wait struct {
	Request  Request          `json:"request"`
	SQL      string           `json:"sql"`
	Session  upstream.Session `json:"session"`
	Revision string           `json:"revision"`
	Shown    string           `json:"shown"` // in the list of running queries
}

// nextInLine is Next for a statement that waits for a slot. Its pages have no
// rows; once it has a slot, they lead to Trino's first.
func (p *Pipeline) nextInLine(ctx context.Context, c *Cursor) (*Page, error) {
	r, stopped := p.runs.find(c)
	if stopped != nil {
		return failedPage(c.queryID, stopped), nil
	}
	if c.trail.seated && p.line != nil {
		return p.nextInSharedLine(ctx, c)
	}
	poll, cancel := context.WithTimeout(ctx, pollWait)
	defer cancel()
	if r == nil || !r.own {
		return p.waitElsewhere(poll, c)
	}

	r.touch()
	if r.snapshot().waits && p.admission.await(poll, r.ticket) {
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

// waitElsewhere answers for a statement that is in line at another gateway,
// which the load balancer will lead the client back to.
func (p *Pipeline) waitElsewhere(poll context.Context, c *Cursor) (*Page, error) {
	switch {
	case c.issuer == p.id: // it has run since
		return nil, upstream.ErrPageGone
	case time.Since(c.issued) > holderPatience:
		return failedPage(c.queryID, errHolderGone), nil
	}
	select {
	case <-time.After(pollWait / 4):
	case <-poll.Done():
	}
	return queuedPage(c), nil
}

// start moves a statement on from the line. It is decided again first: the
// policy may have changed while it waited, or an override expired.
func (p *Pipeline) start(ctx context.Context, r *run) {
	r.starting.Lock()
	defer r.starting.Unlock()
	w := r.wait
	if w == nil {
		return
	}
	r.wait = nil

	plan := p.planner.Plan(ctx, w.Request)
	same := plan.Refusal == nil && plan.effect == nil && plan.SQL == w.SQL && reflect.DeepEqual(plan.Session, w.Session)
	if !same || plan.Decision.PolicyRevision != w.Revision {
		if refusal := p.record(plan); refusal != nil {
			p.end(r, outcomeOf(refusal))
			return
		}
	}
	c := r.snapshot().cursor
	plan.Trail.seated = c.trail.seated
	c.follow(plan)
	p.attach(ctx, r, &c, plan)
	// Trino gives a new id to a statement that is registered again.
	if !same || !p.stillRegistered(ctx, r) {
		if failed := p.register(ctx, plan, &c); failed != nil {
			p.end(r, outcomeOf(failed))
			return
		}
	}
	if !p.runs.started(r, c) { // cancelled meanwhile
		_ = p.cancel(ctx, c)
	}
}

// stillRegistered finds out by starting the query. The page is left for the
// client, which reads it again.
func (p *Pipeline) stillRegistered(ctx context.Context, r *run) bool {
	c := r.snapshot().cursor
	if _, stopped := p.runs.find(&c); stopped != nil {
		return true // and must stay unstarted
	}
	page, err := p.trino.Fetch(ctx, c.link)
	if err == nil {
		r.served(c.link, page.Stats)
		page.Release()
	}
	return !errors.Is(err, upstream.ErrUnknownQuery)
}
