// Package execute is the pipeline that every endpoint sends its statements through. It has
// each one planned, records the decision, sends it to Trino and follows it to its end.
package execute

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"sluice/internal/admission"
	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/budget"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/ownership"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/upstream"
)

// Trino is what the pipeline needs of a coordinator. *upstream.Client is one.
type Trino interface {
	Submit(ctx context.Context, session upstream.Session, sql string) (*upstream.Page, error)
	Fetch(ctx context.Context, link upstream.Link, relay upstream.Relay) (*upstream.Page, error)
	Download(ctx context.Context, link upstream.Link, header http.Header) (*upstream.Download, error)
	Acknowledge(ctx context.Context, link upstream.Link, header http.Header) error
	Heartbeat(ctx context.Context, link upstream.Link) error
	Cancel(ctx context.Context, link upstream.Link) error
	CancelByID(ctx context.Context, queryID string) error
	Status(ctx context.Context, queryID string) (upstream.Status, error)
	References(ctx context.Context, queryID string) ([]upstream.Reference, error)
}

// Pipeline takes statements from any endpoint to Trino and their pages back. It
// is safe for concurrent use, and a prometheus.Collector.
//
// Invariant: Trino starts a query when its first page is fetched, a page is
// fetched only with a Cursor, and a Cursor is made only once the decision is
// on disk.
type Pipeline struct {
	planner *plan.Planner
	changes *authz.Service
	engine  *policy.Engine
	trino   Trino
	journal audit.Journal
	log     *slog.Logger

	id            string // of this process, in the cursors that it gives out
	clientTimeout time.Duration
	observe       func(plan.Request, *plan.Plan)

	budget    *budget.Budget
	throttle  admission.Throttle
	perMinute *admission.PerMinute
	rations   rations
	slots     *slots
	runs      *runTable
	confirmer *confirmer
	ownership *ownership.Tracker
	orphans   *orphans
	replicas  *replicas    // nil unless the store is shared
	downloads atomic.Int64 // of segments, under way
	*metrics
}

// NewPipeline returns a pipeline. Its Watch must run for as long as it is used.
func NewPipeline(cfg *config.Config, engine *policy.Engine, trino *upstream.Client, journal audit.Journal, log *slog.Logger) *Pipeline {
	shares := budget.New(int(cmp.Or(cfg.Memory, config.DefaultMemory)))
	planner, slots := plan.NewPlanner(engine, trino, cfg), newSlots(engine.Store(), cfg.Queries.MaxQueued, shares)
	slots.box = credentialsBox(cfg)
	p := &Pipeline{
		planner: planner, changes: authz.New(engine), engine: engine, trino: trino, journal: journal, log: log,
		id: rand.Text()[:10], clientTimeout: cfg.Queries.ClientTimeout,
		budget:    shares,
		rations:   newRations(),
		throttle:  admission.NewThrottle(cfg.Queries.MaxPerSecond),
		perMinute: admission.NewPerMinute(engine.Store()),
		slots:     slots,
		runs:      newRunTable(),
		ownership: ownership.NewTracker(engine.Store(), trino, planner.Catalog(), log),
		orphans:   &orphans{trino: trino, all: map[string]orphan{}},
		metrics:   newMetrics(slots.local),
	}
	p.confirmer = &confirmer{engine, trino, planner.Catalog(), journal, p.differences}
	if slots.shared != nil {
		p.replicas = &replicas{records: engine.Store(), self: p.id, catalog: planner.Catalog()}
	}
	planner.UnknownToTrino = func(ctx context.Context, queryID string) (string, bool) {
		if r := p.withQueryID(ctx, queryID); r != nil {
			return r.snapshot().cursor.subject.SubjectID, true
		}
		return "", false
	}
	return p
}

// Planner returns the one that decides this pipeline's statements.
func (p *Pipeline) Planner() *plan.Planner { return p.planner }

// Budget returns the one that every endpoint takes from.
func (p *Pipeline) Budget() *budget.Budget { return p.budget }

// Observe has f called with each plan that is recorded. Call it before the
// pipeline is used. f must be quick, and must change nothing.
func (p *Pipeline) Observe(f func(plan.Request, *plan.Plan)) { p.observe = f }

// UseDirectory gives the pipeline the source of people's groups, for the
// statements that a service has submitted to another gateway. Call it before the pipeline is used.
func (p *Pipeline) UseDirectory(directory *identity.Directory) { p.slots.directory = directory }

// Anonymous returns the principal of a caller without credentials, or nil if
// the policy lets no such caller run a query.
func (p *Pipeline) Anonymous(ctx context.Context) *identity.Principal {
	verdict, err := p.engine.Snapshot().For(identity.Nobody).Allow(ctx, policy.Action{Operation: policy.ExecuteQuery})
	if err != nil || !verdict.Allowed {
		return nil
	}
	return identity.Nobody
}

// Running describes an open query.
type Running struct {
	audit.Subject
	QueryID string
	// SQL is the start of the statement as it was audited. Only the gateway that admitted it has it.
	SQL       string
	Submitted time.Time
	Waiting   bool
	// Stats are those of the latest page that its client got, and so hold nothing that is hidden from its owner.
	Stats upstream.Stats
	// Holder is the other replica that has told of it, if this one has not.
	Holder string
}

// Running returns the open queries that this gateway has admitted or served,
// and those that wait in the shared queue, oldest first.
func (p *Pipeline) Running() []Running {
	var all []Running
	for _, r := range append(p.runs.all(), p.slots.queuedRuns(context.Background())...) {
		seen := r.snapshot()
		all = append(all, Running{seen.cursor.subject, seen.cursor.queryID, r.sql, seen.cursor.submitted, seen.waits, seen.shown, ""})
	}
	slices.SortFunc(all, func(a, b Running) int {
		return cmp.Or(a.Submitted.Compare(b.Submitted), cmp.Compare(a.QueryID, b.QueryID))
	})
	return all
}

// withQueryID returns the run of a query that this gateway knows or that is in the shared queue, or nil.
func (p *Pipeline) withQueryID(ctx context.Context, queryID string) *run {
	if r := p.runs.withQueryID(queryID); r != nil {
		return r
	}
	for _, r := range p.slots.queuedRuns(ctx) {
		if r.cursor.queryID == queryID {
			return r
		}
	}
	return nil
}

// issue returns c as a cursor that this pipeline gives out now.
func (p *Pipeline) issue(c Cursor) *Cursor {
	c.issuer, c.issued = p.id, time.Now()
	return &c
}

// logFault tells the operator the cause that a caller is not told. The causes
// of a user's own mistakes stay out, since they may quote SQL.
func (p *Pipeline) logFault(requestID string, e *failure.Error) {
	if e.Cause != nil && e.Code.Type != failure.UserError && !errors.Is(e, budget.ErrExceeded) {
		p.log.Warn("statement failed", "request_id", requestID, "error", e.Message, "cause", e.Cause)
	}
}
