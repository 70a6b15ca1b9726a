package query

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/upstream"
)

// This file is where operators' settings and blocks reach queries.

// maxShownSQL is how much of a statement is kept for the list of running queries.
const maxShownSQL = 2000

// Running describes an open query.
type Running struct {
	audit.Subject
	QueryID string
	// SQL is the start of the statement as it was audited. Only the gateway that admitted it has it.
	SQL       string
	Submitted time.Time
	Waiting   bool
}

// Running returns the open queries that this gateway has admitted or served,
// and those that wait in the shared line, oldest first.
func (p *Pipeline) Running() []Running {
	var all []Running
	for _, r := range append(p.runs.all(), p.parkedRuns(context.Background())...) {
		seen := r.snapshot()
		all = append(all, Running{seen.cursor.subject, seen.cursor.queryID, r.sql, seen.cursor.submitted, seen.waits})
	}
	slices.SortFunc(all, func(a, b Running) int {
		return cmp.Or(a.Submitted.Compare(b.Submitted), cmp.Compare(a.QueryID, b.QueryID))
	})
	return all
}

// Stop cancels a query, here or at another gateway, for a caller whose right to
// do so has been checked. For one that does not exist it returns ErrNotOwner.
func (p *Pipeline) Stop(ctx context.Context, queryID string) error {
	if r := p.withQueryID(ctx, queryID); r != nil {
		return p.stop(ctx, r, errCanceled)
	}
	if _, err := p.planner.catalog.QueryOwner(ctx, queryID); errors.Is(err, upstream.ErrUnknownQuery) {
		return ErrNotOwner
	}
	return p.trino.CancelByID(ctx, queryID)
}

func startOf(sql string) string {
	if len(sql) <= maxShownSQL {
		return sql
	}
	return strings.ToValidUTF8(sql[:maxShownSQL], "") + "…"
}

// maintenance returns the refusal of every new statement, or nil.
func (p *Pipeline) maintenance() *failure.Error {
	settings := p.engine.Snapshot().State().Settings()
	if !settings.Maintenance {
		return nil
	}
	return failure.New(failure.QueryRejected, "The gateway is under maintenance: %s", cmp.Or(settings.MaintenanceMessage, "try again later"))
}

// patience is how long a client may stay silent.
func (p *Pipeline) patience() time.Duration {
	set := time.Duration(p.engine.Snapshot().State().Settings().ClientTimeoutSeconds) * time.Second
	return min(p.clientTimeout, cmp.Or(set, p.clientTimeout))
}

// forbids returns why an open query may not go on, or nil.
func (p *Pipeline) forbids(ctx context.Context, r *run, c *Cursor) *failure.Error {
	snapshot := p.engine.Snapshot()
	state := snapshot.State()
	why := state.Barred(c.subject.SubjectID, c.subject.SourceService)
	if why == "" && c.subject.ActorID != "" {
		why = state.Barred(c.subject.ActorID, "")
	}
	if why == "" && (state.Revoked(c.subject.SubjectID, c.subject.SourceService, c.submitted) || state.Revoked(c.subject.ActorID, "", c.submitted)) {
		why = "its user or client has been deactivated or blocked since it started; run it again"
	}
	if why == "" && blockedTables(snapshot) != nil {
		f := p.footprintOf(ctx, r, c)
		if f == nil {
			return errNoFootprint
		}
		if isBlocked(snapshot, f.Names) {
			why = "data that it uses has been blocked; ask an administrator"
		}
	}
	if why != "" {
		return failure.New(failure.PermissionDenied, "Access Denied: The query was stopped: %s", why)
	}
	if limit := time.Duration(state.Settings().QueryTimeoutSeconds) * time.Second; limit > 0 && time.Since(c.submitted) > limit {
		return failure.New(failure.ExceededTimeLimit, "Query exceeded the gateway's time limit of %s", limit)
	}
	return nil
}
