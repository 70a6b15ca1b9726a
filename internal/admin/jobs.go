package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"time"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/store"
)

const (
	jobInterval = time.Hour
	// keptDecided is how long a request stays listed once it is rejected, or its access has ended.
	keptDecided = 90 * 24 * time.Hour
)

// Job is housekeeping that one replica does each hour.
type Job struct {
	ID          string  `json:"id"`
	Description string  `json:"description"`
	Last        *JobRun `json:"last,omitempty"`
}

// JobRun is what a job did.
type JobRun struct {
	At    time.Time `json:"at"`
	By    string    `json:"by"`
	Count int       `json:"count" doc:"Of the records that it removed or reported."`
}

type job struct {
	description string
	run         func(*API, *store.Tx) (count int)
}

// Nothing waits for these: what has expired has no effect, purged or not.
var jobs = map[string]job{
	"purge-grants": {"Remove the grants that have expired.", func(_ *API, tx *store.Tx) int {
		return purge(tx, store.Grants, store.Grants.Delete, func(g governance.Grant) time.Time { return g.Expires })
	}},
	"purge-overrides": {"Remove the stored overrides that have expired.", func(_ *API, tx *store.Tx) int {
		return purge(tx, store.Overrides, store.Overrides.Delete, func(o governance.Override) time.Time {
			end, _ := governance.ParseExpiry(o.Expires) // checked when it was stored
			return end
		})
	}},
	"purge-keys": {"Remove the API keys that have expired.", func(_ *API, tx *store.Tx) int {
		return purge(tx, keys.kind, keys.remove, func(k store.Key) time.Time { return k.Expires })
	}},
	"purge-exports": {"Remove the export jobs that are a day old.", func(_ *API, tx *store.Tx) int {
		return purge(tx, exports.kind, exports.remove, func(o ExportOrder) time.Time { return o.Created.Add(exportLifetime) })
	}},
	"purge-requests": {"Remove requests 90 days after they were rejected or their access ended.", func(_ *API, tx *store.Tx) int {
		return purge(tx, requests.kind, requests.remove, func(r StoredRequest) time.Time {
			if r.Status == pending {
				return time.Time{}
			}
			return cmp.Or(r.Expires, r.Decided).Add(keptDecided)
		})
	}},
	"report-retention": {"Log the archived projects whose retention has ended. It deletes nothing.", func(a *API, tx *store.Tx) int {
		over := pastRetention(tx)
		for _, project := range over {
			a.Log.Warn("an archived project's retention has ended; its data is still there", "project", project)
		}
		return len(over)
	}},
}

// purge removes the records whose end has passed. The zero time is no end.
func purge[T any](tx *store.Tx, kind store.Kind[T], remove func(*store.Tx, string), end func(T) time.Time) (count int) {
	moment := time.Now()
	for id, value := range kind.All(tx.Before()) {
		if at := end(value); !at.IsZero() && at.Before(moment) {
			remove(tx, id)
			count++
		}
	}
	return count
}

// lastRuns starts the names of the tickets that hold each job's JobRun.
const lastRuns = "job-run/"

func (a *API) jobRoutes() {
	handle(a, "GET /api/ops/jobs", "List jobs", ops, func(c *call, in *Paging) (Page[Job], error) {
		runs, err := a.Store.Tickets(c.ctx, lastRuns)
		if err != nil {
			return Page[Job]{}, err
		}
		return pageOf(*in, sorted(jobs), func(id string, j job) (*Job, error) {
			shown := &Job{ID: id, Description: j.description}
			if runs[id] == nil {
				return shown, nil
			}
			return shown, json.Unmarshal(runs[id], &shown.Last)
		})
	})
	handle(a, "POST /api/ops/jobs/{id}/run", "Run a job now", ops, func(c *call, in *Explained) (Job, error) {
		if _, known := jobs[in.ID]; !known {
			return Job{}, notFound("job", in.ID)
		}
		run, err := a.runJob(c.ctx, in.ID, c.Subject, in.Reason)
		return Job{in.ID, jobs[in.ID].description, &run}, err
	})
}

func (a *API) runDueJobs(ctx context.Context) {
	if claimed, _ := a.Store.ClaimTicket(ctx, "job-claim/all", nil, jobInterval); !claimed { // the store logs its own outage
		return
	}
	for id := range jobs {
		if _, err := a.runJob(ctx, id, itself(), ""); err != nil && ctx.Err() == nil {
			a.Log.Error("a job failed", "job", id, "error", err)
		}
	}
}

func (a *API) runJob(ctx context.Context, id string, by audit.Subject, reason string) (JobRun, error) {
	run := JobRun{At: now(), By: by.SubjectID}
	err := a.Store.Update(ctx, audit.AdminChange{Subject: by, Action: "job." + id, Reason: reason}, func(tx *store.Tx) error {
		run.Count = jobs[id].run(a, tx)
		return nil
	})
	if err != nil {
		return run, err
	}
	text, _ := json.Marshal(run) // it has a JSON form
	return run, a.Store.PutTicket(ctx, lastRuns+id, text, 30*24*time.Hour)
}
