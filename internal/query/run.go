package query

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"log/slog"
	"time"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/upstream"
)

// Pipeline takes statements from any door to Trino and their pages back. It
// is safe for concurrent use, and a prometheus.Collector.
//
// Invariant: Trino starts a query when its first page is fetched, a page is
// fetched only with a Cursor, and a Cursor is made only once the decision is
// on disk.
type Pipeline struct {
	planner *Planner
	engine  *policy.Engine
	trino   *upstream.Client
	journal *audit.Journal
	log     *slog.Logger

	id            string // of this process, in the cursors that it gives out
	clientTimeout time.Duration

	throttle  throttle
	admission *admission
	line      *line // nil unless the store is shared
	directory *identity.Directory
	runs      *runTable
	strays    strays
	untold    untold // empty unless the store is shared
	observe   func(Request, *Plan)
	*runMetrics
}

// NewPipeline returns a pipeline. Its Watch must run for as long as it is used.
func NewPipeline(cfg *config.Config, engine *policy.Engine, trino *upstream.Client, journal *audit.Journal, log *slog.Logger) *Pipeline {
	admission := newAdmission(cfg.Queries.MaxQueued)
	p := &Pipeline{
		planner:       NewPlanner(engine, trino, cfg),
		engine:        engine,
		trino:         trino,
		journal:       journal,
		log:           log,
		id:            rand.Text()[:10],
		clientTimeout: cfg.Queries.ClientTimeout,
		throttle:      newThrottle(cfg.Queries.MaxPerSecond),
		admission:     admission,
		runs:          newRunTable(),
		runMetrics:    newRunMetrics(admission),
	}
	p.planner.open = p.withQueryID
	if records := engine.Store(); records != nil && records.Shared() {
		p.line = &line{records}
	}
	return p
}

// Planner returns the one that decides this pipeline's statements.
func (p *Pipeline) Planner() *Planner { return p.planner }

// Observe has f called with each plan that is recorded. Call it before the
// pipeline is used. f must be quick, and must change nothing.
func (p *Pipeline) Observe(f func(Request, *Plan)) { p.observe = f }

// NewRequestID returns an id for a Request. It is also a valid query id, and
// serves as one for a statement that never reaches Trino.
func NewRequestID() string {
	var id [16]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}

// Anonymous returns the principal of a caller without credentials, or nil if
// the policy lets no such caller run a query.
func (p *Pipeline) Anonymous(ctx context.Context) *identity.Principal {
	verdict, err := p.engine.Snapshot().For(identity.Nobody).Allow(ctx, policy.Action{Operation: policy.ExecuteQuery})
	if err != nil || !verdict.Allowed {
		return nil
	}
	return identity.Nobody
}

// Submit decides on a statement, records the decision, and registers the
// statement with Trino if it is allowed. The first page has no rows; a refusal
// is a page with an Error.
func (p *Pipeline) Submit(ctx context.Context, req Request) *Page {
	ctx, span := startStatement(ctx, req)
	page := p.submit(ctx, req)
	endSpan(span, page, nil)
	return page
}

func (p *Pipeline) submit(ctx context.Context, req Request) *Page {
	if refusal := p.maintenance(); refusal != nil {
		return p.Refuse(req, refusal)
	}
	if page := p.throttled(req); page != nil {
		return page
	}
	r := &run{
		progress: progress{cursor: Cursor{queryID: req.ID, owner: req.Owner(), submitted: time.Now(), trace: traceOf(ctx)}},
		own:      true,
	}
	counted := req
	counted.turn = &turn{admission: p.admission}
	planning, span := tracer.Start(ctx, "plan")
	plan := p.plan(planning, counted)
	endPlanSpan(span, plan)
	p.planning.Observe(time.Since(r.cursor.submitted).Seconds())

	waits := false
	if plan.Refusal == nil {
		waits, plan.Refusal = p.admit(ctx, r, plan, sqlBytes(req)+len(plan.SQL))
	}
	_, span = tracer.Start(ctx, "journal")
	refusal := p.record(plan)
	span.End()
	if p.observe != nil {
		p.observe(req, plan)
	}
	if r.cursor.follow(plan); refusal != nil {
		counted.turn.giveBack()
		p.release(r)
		return failedPage(req.ID, refusal)
	}
	if plan.change != nil {
		return p.change(ctx, r, plan)
	}
	if plan.kills != "" {
		return p.kill(ctx, r, plan.kills)
	}
	r.sql = startOf(plan.Decision.SQL)
	p.attach(ctx, r, &r.cursor, plan)
	if plan.repeatable && plan.Trail.unconfirmed && sqlBytes(req) <= maxRepeatableBytes {
		r.again = &req
	}
	// A statement that waits is registered too, so that its client learns the
	// id by which Trino will know it. Its effect begins when it leaves the line.
	if waits {
		plan.effect = nil
	}
	if failed := p.register(ctx, plan, &r.cursor); failed != nil {
		p.end(r, outcomeOf(failed))
		return failedPage(req.ID, failed)
	}
	first := r.cursor
	if waits {
		r.wait = &wait{req, plan.SQL, plan.Session, plan.Decision.PolicyRevision, r.sql}
		r.waits, first.link = true, ""
	}
	if !waits || !plan.Trail.seated {
		p.runs.add(r)
	} else if failed := p.park(ctx, r, plan.bounds()); failed != nil {
		p.end(r, outcomeOf(failed))
		return failedPage(req.ID, failed)
	}
	return queuedPage(p.issue(first))
}

// plan decides on a statement. Before a denial stands, it looks for what
// another gateway has just granted: the client's last statement may have made the table.
func (p *Pipeline) plan(ctx context.Context, req Request) *Plan {
	plan := p.planner.Plan(ctx, req)
	if p.line == nil || plan.Refusal == nil || plan.Refusal.Code != failure.PermissionDenied || p.line.records.Trouble() != nil {
		return plan
	}
	brief, cancel := context.WithTimeout(ctx, pollWait/2)
	defer cancel()
	if p.line.records.Refresh(brief) != nil || p.engine.Snapshot().Revision() == plan.Snapshot.Revision() {
		return plan
	}
	return p.planner.Plan(ctx, req)
}

// Refuse records a statement that a door turns down for what came with it,
// and returns the page that says so. Its text, never parsed, is not recorded.
func (p *Pipeline) Refuse(req Request, refusal *failure.Error) *Page {
	if page := p.throttled(req); page != nil {
		return page
	}
	return p.refuse(req, refusal)
}

func (p *Pipeline) refuse(req Request, refusal *failure.Error) *Page {
	plan := &Plan{Refusal: refusal, Decision: newDecision(req, p.engine.Snapshot())}
	plan.Decision.Reason = refusal.Message
	return failedPage(req.ID, p.record(plan))
}

// record puts a plan's decision on disk, and returns why the statement must
// not run, if anything.
func (p *Pipeline) record(plan *Plan) *failure.Error {
	decision, refusal := &plan.Decision, plan.Refusal
	if refusal != nil && decision.Allowed { // by the policy, but not by admission
		decision.Allowed, decision.Reason = false, refusal.Message
	}
	err := p.journal.Append(decision)
	if errors.Is(err, audit.ErrTooLarge) {
		refusal = failure.New(failure.QueryTextTooLarge, "With its views and protections written out, the statement is too large to record: the limit is %d MB", audit.MaxEventBytes>>20)
		decision.Allowed, decision.Reason, decision.RewrittenSQL = false, refusal.Message, ""
		decision.Tables, decision.Lineage, decision.Tested = nil, nil, audit.Sources{}
		err = p.journal.Append(decision)
	}
	if err != nil {
		refusal = failure.New(failure.GenericInternal,
			"The gateway cannot write its audit journal, and runs no statement until it can; tell its operator").Because(err)
	}
	if refusal == nil {
		p.statements.WithLabelValues("allowed").Inc()
		return nil
	}
	p.statements.WithLabelValues("refused").Inc()
	p.logFault(decision.RequestID, refusal)
	return refusal
}

// register sends a plan's statement to Trino and points c at its first page.
func (p *Pipeline) register(ctx context.Context, plan *Plan, c *Cursor) *failure.Error {
	sending, span := tracer.Start(ctx, "register", towardsTrino)
	page, err := p.trino.Submit(sending, plan.Session, plan.SQL)
	endSpan(span, nil, err)
	if err != nil {
		failed := asFailure(err)
		p.logFault(c.subject.RequestID, failed)
		return failed
	}
	defer page.Release()
	switch {
	case page.Error != nil:
		return c.trail.Explain(page.Error)
	case page.Next == "" || page.Data != nil:
		return failure.New(failure.GenericInternal, "Trino did not register the statement as its protocol prescribes")
	}
	if c.queryID, c.link = page.QueryID, page.Next; plan.effect != nil {
		return p.begin(ctx, *plan.effect, c)
	}
	return nil
}

// bounds returns the policy's limits, with the operators' settings.
func (plan *Plan) bounds() bounds {
	var b bounds
	if settings := plan.Snapshot.State().Settings(); plan.change == nil && !plan.urgent {
		own, set := plan.Limits.MaxConcurrentQueries, settings.MaxConcurrentPerUser
		b.own, b.overall = min(cmp.Or(own, set), cmp.Or(set, own)), settings.MaxConcurrent
	}
	return b
}

// issue returns c as a cursor that this pipeline gives out now.
func (p *Pipeline) issue(c Cursor) *Cursor {
	c.issuer, c.issued = p.id, time.Now()
	return &c
}

// logFault tells the operator the cause that a caller is not told. The causes
// of a user's own mistakes stay out, since they may quote SQL.
func (p *Pipeline) logFault(requestID string, e *failure.Error) {
	if e.Cause != nil && e.Code.Type != failure.UserError {
		p.log.Warn("statement failed", "request_id", requestID, "error", e.Message, "cause", e.Cause)
	}
}

// asFailure returns an error as its caller may read it.
func asFailure(err error) *failure.Error {
	if e, ok := errors.AsType[*failure.Error](err); ok {
		return e
	}
	if errors.Is(err, context.Canceled) {
		return errCanceled
	}
	return failure.New(failure.GenericInternal, "The gateway failed on this statement; its operator can find the cause in its log").Because(err)
}

func sqlBytes(req Request) int {
	n := len(req.SQL)
	for _, sql := range req.Session.Prepared {
		n += len(sql)
	}
	return n
}
