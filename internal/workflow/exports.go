package workflow

import (
	"cmp"
	"compress/gzip"
	"io"
	"slices"
	"time"

	"sluice/internal/audit/search"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

const (
	exportLifetime = 24 * time.Hour

	done   = "done"
	failed = "failed"
)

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

// Exports are made by an Exporter.
var Exports = Owned[ExportOrder, ExportJob]{
	Kind: store.Define[ExportOrder]("export_job"), limit: 10, status: exportStatus, cleanUp: exportResults.Delete,
	owner: func(o ExportOrder) governance.Grantee { return o.Owner },
	view: func(c *Call, meta Meta, o ExportOrder) ExportJob {
		job := ExportJob{Meta: meta, ExportOrder: o, Status: exportStatus(c.State, meta.ID, o), Expires: o.Created.Add(exportLifetime)}
		if result, ended := exportResults.Get(c.State, meta.ID); ended {
			job.Result = &result
		}
		return job
	},
}

func exportStatus(v store.View, id string, _ ExportOrder) string {
	switch result, ended := exportResults.Get(v, id); {
	case !ended:
		return pending
	case result.Error != "":
		return failed
	}
	return done
}

// PendingExports returns the ids of the jobs that have not ended.
func PendingExports(state *store.State) (ids []string) {
	for id, order := range Exports.All(state) {
		if exportStatus(state, id, order) == pending {
			ids = append(ids, id)
		}
	}
	return ids
}

// OrderExport stores a job, which any replica may then run.
func OrderExport(c *Call, query ExportQuery, reason string) (ExportJob, error) {
	query.Format = cmp.Or(query.Format, "csv")
	order, q, err := query.order(c)
	if err == nil {
		_, err = search.New(search.Journals{}, q, nil)
	}
	if err != nil {
		return ExportJob{}, err
	}
	id := NewID()
	return Exports.save(c, id, "create", reason, func(ch *authz.Change) error { return Exports.add(ch, id, order) })
}

// OpenExport returns a finished job and its text.
func OpenExport(c *Call, id string) (job ExportJob, text io.Reader, err error) {
	if job, err = Exports.Read(c, id); err != nil {
		return job, nil, err
	}
	only, audits, err := c.AuditScope()
	lost := func(pattern string) bool { return !slices.Contains(audits, pattern) }
	if err == nil && only != nil && (job.Only == nil || slices.ContainsFunc(job.Audits, lost)) { // its owner was an auditor only then
		err = c.Require(policy.ReadAudit, authz.Server, "read others' events")
	}
	switch {
	case err != nil:
	case job.Status != done:
		err = authz.Refusef(authz.Conflict, "status", "the export's status is %s; you can download only one that is done", job.Status)
	case time.Now().After(job.Expires):
		err = authz.Refusef(authz.NotFound, "expired", "the export has expired; make it again")
	default:
		text, err = gzip.NewReader(&chunkReader{ctx: c.Ctx, store: c.service.Store, job: id, chunks: job.Result.Chunks})
	}
	return job, text, err
}
