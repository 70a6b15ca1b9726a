package admin

import (
	"sluice/internal/whatif"
	"sluice/internal/workflow"
)

// Replay is the input of a what-if report.
type Replay struct {
	Ref
	Since string `query:"since" maxLength:"40" default:"7d" doc:"A time, or an age such as 7d."`
	Limit int    `query:"limit" minimum:"1" maximum:"10000" default:"2000" doc:"How many of the newest decisions to replay."`
}

func auditorRoutes(r *router, auditor whatif.Auditor) {
	handle(r, "POST /api/view-as", "Decide a statement as another user", signedIn, func(c *workflow.Call, in *struct{ Body whatif.ViewAs }) (whatif.Viewed, error) {
		return auditor.ViewAs(c, in.Body)
	}, heavy)
	handle(r, "GET /api/drafts/{id}/what-if", "Replay recent statements under a draft", signedIn, func(c *workflow.Call, in *Replay) (*whatif.Report, error) {
		return auditor.ReplayDraft(c, in.ID, in.Since, in.Limit)
	}, heavy)
}

// ProjectTable is the input that names a table in a project's scope.
type ProjectTable struct {
	Ref
	Table string `path:"table" maxLength:"1600" doc:"catalog.schema.table"`
}

// Tried is the input that tries something on such a table, only for the reply.
type Tried[B any] struct {
	ProjectTable
	Body B
}

func previewRoutes(r *router, preview whatif.Preview) {
	const tables = "/api/projects/{id}/tables"
	handle(r, "GET "+tables, "List a project's tables", signedIn, func(c *workflow.Call, in *PageAt) (Page[Object], error) {
		rows, err := preview.Tables(c, in.ID)
		return pageOfMap(in.Paging, objectsOf(rows), err)
	})
	handle(r, "GET "+tables+"/{table}", "Read a table as a project's members get it", signedIn, func(c *workflow.Call, in *ProjectTable) (whatif.Governed, error) {
		return preview.Table(c, in.ID, in.Table, nil)
	})
	handle(r, "POST "+tables+"/{table}/try-filter", "Try a filter", signedIn, func(c *workflow.Call, in *Tried[workflow.Condition]) (whatif.Governed, error) {
		return preview.Table(c, in.ID, in.Table, &in.Body)
	}, heavy)
	handle(r, "POST "+tables+"/{table}/try-masks", "Try masks on a sample value", signedIn, func(c *workflow.Call, in *Tried[whatif.SampleValue]) (whatif.Samples, error) {
		return preview.TryMasks(c, in.ID, in.Table, in.Body)
	}, heavy)
}
