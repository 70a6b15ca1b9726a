package admin

import (
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

const (
	maxExports     = 10
	exportLifetime = 24 * time.Hour
)

// ExportQuery picks audit events: those that meet every field that is set.
type ExportQuery struct {
	Format  string   `json:"format,omitempty" enum:"csv,jsonl" doc:"csv by default."`
	Events  []string `json:"events,omitempty" maxItems:"20" doc:"Kinds of event, such as policy_decision."`
	User    string   `json:"user,omitempty" maxLength:"512"`
	Table   string   `json:"table,omitempty" maxLength:"2000"`
	Column  string   `json:"column,omitempty" maxLength:"2000"`
	Use     string   `json:"use,omitempty" maxLength:"20"`
	Outcome string   `json:"outcome,omitempty" enum:"allowed,denied"`
	Text    string   `json:"text,omitempty" maxLength:"2000"`
	Since   string   `json:"since,omitempty" maxLength:"40" doc:"A time, or an age such as 7d."`
	Until   string   `json:"until,omitempty" maxLength:"40"`
}

// ExportOrder is what the store keeps of the asking.
type ExportOrder struct {
	ExportQuery
	Owner   governance.Grantee `json:"owner"`
	Created time.Time          `json:"created"`
	// Only is set for an owner who is no auditor.
	Only   *audit.Subject `json:"only,omitempty" doc:"Set if it holds only this subject's events, without policy text or rewritten SQL."`
	Audits []string       `json:"audits,omitempty" doc:"The scopes of the projects that its owner audits. It holds the decisions about those tables too."`
}

// ExportResult is how an export ended.
type ExportResult struct {
	Count  int      `json:"count" doc:"Of events."`
	Chunks int      `json:"chunks"`
	Gaps   []string `json:"gaps,omitempty" doc:"Why it may be partial."`
	Error  string   `json:"error,omitempty"`
}

// ExportJob is an export of audit events.
type ExportJob struct {
	Meta
	ExportOrder
	Status  string        `json:"status" enum:"pending,done,failed"`
	Expires time.Time     `json:"expires"`
	Result  *ExportResult `json:"result,omitempty"`
}

var exportResults = store.DefineQuiet[ExportResult]("export_result")

var exports = owned[ExportOrder, ExportJob]{
	kind: store.Define[ExportOrder]("export_job"), status: exportStatus, cleanUp: exportResults.Delete,
	owner: func(o ExportOrder) governance.Grantee { return o.Owner },
	view: func(c *call, meta Meta, o ExportOrder) ExportJob {
		job := ExportJob{Meta: meta, ExportOrder: o, Status: exportStatus(c.state, meta.ID, o), Expires: o.Created.Add(exportLifetime)}
		if result, ended := exportResults.Get(c.state, meta.ID); ended {
			job.Result = &result
		}
		return job
	},
}

const (
	pending = "pending"
	failed  = "failed"
)

func exportStatus(v store.View, id string, _ ExportOrder) string {
	switch result, ended := exportResults.Get(v, id); {
	case !ended:
		return pending
	case result.Error != "":
		return failed
	}
	return "done"
}

func pendingExports(state *store.State) (ids []string) {
	for id, order := range exports.kind.All(state) {
		if exportStatus(state, id, order) == pending {
			ids = append(ids, id)
		}
	}
	return ids
}

var exportTypes = map[string]string{"csv": "text/csv; charset=utf-8", "jsonl": "application/x-ndjson"}

func (a *API) exportRoutes() {
	exports.routes(a, "/api/export-jobs")
	handle(a, "POST /api/export-jobs", "Export audit events", signedIn, orderExport, creates)
	handle(a, "GET /api/export-jobs/pending-count", "Count pending export jobs", public, func(c *call, _ *struct{}) (int, error) {
		return len(pendingExports(c.state)), nil
	})
	download := a.operation("GET /api/export-jobs/{id}/download", "Download an export", signedIn)
	download.Responses["200"] = &huma.Response{Content: map[string]*huma.MediaType{"text/csv": {}, exportTypes["jsonl"]: {}}}
	huma.Register(a.huma, download, func(ctx context.Context, in *Ref) (*huma.StreamResponse, error) {
		c := ctx.Value(callKey{}).(*call)
		response, err := downloadExport(c, in.ID)
		if err != nil {
			return nil, c.problem(err)
		}
		return response, nil
	})
}

func (o ExportOrder) query() (q search.Query, err error) {
	q = search.Query{
		Kinds: o.Events, User: o.User, Table: o.Table, Column: o.Column, Use: search.Use(o.Use), Outcome: search.Outcome(o.Outcome),
		Text: o.Text, Until: o.Created, Own: o.Only, Audits: o.Audits,
	}
	for _, bound := range []struct {
		field, text string
		into        *time.Time
	}{{"since", o.Since, &q.Since}, {"until", o.Until, &q.Until}} {
		if bound.text == "" {
			continue
		}
		if *bound.into, err = search.ParseTime(bound.text, o.Created); err != nil {
			return q, authz.Invalidf(bound.field, "%v", err)
		}
	}
	return q, nil
}

func orderExport(c *call, in *Creation[ExportQuery]) (ExportJob, error) {
	id, order := newID(), ExportOrder{ExportQuery: in.Body, Owner: c.Self(), Created: time.Now().UTC()}
	order.Format = cmp.Or(order.Format, "csv")
	if err := c.confine(&order); err != nil {
		return ExportJob{}, err
	}
	q, err := order.query()
	if err == nil {
		_, err = search.New(search.Journals{}, q, nil)
	}
	if err == nil {
		err = c.apply("export_job.create", in.Reason, func(ch *authz.Change) error { return exports.add(ch, id, order, maxExports) })
	}
	if err != nil {
		return ExportJob{}, err
	}
	return exports.show(c, id)
}

func downloadExport(c *call, id string) (*huma.StreamResponse, error) {
	job, err := exports.show(c, id)
	var now ExportOrder
	if err == nil {
		err = c.confine(&now)
	}
	lost := func(pattern string) bool { return !slices.Contains(now.Audits, pattern) }
	if err == nil && now.Only != nil && (job.Only == nil || slices.ContainsFunc(job.Audits, lost)) { // its owner was an auditor only then
		err = c.Require(policy.ReadAudit, authz.Server, "read others' events")
	}
	switch {
	case err != nil:
		return nil, err
	case job.Status != "done":
		return nil, authz.Refusef(authz.Conflict, "status", "the export's status is %s", job.Status)
	case time.Now().After(job.Expires):
		return nil, authz.Refusef(authz.NotFound, "expired", "the export has expired; make it again")
	}
	text, err := gzip.NewReader(&chunkReader{ctx: c.ctx, store: c.api.Store, job: id, chunks: job.Result.Chunks})
	if err != nil {
		return nil, err
	}
	return &huma.StreamResponse{Body: func(out huma.Context) {
		out.SetHeader("Content-Type", exportTypes[job.Format])
		out.SetHeader("Content-Disposition", fmt.Sprintf(`attachment; filename="audit-%s.%s"`, id, job.Format))
		if _, err := io.Copy(out.BodyWriter(), text); err != nil {
			panic(http.ErrAbortHandler) // so that a part cannot pass for the whole
		}
	}}, nil
}
