package workflow

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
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
	run         func(*store.Tx, *slog.Logger) (count int)
}

// Nothing waits for these: what has expired has no effect, purged or not.
var jobs = map[string]job{
	"purge-grants": {"Remove the grants that have expired.", func(tx *store.Tx, _ *slog.Logger) int {
		return purge(tx, store.Grants, store.Grants.Delete, func(g governance.Grant) time.Time { return g.Expires })
	}},
	"purge-overrides": {"Remove the stored overrides that have expired.", func(tx *store.Tx, _ *slog.Logger) int {
		return purge(tx, store.Overrides, store.Overrides.Delete, func(o governance.Override) time.Time {
			end, _ := governance.ParseExpiry(o.Expires) // checked when it was stored
			return end
		})
	}},
	"purge-keys": {"Remove the API keys that have expired.", func(tx *store.Tx, _ *slog.Logger) int {
		return purge(tx, Keys.Kind, Keys.remove, func(k store.Key) time.Time { return k.Expires })
	}},
	"purge-exports": {"Remove the export jobs that are a day old.", func(tx *store.Tx, _ *slog.Logger) int {
		return purge(tx, Exports.Kind, Exports.remove, func(o ExportOrder) time.Time { return o.Created.Add(exportLifetime) })
	}},
	"purge-requests": {"Remove requests 90 days after they were rejected or their access ended.", func(tx *store.Tx, _ *slog.Logger) int {
		return purge(tx, Requests.Kind, Requests.remove, func(r StoredRequest) time.Time {
			if r.Status == pending {
				return time.Time{}
			}
			return cmp.Or(r.Expires, r.Decided).Add(keptDecided)
		})
	}},
	"report-retention": {"Log the archived projects whose retention has ended. It deletes nothing.", func(tx *store.Tx, log *slog.Logger) int {
		over := PastRetention(tx)
		for _, project := range over {
			log.Warn("an archived project's retention has ended; its data is still there", "project", project)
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

// Jobs runs the housekeeping.
type Jobs struct {
	Store *store.Store
	Log   *slog.Logger
}

// List returns the jobs by id.
func (j Jobs) List(ctx context.Context) (map[string]Job, error) {
	runs, err := j.Store.Tickets(ctx, lastRuns)
	all := map[string]Job{}
	for id, job := range jobs {
		listed := Job{ID: id, Description: job.description}
		if runs[id] != nil {
			err = cmp.Or(err, json.Unmarshal(runs[id], &listed.Last))
		}
		all[id] = listed
	}
	return all, err
}

// RunDue runs all jobs, unless some replica has done so within the hour.
func (j Jobs) RunDue(ctx context.Context) {
	if claimed, _ := j.Store.ClaimTicket(ctx, "job-claim/all", nil, jobInterval); !claimed { // the store logs its own outage
		return
	}
	for id := range jobs {
		if _, err := j.Run(ctx, id, gatewaySubject(), ""); err != nil && ctx.Err() == nil {
			j.Log.Error("a job failed", "job", id, "error", err)
		}
	}
}

// Run runs one job now.
func (j Jobs) Run(ctx context.Context, id string, by audit.Subject, reason string) (Job, error) {
	job, known := jobs[id]
	if !known {
		return Job{}, NotFound("job", id)
	}
	run := JobRun{At: Now(), By: by.SubjectID}
	err := j.Store.Update(ctx, audit.AdminChange{Subject: by, Action: "job." + id, Reason: reason}, func(tx *store.Tx) error {
		run.Count = job.run(tx, j.Log)
		return nil
	})
	if err != nil {
		return Job{}, err
	}
	text, _ := json.Marshal(run) // it has a JSON form
	return Job{id, job.description, &run}, j.Store.PutTicket(ctx, lastRuns+id, text, 30*24*time.Hour)
}
