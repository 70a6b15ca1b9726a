package execute

import (
	"context"
	"errors"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

var (
	errKilled       = failure.New(failure.AdministrativelyKilled, "Query killed by kill_query")
	errAbandoned    = failure.New(failure.Abandoned, "Query was abandoned: its client stopped asking for results")
	errShuttingDown = failure.New(failure.ServerShuttingDown, "The gateway is shutting down; the statement has not run, so submit it again")
)

// ErrNotOwner is the answer to a caller who may not cancel a query, or to one
// who names a query that does not exist: the two look alike.
var ErrNotOwner = errors.New("only the owner of a query, or someone whom the policy allows to kill the owner's queries, may cancel it")

// outcome is how a query ended. The zero value is success.
type outcome struct {
	errorName string
	returned  string         // as in audit.Completion
	stopped   *failure.Error // set if the gateway ended it, and the answer to any later request
}

func outcomeOf(e *failure.Error) outcome {
	return outcome{errorName: e.Code.Name, stopped: e}
}

func (o outcome) state() string {
	switch o.errorName {
	case "":
		return "finished"
	case failure.UserCanceled.Name:
		return "cancelled"
	case failure.Abandoned.Name:
		return "abandoned"
	}
	return "failed"
}

// end frees a query's slot and records its completion. Only the first call
// for a query has an effect.
func (p *Pipeline) end(r *run, o outcome) {
	seen := r.snapshot()
	// Before the query counts as ended, so that no copy of its last page, and
	// no statement that waits for its slot, gets ahead of the refresh.
	if state := &seen.cursor.state; state.ChangesDefinitions {
		p.planner.Catalog().Forget(state.ChangedSchema())
	}
	if seen.cursor.state.HasEffect {
		p.ownership.Ended(seen.cursor.subject.RequestID, o == outcome{})
	}
	first := p.runs.end(r, o.stopped)
	p.slots.release(r)
	if !first {
		return
	}
	p.replicas.publishSchemaChange(&seen.cursor)
	p.completions.WithLabelValues(o.state()).Inc()
	p.journal.Write(&audit.Completion{
		Subject:       seen.cursor.subject,
		QueryID:       seen.cursor.queryID,
		State:         o.state(),
		Error:         o.errorName,
		DurationMS:    time.Since(seen.cursor.submitted).Milliseconds(),
		RowsScanned:   seen.rows,
		BytesScanned:  seen.bytes,
		RowsReturned:  int64(seen.returned.Rows),
		BytesReturned: int64(seen.returned.Bytes),
		Returned:      o.returned,
	})
	p.replicas.addCompletions(seen.cursor.subject.RequestID)
}

// Cancel stops the query of c. Holding the cursor is the right to do so.
func (p *Pipeline) Cancel(ctx context.Context, c *Cursor) error {
	r, stopped := p.runs.find(c)
	switch {
	case stopped != nil:
		return nil //nolint:nilerr // it is why the query has ended already
	case c.link != "":
		r, _ = p.runs.resume(c)
	case r == nil && c.state.InSharedQueue && p.slots.shared != nil:
		if p.stopQueued(ctx, c.subject.RequestID, failure.Canceled) {
			return nil
		}
		page, err := p.afterQueue(ctx, c)
		if err != nil || page.Next == nil {
			return err
		}
		return p.Cancel(ctx, page.Next)
	case r == nil:
		// In the queue at another gateway, where it will not start without its client.
		return p.trino.CancelByID(ctx, c.queryID)
	}
	return p.stop(ctx, r, failure.Canceled)
}

// CancelStage stops one stage of a query, given a page's PartialCancel.
func (p *Pipeline) CancelStage(ctx context.Context, c *Cursor) error {
	if err := p.trino.Cancel(ctx, c.link); !errors.Is(err, upstream.ErrUnknownQuery) {
		return err
	}
	return nil
}

// CancelByID stops a query on behalf of req's caller, or returns ErrNotOwner.
func (p *Pipeline) CancelByID(ctx context.Context, req plan.Request, queryID string) error {
	r := p.withQueryID(ctx, queryID)
	if r == nil || !owns(req, r.snapshot().cursor) {
		// Anonymous callers share one name, so Trino's record cannot tell them apart.
		if req.Caller.Type == identity.Anonymous {
			return ErrNotOwner
		}
		allowed, err := p.planner.MayCancel(ctx, req.Caller, queryID)
		if err != nil {
			return err
		}
		if !allowed {
			return ErrNotOwner
		}
	}
	if r == nil {
		return p.trino.CancelByID(ctx, queryID)
	}
	return p.stop(ctx, r, failure.Canceled)
}

// Stop cancels a query, here or at another gateway, for a caller whose right to
// do so has been checked. holder is the query's Holder, or "". For one that does not exist it returns ErrNotOwner.
func (p *Pipeline) Stop(ctx context.Context, queryID, holder string) error {
	if p.stopAt(ctx, holder, queryID) {
		return nil
	}
	if r := p.withQueryID(ctx, queryID); r != nil {
		return p.stop(ctx, r, failure.Canceled)
	}
	if _, err := p.planner.Catalog().QueryOwner(ctx, queryID); errors.Is(err, upstream.ErrUnknownQuery) {
		return ErrNotOwner
	}
	return p.trino.CancelByID(ctx, queryID)
}

// kill answers a call of kill_query, which is r, for a query that the call's cluster might not find.
func (p *Pipeline) kill(ctx context.Context, r *run, queryID string) *Page {
	var err error
	switch target := p.withQueryID(ctx, queryID); {
	case target != nil:
		err = p.stop(ctx, target, errKilled)
	case r.cursor.state.Routed:
		err = p.trino.CancelByID(ctx, queryID)
	default:
		err = plan.NoSuchQuery(queryID)
	}
	var failed *failure.Error
	if err != nil {
		failed = failure.From(err)
	}
	return p.answer(r, "CALL", failed)
}

// stop ends a query before its time, in Trino too.
func (p *Pipeline) stop(ctx context.Context, r *run, why *failure.Error) error {
	seen := r.snapshot()
	if seen.waits && seen.cursor.state.InSharedQueue && p.slots.shared != nil {
		p.stopQueued(ctx, seen.cursor.subject.RequestID, why) // if it is being started, its starter sees that
		return nil
	}
	if seen.waits {
		p.end(r, outcomeOf(why))
		// Either start sees the end and cancels, or it got there first.
		if seen = r.snapshot(); seen.waits {
			return nil
		}
	}
	// The caller need not stay for the record to be made.
	ctx = context.WithoutCancel(ctx)
	r.update(func(seen *progress) { seen.stopping = why })
	if err := p.orphans.cancel(ctx, seen.cursor); err != nil {
		return err
	}
	result := outcomeOf(why)
	// A write may have been committed before the cancel arrived.
	if status, err := p.status(ctx, r); err == nil && status.Over() && status.ErrorName != failure.UserCanceled.Name {
		result = outcome{errorName: status.ErrorName}
	}
	p.end(r, result)
	return nil
}

// status asks Trino about a run, and keeps the figures for its record.
func (p *Pipeline) status(ctx context.Context, r *run) (upstream.Status, error) {
	status, err := p.trino.Status(ctx, r.snapshot().cursor.queryID)
	r.update(func(seen *progress) {
		seen.checked = time.Now()
		seen.rows, seen.bytes = max(seen.rows, status.Rows), max(seen.bytes, status.Bytes)
	})
	return status, err
}

// owns reports whether req is from the caller that the query runs as, or from
// the service that submitted it for them.
func owns(req plan.Request, c Cursor) bool {
	caller := callerKey(req.Caller.Issuer, string(req.Caller.Type), req.Caller.Name)
	if req.Caller.Type == identity.Anonymous && req.ClientIP != c.subject.ClientIP {
		return false
	}
	return strings.HasPrefix(c.owner, caller) || caller == keyOf(c.subject)
}
