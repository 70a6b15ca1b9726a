package query

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/failure"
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
	defer p.closeRecords()
	var others sync.WaitGroup
	defer others.Wait()
	others.Go(func() { p.watchEnds(ctx) })
	others.Go(func() { p.watchEffects(ctx) })
	others.Go(func() { p.watchLine(ctx) })
	others.Go(func() { p.watchStrays(ctx) })
	ticker := time.NewTicker(time.Second / 2)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		var checks errgroup.Group
		checks.SetLimit(parallelChecks)
		for _, r := range p.runs.all() {
			if why := p.forbids(ctx, r, new(r.snapshot().cursor)); why != nil {
				checks.Go(func() error { return p.stop(ctx, r, why) })
			} else if p.isDue(r) {
				checks.Go(func() error { p.check(ctx, r); return nil })
			}
		}
		_ = checks.Wait()
		p.admission.prune()
	}
}

func (p *Pipeline) isDue(r *run) bool {
	seen := r.snapshot()
	return time.Since(seen.checked) >= quietAfter &&
		(time.Since(seen.touched) >= p.patienceWith(r) || r.isQuiet() && (seen.holdsSeat() || p.admission.blocks(r.ticket)))
}

func (p *Pipeline) patienceWith(r *run) time.Duration {
	if p.line != nil && !r.own {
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
		p.release(r)
	}
	seen, patience := r.snapshot(), p.patienceWith(r)
	if time.Since(seen.touched) < patience {
		return
	}

	if errors.Is(err, upstream.ErrUnavailable) {
		p.strays.add(seen.cursor, p.patience())
	}
	switch {
	case err != nil && !r.own && !seen.fetched: // known only by a link, which may be stale
		p.runs.drop(r)
	case errors.Is(err, upstream.ErrUnknownQuery): // never started, and now it must not
		_ = p.cancel(ctx, seen.cursor)
		p.end(r, outcomeOf(errAbandoned))
	case err != nil:
		p.logFault(seen.cursor.subject.RequestID, asFailure(err))
		p.end(r, outcome{errorName: failure.Abandoned.Name})
	case status.Idle < patience:
		r.update(func(seen *progress) { seen.touched = time.Now().Add(-status.Idle) })
	case status.Over():
		p.end(r, outcome{errorName: status.ErrorName})
	default:
		_ = p.stop(ctx, r, errAbandoned) // if Trino does not answer, the next check tries again
	}
}

// Drain prepares for shutdown, once the doors take no new statements. It turns
// away the statements in line, and returns when no query is being read any
// more or ctx ends. Running queries are left to another gateway, or to this
// one after its restart.
func (p *Pipeline) Drain(ctx context.Context) {
	for {
		busy := false
		for _, r := range p.runs.all() {
			seen := r.snapshot()
			if seen.waits && !seen.cursor.trail.seated {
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
