package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/budget"
	"sluice/internal/workflow"
)

// EventFilter picks audit events: those that meet every field that is set.
type EventFilter struct {
	User    string `query:"user" maxLength:"512"`
	Table   string `query:"table" maxLength:"1000" doc:"[[catalog.]schema.]table, with * in any part."`
	Column  string `query:"column" maxLength:"1000"`
	Use     string `query:"use" maxLength:"20" doc:"What the statement did with the column."`
	Outcome string `query:"outcome" enum:"allowed,denied"`
	Purpose string `query:"purpose" maxLength:"512"`
	Text    string `query:"text" maxLength:"1000" doc:"A part of the statement or of the reason."`
	Request string `query:"request" maxLength:"200" doc:"A request's or a query's id."`
	Since   string `query:"since" maxLength:"40" default:"24h" doc:"A time, or an age such as 7d."`
	Until   string `query:"until" maxLength:"40"`
}

// EventSearch is the input of a list of events.
type EventSearch struct {
	Paging
	EventFilter
	Events []string `query:"event" maxItems:"20" doc:"Kinds of event, such as policy_decision."`
}

// TallySearch is the input of a count of decisions.
type TallySearch struct {
	EventFilter
	Steps int `query:"steps" minimum:"1" maximum:"1000" default:"48" doc:"Into how many the time is cut."`
}

// Tally counts the allowed and denied decisions over time.
type Tally struct {
	Buckets []search.Bucket `json:"buckets" nullable:"false"`
	Gaps    []string        `json:"gaps,omitempty" doc:"Why the counts may be too low."`
}

func auditRoutes(r *router, events workflow.Audit) {
	handle(r, "GET /api/events", "Search audit events, newest first", signedIn, func(c *workflow.Call, in *EventSearch) (page Page[json.RawMessage], err error) {
		matches, _, err := in.search(c, events, in.Events...)
		if err != nil {
			return page, err
		}
		found, next, err := matches.Page(c.Ctx, in.Cursor, in.Limit)
		page = Page[json.RawMessage]{Items: make([]json.RawMessage, len(found)), Next: next, Gaps: matches.Gaps()}
		size := 0
		for i, event := range found {
			page.Items[i], size = event.Line, size+len(event.Line)
		}
		return page, cmp.Or(err, budget.Expect(c.Ctx, 2*size)) // for the reply
	}, heavy)
	handle(r, "GET /api/events/tally", "Count decisions over time", signedIn, func(c *workflow.Call, in *TallySearch) (Tally, error) {
		matches, q, err := in.search(c, events, audit.KindDecision)
		if err != nil {
			return Tally{}, err
		}
		buckets, err := matches.Tally(c.Ctx, q.Until.Sub(q.Since)/time.Duration(in.Steps)+1) // rounded up, or there would be one step more
		return Tally{buckets, matches.Gaps()}, err
	}, heavy)

	ownedRoutes(r, workflow.Exports)
	handle(r, "POST /api/export-jobs", "Export audit events", signedIn, func(c *workflow.Call, in *Creation[workflow.ExportQuery]) (workflow.ExportJob, error) {
		return workflow.OrderExport(c, in.Body, in.Reason)
	}, creates)
	handle(r, "GET /api/export-jobs/pending-count", "Count pending export jobs", public, func(c *workflow.Call, _ *struct{}) (int, error) {
		return len(workflow.PendingExports(c.State)), nil
	})
	downloadRoute(r)
}

func (f EventFilter) search(c *workflow.Call, events workflow.Audit, kinds ...string) (matches *search.Search, q search.Query, err error) {
	q, err = workflow.ExportQuery{
		Events: kinds, User: f.User, Table: f.Table, Column: f.Column, Use: f.Use, Outcome: f.Outcome, Purpose: f.Purpose,
		Text: f.Text, Since: f.Since, Until: f.Until,
	}.For(c)
	if err == nil {
		q.RequestID = f.Request
		matches, err = events.Search(c.Ctx, q)
	}
	return matches, q, err
}

var exportTypes = map[string]string{"csv": "text/csv; charset=utf-8", "jsonl": "application/x-ndjson"}

func downloadRoute(r *router) {
	op := r.operation("GET /api/export-jobs/{id}/download", "Download an export", signedIn)
	op.Responses["200"] = &huma.Response{Content: map[string]*huma.MediaType{"text/csv": {}, exportTypes["jsonl"]: {}}}
	huma.Register(r.huma, op, func(ctx context.Context, in *Ref) (*huma.StreamResponse, error) {
		c := ctx.Value(callKey{}).(*workflow.Call)
		job, text, err := workflow.OpenExport(c, in.ID)
		if err != nil {
			return nil, r.problem(c, err)
		}
		return &huma.StreamResponse{Body: func(out huma.Context) {
			out.SetHeader("Content-Type", exportTypes[job.Format])
			out.SetHeader("Content-Disposition", fmt.Sprintf(`attachment; filename="audit-%s.%s"`, in.ID, job.Format))
			if _, err := io.Copy(out.BodyWriter(), text); err != nil {
				panic(http.ErrAbortHandler) // so that a part cannot pass for the whole
			}
		}}, nil
	})
}
