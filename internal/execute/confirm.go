package execute

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// A decision rests on definitions that may since have changed, and on the
// resolver's reading of names. So a restricted caller gets no column, row or
// error of a query until Trino has confirmed that it read what was decided. What
// cannot wait for that, such as a write, has its definitions checked as it starts.

// confirmer holds what Trino finds against the footprint of a decision.
type confirmer struct {
	engine      *policy.Engine
	trino       Trino
	catalog     *upstream.Catalog
	journal     audit.Journal
	differences prometheus.Counter
}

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
func (cf *confirmer) attach(ctx context.Context, r *run, c *Cursor, planned *plan.Plan) {
	encoded, records := planned.Footprint.Encode(), cf.engine.Store()
	c.state.Footprint = string(encoded)
	if len(encoded) > maxFootprintBytes && records != nil {
		c.state.Footprint, c.state.FootprintStored = fmt.Sprintf("%x", sha256.Sum256(encoded)), true
		_ = records.PutTicket(ctx, footprintTickets+c.state.Footprint, encoded, footprintLife) // else only this gateway can serve it
	}
	r.keep(c, planned.Footprint)
}

func (r *run) keep(c *Cursor, f *plan.Footprint) {
	r.update(func(seen *progress) { seen.footprint, seen.footprintKey = f, c.state.Footprint })
}

// footprintOf returns that of a cursor, or nil if it is not to be had. A run
// that was decided twice has had two, and the first query must not pass by the second.
func (cf *confirmer) footprintOf(ctx context.Context, r *run, c *Cursor) *plan.Footprint {
	if seen := r.snapshot(); seen.footprint != nil && seen.footprintKey == c.state.Footprint {
		return seen.footprint
	}
	encoded := []byte(c.state.Footprint)
	if records := cf.engine.Store(); c.state.FootprintStored && records != nil {
		encoded, _ = records.Ticket(ctx, footprintTickets+c.state.Footprint)
	}
	f := plan.DecodeFootprint(encoded)
	r.keep(c, f)
	return f
}

// checkStart returns why a statement that has not started must not, or an error
// of Trino's. A client chooses when its statement starts.
func (cf *confirmer) checkStart(ctx context.Context, r *run, c *Cursor) (*failure.Error, error) {
	f := cf.footprintOf(ctx, r, c)
	if f == nil {
		return errNoFootprint, nil
	}
	// A listing shows a new column of a table in which all could be seen.
	old := time.Since(c.issued) > maxListingAge && f.HasListing()
	if changed, err := cf.hasChanged(ctx, c, f, false); !changed && !old || err != nil {
		return nil, err
	}
	if _, err := cf.trino.Status(ctx, c.queryID); !errors.Is(err, upstream.ErrUnknownQuery) {
		return nil, err // it has started already, and the change may be its own
	}
	return cf.differs(c, f, nil, "it has not run"), nil
}

// hasChanged is Footprint.HasChanged on the query's own cluster.
func (cf *confirmer) hasChanged(ctx context.Context, c *Cursor, f *plan.Footprint, reload bool) (bool, error) {
	catalog, err := cf.catalog.OfQuery(ctx, c.queryID)
	if err != nil {
		return false, err
	}
	return f.HasChanged(ctx, catalog, reload)
}

var errGained = failure.New(failure.QueryRejected, "Protected data has been written into a table of this statement since it was decided, so it was stopped; submit it again")

// checkCopies returns why a query may no longer read its tables as it was decided to, or nil.
func (cf *confirmer) checkCopies(ctx context.Context, r *run, c *Cursor) *failure.Error {
	snapshot := cf.engine.Snapshot()
	if !snapshot.HasCopies() || c.state.Footprint == "" { // as in the links of the first release
		return nil
	}
	switch f := cf.footprintOf(ctx, r, c); {
	case f == nil:
		return errNoFootprint
	case f.HasGainedProtections(snapshot):
		return errGained
	}
	return nil
}

// dependsOnData reports whether a page has anything that depends on what the query reads.
func dependsOnData(page *upstream.Page) bool {
	return page.Columns != nil || page.HasRows() || page.Error != nil || page.Next == ""
}

// confirm reports whether Trino has said by now what it reads. It returns why the
// page must not be passed on, or an error of Trino's.
func (cf *confirmer) confirm(ctx context.Context, r *run, c *Cursor, page *upstream.Page) (confirmed bool, why *failure.Error, err error) {
	// Trino's answer holds each stage's plan and figures. While it plans there are none, and asking delays nothing.
	analysed := c.link.IsQueued() && !page.Next.IsQueued()
	asks := c.state.Unconfirmed && (analysed || dependsOnData(page))
	failed := page.Error != nil && page.Error.Code != failure.UserCanceled
	if !asks && (!failed || !c.state.HideCounters) {
		return !c.state.Unconfirmed, nil, nil
	}
	f := cf.footprintOf(ctx, r, c)
	if f == nil {
		return false, errNoFootprint, nil
	}
	if !dependsOnData(page) && !f.Reads { // Trino would list nothing, as it does before its analysis
		return false, nil, nil
	}
	var references []upstream.Reference
	if asks {
		if references, err = cf.trino.References(ctx, c.queryID); errors.Is(err, upstream.ErrNotAdmitted) {
			return false, failure.New(failure.GenericInternal, "Trino does not let the gateway see what the query reads; tell its operator").Because(err), nil
		} else if err != nil {
			return false, nil, err
		}
	}
	const outcome = "it was stopped, unless it had ended"
	unreported := asks && references == nil
	switch unexpected := f.Unexpected(references); {
	case unexpected != nil:
		return false, cf.differs(c, f, unexpected, outcome), nil
	case unreported && !dependsOnData(page):
		return false, nil, nil
	case unreported && page.Error == nil && f.Reads:
		return false, failure.New(failure.GenericInternal, "Trino does not say what the query reads, so its result is withheld; tell the gateway's operator"), nil
	// Trino's analysis may have met other definitions. And on a column of another
	// type, a condition that got no barrier may have failed on a hidden row.
	case failed && (unreported || f.Reads && c.state.HideCounters):
		if changed, err := cf.hasChanged(ctx, c, f, c.state.IsInHiddenText(page.Error)); err != nil {
			return false, nil, err
		} else if changed {
			return false, cf.differs(c, f, nil, outcome), nil
		}
	}
	return true, nil, nil
}

// differs forgets the definitions behind a decision that does not hold, and records that.
func (cf *confirmer) differs(c *Cursor, f *plan.Footprint, unexpected []schema.Name, outcome string) *failure.Error {
	for _, name := range slices.Concat(f.Names, unexpected) {
		cf.catalog.Forget(name.Parent())
	}
	refusal := failure.New(failure.QueryRejected, "Trino's tables and views are not those that the statement was decided on, so %s; submit it again", outcome)
	snapshot := cf.engine.Snapshot()
	decision := &audit.Decision{
		Subject: c.subject, Policy: snapshot.Name(), PolicyRevision: snapshot.Revision(), Action: string(policy.ExecuteQuery), ResourceType: "query",
		ResourceID: c.queryID, Reason: refusal.Message, Detail: "a definition has changed since the decision",
	}
	if unexpected != nil {
		decision.Detail = fmt.Sprint("Trino read what was not decided: ", unexpected)
	}
	cf.journal.Write(decision)
	cf.differences.Inc()
	return refusal
}
