package admin

import (
	"sluice/internal/workflow"
)

// BulkFilter picks the records that meet every field that is set.
type BulkFilter struct {
	Types  []string `query:"type" enum:"draft,request,key,export_job,grant,override" doc:"Grants and overrides count only if they are named."`
	Prefix string   `query:"prefix" maxLength:"2000" doc:"Of a draft's name, a key's label, or the object that the record is about; in any letter case."`
	Owner  string   `query:"owner" maxLength:"600" doc:"For a grant its grantee, and for an override its user."`
	Reason string   `query:"reason" required:"true" maxLength:"2000"`
	DryRun bool     `query:"dry_run"`
}

func housekeepingRoutes(r *router, jobs workflow.Jobs) {
	handle(r, "GET /api/ops/jobs", "List jobs", ops, func(c *workflow.Call, in *Paging) (Page[workflow.Job], error) {
		all, err := jobs.List(c.Ctx)
		return pageOfMap(*in, all, err)
	})
	handle(r, "POST /api/ops/jobs/{id}/run", "Run a job now", ops, func(c *workflow.Call, in *Explained) (workflow.Job, error) {
		return jobs.Run(c.Ctx, in.ID, c.Subject, in.Reason)
	})
	handle(r, "DELETE /api/admin/resources/bulk", "Delete records in bulk", admins, func(c *workflow.Call, in *BulkFilter) (workflow.BulkResult, error) {
		return workflow.DeleteInBulk(c, workflow.BulkFilter{Types: in.Types, Prefix: in.Prefix, Owner: in.Owner}, in.Reason, in.DryRun)
	})
}
