package execute

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/failure"
	"sluice/internal/periodic"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

const (
	// A client that is reading asks again within a second or so.
	quietAfter     = 2 * time.Second
	parallelChecks = 8
)

// Watch looks after the queries whose clients have gone quiet, and stops those
// that may not go on, until ctx ends.
func (p *Pipeline) Watch(ctx context.Context) {
	var watchers sync.WaitGroup
	watch := func(interval time.Duration, work func(context.Context)) {
		watchers.Go(func() { periodic.Every(ctx, interval, work) })
	}
	watch(time.Second/2, p.checkRuns)
	watch(quietAfter, func(ctx context.Context) { p.ownership.Sweep(ctx, quietAfter, p.clientTimeout) })
	watch(quietAfter, func(ctx context.Context) { p.orphans.sweep(ctx, p.stopAgain) })
	if p.replicas != nil {
		watchers.Go(func() { p.answerReplicas(ctx) })
		watch(quietAfter, p.checkSharedQueue)
		watch(replicaPoll, func(ctx context.Context) {
			p.replicas.publishCompletions(ctx)
			p.pollCompletions(ctx)
			p.replicas.pollSchemaChanges(ctx)
		})
	}
	watchers.Wait()
	p.closeRecords()
}

func (p *Pipeline) checkRuns(ctx context.Context) {
	var checks errgroup.Group
	checks.SetLimit(parallelChecks)
	for _, r := range p.runs.all() {
		if why := p.mustStop(ctx, r, new(r.snapshot().cursor)); why != nil {
			checks.Go(func() error { return p.stop(ctx, r, why) })
		} else if p.isDue(r) {
			checks.Go(func() error { p.check(ctx, r); return nil })
		}
	}
	_ = checks.Wait()
	p.perMinute.Prune()
}

// mustStop returns why an open query may not go on, or nil.
func (p *Pipeline) mustStop(ctx context.Context, r *run, c *Cursor) *failure.Error {
	snapshot := p.engine.Snapshot()
	state := snapshot.State()
	why := state.Barred(c.subject.SubjectID, c.subject.SourceService)
	if why == "" && c.subject.ActorID != "" {
		why = state.Barred(c.subject.ActorID, "")
	}
	if why == "" && (state.Revoked(c.subject.SubjectID, c.subject.SourceService, c.submitted) || state.Revoked(c.subject.ActorID, "", c.submitted)) {
		why = "its user or client has been deactivated or blocked since it started; run it again"
	}
	if why == "" && plan.HasBlockedTables(snapshot) {
		f := p.confirmer.footprintOf(ctx, r, c)
		if f == nil {
			return errNoFootprint
		}
		if f.IsBlocked(snapshot) {
			why = "data that it uses has been blocked; ask an administrator"
		}
	}
	if why != "" {
		return failure.New(failure.PermissionDenied, "Access Denied: The query was stopped: %s", why)
	}
	if gained := p.confirmer.checkCopies(ctx, r, c); gained != nil && !r.snapshot().waits && r.snapshot().again == nil { // else it is decided again
		return gained
	}
	if limit := time.Duration(state.Settings().QueryTimeoutSeconds) * time.Second; limit > 0 && time.Since(c.submitted) > limit {
		return failure.New(failure.ExceededTimeLimit, "Query exceeded the gateway's time limit of %s", limit)
	}
	return nil
}

func (p *Pipeline) isDue(r *run) bool {
	seen := r.snapshot()
	return time.Since(seen.checked) >= quietAfter &&
		(time.Since(seen.touched) >= p.patienceWith(r) || r.isQuiet() && (seen.holdsLease() || p.slots.local.Blocks(r.entry)))
}

// patience is how long a client may stay silent.
func (p *Pipeline) patience() time.Duration {
	set := time.Duration(p.engine.Snapshot().State().Settings().ClientTimeoutSeconds) * time.Second
	return min(p.clientTimeout, cmp.Or(set, p.clientTimeout))
}

func (p *Pipeline) patienceWith(r *run) time.Duration {
	if p.slots.shared != nil && !r.own {
		return p.patience() + submitterFirst
	}
	return p.patience()
}

// check finds out what has become of a quiet query. Silence here proves
// nothing, since its client may be paging through another gateway, so a query
// is cancelled only if Trino has not heard from the client either.
func (p *Pipeline) check(ctx context.Context, r *run) {
	if r.snapshot().waits {
		_ = p.stop(ctx, r, errAbandoned)
		return
	}
	status, err := p.status(ctx, r)
	if ctx.Err() != nil {
		return
	}
	if status.Over() {
		p.slots.release(r)
	}
	seen, patience := r.snapshot(), p.patienceWith(r)
	if time.Since(seen.touched) < patience {
		return
	}

	if errors.Is(err, upstream.ErrUnavailable) {
		p.orphans.add(seen.cursor, p.patience())
	}
	switch {
	case err != nil && !r.own && !seen.fetched: // known only by a link, which may be stale
		p.runs.drop(r)
	case errors.Is(err, upstream.ErrUnknownQuery): // never started, and now it must not
		_ = p.orphans.cancel(ctx, seen.cursor)
		p.end(r, outcomeOf(errAbandoned))
	case err != nil:
		p.logFault(seen.cursor.subject.RequestID, failure.From(err))
		p.end(r, outcome{errorName: failure.Abandoned.Name})
	case status.Idle < patience:
		r.update(func(seen *progress) { seen.touched = time.Now().Add(-status.Idle) })
	case status.Over():
		p.end(r, outcome{errorName: status.ErrorName})
	default:
		_ = p.stop(ctx, r, errAbandoned) // if Trino does not answer, the next check tries again
	}
}

// stopAgain repeats a stop that Trino did not answer, once it does.
func (p *Pipeline) stopAgain(ctx context.Context, queryID string) {
	if r := p.runs.withQueryID(queryID); r != nil {
		if why := r.snapshot().stopping; why != nil {
			_ = p.stop(ctx, r, why) // or else the watcher does, in time
		}
	}
}

// checkSharedQueue renews the leases of the queries that this gateway knows, and
// gives up the places of clients that have gone.
func (p *Pipeline) checkSharedQueue(ctx context.Context) {
	p.slots.renewLeases(ctx, p.runs.all())
	p.slots.shared.DropSilent(ctx, p.patience(), func(requestID string) bool { return p.stopQueued(ctx, requestID, errAbandoned) })
}

// pollCompletions forgets the runs that have ended elsewhere. One that is still being
// read stays: a gateway that cannot reach Trino gives a query up in error.
func (p *Pipeline) pollCompletions(ctx context.Context) {
	if p.runs.isEmpty() {
		return
	}
	for _, id := range p.replicas.completions(ctx) {
		if r := p.runs.withRequestID(id); r != nil && r.isQuiet() {
			p.slots.releaseOwnSlot(r)
			p.runs.drop(r)
		}
	}
}

// closeRecords records, as the gateway stops, the queries that have finished
// with their last page unread. Nobody will know of them afterwards.
func (p *Pipeline) closeRecords() {
	ctx, cancel := context.WithTimeout(context.Background(), quietAfter)
	defer cancel()
	p.pollCompletions(ctx)
	for _, r := range p.runs.all() {
		if r.snapshot().finished {
			p.end(r, outcome{})
		}
	}
	p.replicas.publishCompletions(ctx)
}

// Drain prepares for shutdown, once the endpoints take no new statements. It turns
// away the statements in the queue, and returns when no query or segment is being read any
// more or ctx ends. Running queries are left to another gateway, or to this
// one after its restart.
func (p *Pipeline) Drain(ctx context.Context) {
	for {
		busy := p.downloads.Load() > 0
		for _, r := range p.runs.all() {
			seen := r.snapshot()
			if seen.waits && !seen.cursor.state.InSharedQueue {
				_ = p.stop(ctx, r, errShuttingDown)
			}
			busy = busy || time.Since(seen.touched) < quietAfter
		}
		if !busy {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(100 * time.Millisecond):
		}
	}
}
