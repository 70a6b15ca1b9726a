package query

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// A decision rests on definitions that may since have changed, and on the
// resolver's reading of names. So a restricted caller gets no column, row or
// error of a query until Trino has confirmed that it read what was decided. What
// cannot wait for that, such as a write, has its definitions checked as it starts.

const (
	// A larger footprint waits in the store, so that links fit a proxy's request line.
	maxFootprintBytes = 1000
	footprintTickets  = "footprint/"
	footprintLife     = 24 * time.Hour
	maxListingAge     = 10 * time.Second
	// maxRepeatableBytes bounds what is kept of a statement in order to decide it again.
	maxRepeatableBytes = 64 << 10
)

var errNoFootprint = failure.New(failure.GenericInternal, "The gateway cannot tell any more which tables the query uses, since its store is down or the query is over a day old; submit it again")

// attach gives a run and its cursor the footprint of their plan.
func (p *Pipeline) attach(ctx context.Context, r *run, c *Cursor, plan *Plan) {
	encoded, records := plan.footprint.encode(), p.engine.Store()
	c.trail.footprint = string(encoded)
	if len(encoded) > maxFootprintBytes && records != nil {
		c.trail.footprint, c.trail.footprintStored = fmt.Sprintf("%x", sha256.Sum256(encoded)), true
		_ = records.PutTicket(ctx, footprintTickets+c.trail.footprint, encoded, footprintLife) // else only this gateway can serve it
	}
	r.keep(c, plan.footprint)
}

func (r *run) keep(c *Cursor, f *footprint) {
	r.update(func(seen *progress) { seen.footprint, seen.footprintKey = f, c.trail.footprint })
}

// footprintOf returns that of a cursor, or nil if it is not to be had. A run
// that was decided twice has had two, and the first query must not pass by the second.
func (p *Pipeline) footprintOf(ctx context.Context, r *run, c *Cursor) *footprint {
	if seen := r.snapshot(); seen.footprint != nil && seen.footprintKey == c.trail.footprint {
		return seen.footprint
	}
	encoded := []byte(c.trail.footprint)
	if records := p.engine.Store(); c.trail.footprintStored && records != nil {
		encoded, _ = records.Ticket(ctx, footprintTickets+c.trail.footprint)
	}
	f := decodeFootprint(encoded)
	r.keep(c, f)
	return f
}

// checkStart returns why a statement that has not started must not, or an error
// of Trino's. A client chooses when its statement starts.
func (p *Pipeline) checkStart(ctx context.Context, r *run, c *Cursor) (*failure.Error, error) {
	f := p.footprintOf(ctx, r, c)
	if f == nil {
		return errNoFootprint, nil
	}
	// A long listing names a schema as a whole if all that was in it could be seen.
	old := time.Since(c.issued) > maxListingAge && slices.ContainsFunc(f.Names, isListing)
	if changed, err := p.hasChanged(ctx, f, aboutFreshTable); !changed && !old || err != nil {
		return nil, err
	}
	if _, err := p.trino.Status(ctx, c.queryID); !errors.Is(err, upstream.ErrUnknownQuery) {
		return nil, err // it has started already, and the change may be its own
	}
	return p.differs(c, f, nil, "it has not run"), nil
}

// hasChanged asks Trino whether the definitions are still those of a footprint.
func (p *Pipeline) hasChanged(ctx context.Context, f *footprint, how questionKind) (changed bool, err error) {
	known := newLookups(ctx, p.planner.catalog)
	for _, name := range f.Names {
		switch {
		case isDefined(name):
			known.get(question{kind: how, about: name}, nil)
		case name.Schema != "" && name.Object == "":
			inside, err := p.planner.catalog.Tables(ctx, name)
			if errors.Is(err, upstream.ErrUnavailable) {
				return false, err
			}
			changed = changed || slices.ContainsFunc(inside, func(table schema.Name) bool { return !slices.Contains(f.Names, table) })
		}
	}
	if err := known.settle(func() {}); err != nil {
		return false, err
	}
	now := f.digest(func(name schema.Name) *schema.Table { return known.answers[question{about: name}].table })
	return changed || !bytes.Equal(now, f.Definitions), nil
}

// tells reports whether a page has anything that depends on what the query reads.
func tells(page *upstream.Page) bool {
	return page.Columns != nil || page.Data != nil || page.Error != nil || page.Next == ""
}

// confirm returns why a page must not be passed on, or an error of Trino's.
func (p *Pipeline) confirm(ctx context.Context, r *run, c *Cursor, page *upstream.Page) (*failure.Error, error) {
	f := p.footprintOf(ctx, r, c)
	if f == nil {
		return errNoFootprint, nil
	}
	references, err := p.trino.References(ctx, c.queryID)
	if errors.Is(err, upstream.ErrNotAdmitted) {
		return failure.New(failure.GenericInternal, "Trino does not let the gateway see what the query reads; tell its operator").Because(err), nil
	} else if err != nil {
		return nil, err
	}
	const outcome = "it was stopped, unless it had ended"
	switch unexpected := f.unexpected(references); {
	case unexpected != nil:
		return p.differs(c, f, unexpected, outcome), nil
	case references != nil:
	case page.Error == nil && f.Reads:
		return failure.New(failure.GenericInternal, "Trino does not say what the query reads, so its result is withheld; tell the gateway's operator"), nil
	case page.Error != nil && page.Error.Code != failure.UserCanceled: // from Trino's analysis, which may have met other definitions
		how := aboutFreshTable
		if _, _, origin := c.trail.positions.Locate(page.Error.Line, page.Error.Column); origin == rewrite.Secret {
			how = aboutReloadedTable // a view may have been created again from the same text
		}
		if changed, err := p.hasChanged(ctx, f, how); err != nil {
			return nil, err
		} else if changed {
			return p.differs(c, f, nil, outcome), nil
		}
	}
	return nil, nil
}

// differs forgets the definitions behind a decision that does not hold, and records that.
func (p *Pipeline) differs(c *Cursor, f *footprint, unexpected []schema.Name, outcome string) *failure.Error {
	for _, name := range slices.Concat(f.Names, unexpected) {
		p.planner.Forget(name.Parent())
	}
	refusal := failure.New(failure.QueryRejected, "Trino's tables and views are not those that the statement was decided on, so %s; submit it again", outcome)
	snapshot := p.engine.Snapshot()
	decision := &audit.Decision{
		Subject: c.subject, Policy: snapshot.Name(), PolicyRevision: snapshot.Revision(), Action: string(policy.ExecuteQuery), ResourceType: "query",
		ResourceID: c.queryID, Reason: refusal.Message, Detail: "a definition has changed since the decision",
	}
	if unexpected != nil {
		decision.Detail = fmt.Sprint("Trino read what was not decided: ", unexpected)
	}
	p.journal.Write(decision)
	p.differences.Inc()
	return refusal
}

// reject ends a query that has failed a check. One that changes nothing is
// decided and sent a second time instead, if this gateway still has its text.
func (p *Pipeline) reject(ctx context.Context, r *run, c *Cursor, why *failure.Error) *Page {
	ctx = context.WithoutCancel(ctx)
	var again *Request
	r.update(func(seen *progress) { again, seen.again = seen.again, nil })
	if again == nil || why.Code != failure.QueryRejected {
		p.logFault(c.subject.RequestID, why)
		_ = p.stop(ctx, r, why) // or else the watcher does
		return failedPage(c.queryID, why)
	}
	_ = p.cancel(ctx, *c)
	r.starting.Lock()
	r.wait = &wait{Request: *again}
	r.starting.Unlock()
	p.start(ctx, r)
	if _, stopped := p.runs.find(c); stopped != nil {
		return failedPage(c.queryID, stopped)
	}
	return queuedPage(p.issue(r.snapshot().cursor))
}
