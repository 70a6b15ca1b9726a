package query

import (
	"context"
	"encoding/json"

	"sluice/internal/failure"
	"sluice/internal/upstream"
)

// change makes the change of a statement that the gateway answers itself, and returns its only page.
func (p *Pipeline) change(ctx context.Context, r *run, plan *Plan) *Page {
	c := plan.change
	result, err := p.planner.rights.Apply(ctx, c.actor, c.updateType, "", c.edit)
	var failed *failure.Error
	if err != nil {
		failed = changeFailure(err)
		p.logFault(plan.Decision.RequestID, failed)
	} else if result.Proposal != "" { // an error, since most clients show no warning
		failed = failure.New(failure.PermissionDenied, "Access Denied: This would widen your own access, so it waits for a second approver, "+
			"who finds it in the console or at /api/proposals/%s", result.Proposal)
	}
	if failed == nil {
		r.cursor.warnings = append(r.cursor.warnings, result.Warnings...)
	}
	return p.answer(r, c.updateType, failed)
}

// answer ends a statement that has not gone to Trino, and returns its only page.
func (p *Pipeline) answer(r *run, updateType string, failed *failure.Error) *Page {
	if failed != nil {
		p.end(r, outcomeOf(failed))
		return failedPage(r.cursor.queryID, failed)
	}
	p.end(r, outcome{})
	return p.present(finishedPage(r.cursor.queryID, updateType), &r.cursor)
}

func finishedPage(queryID, updateType string) *upstream.Page {
	text, _ := json.Marshal(updateType) // text always has a JSON form
	return &upstream.Page{QueryID: queryID, UpdateType: text, Columns: json.RawMessage("[]"), Stats: upstream.Stats{State: upstream.Finished}}
}
