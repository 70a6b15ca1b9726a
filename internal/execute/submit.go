package execute

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"sluice/internal/admission"
	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/upstream"
)

// Submit decides on a statement, records the decision, and registers the
// statement with Trino if it is allowed. The first page has no rows; a refusal
// is a page with an Error.
func (p *Pipeline) Submit(ctx context.Context, req plan.Request) *Page {
	ctx, span := startStatement(ctx, req)
	ctx, end := p.budget.Start(ctx, req.Account())
	defer end()
	page := p.submit(ctx, req)
	endSpan(span, page, nil)
	return page
}

func (p *Pipeline) submit(ctx context.Context, req plan.Request) *Page {
	if refusal := p.maintenance(); refusal != nil {
		return p.Refuse(req, refusal)
	}
	if page := p.throttled(req); page != nil {
		return page
	}
	length := len(req.SQL) + req.LongestPrepared()
	if refusal := p.rations.awaitText(ctx, req.Account(), length); refusal != nil {
		return failedPage(req.ID, p.record(&req, p.planner.Refused(req, p.engine.Snapshot(), refusal)))
	}
	r := &run{
		progress: progress{cursor: Cursor{queryID: req.ID, owner: OwnerOf(req), submitted: time.Now(), trace: traceOf(ctx)}},
		own:      true,
	}
	// Only the policy knows the limit per minute, and whose it is, so planning counts the statement.
	counted, share := req, &admission.Share{Of: p.perMinute}
	counted.Identified = func(s audit.Subject, limits policy.Limits) error {
		return share.Take(ctx, keyOf(s), limits.MaxQueriesPerMinute)
	}
	planning, span := tracer.Start(ctx, "plan")
	planned := p.decide(planning, counted)
	endPlanSpan(span, planned)
	p.planning.Observe(time.Since(r.cursor.submitted).Seconds())

	if planned.Refusal == nil { // for the views and masks that have been written out
		planned.Refusal = p.rations.awaitText(ctx, req.Account(), len(planned.SQL)-length)
	}
	waits := false
	if planned.Refusal == nil {
		waits, planned.Refusal = p.slots.admit(ctx, r, planned, &req)
	}
	_, span = tracer.Start(ctx, "journal")
	refusal := p.record(&req, planned)
	budget.Pause(ctx) // no sooner: a long event takes a processor too
	span.End()
	if p.observe != nil {
		observed := req
		observed.Session.Cluster, observed.Session.ExtraCredentials = planned.Session.Cluster, nil
		p.observe(observed, planned)
	}
	r.cursor.follow(planned)
	if refusal != nil {
		// One that has put Trino to work still counts: that a table is missing is never cached, so it could do so without end.
		if !planned.AskedTrino {
			share.GiveBack(ctx)
		}
		p.slots.release(r)
		return failedPage(req.ID, refusal)
	}
	if planned.Change != nil {
		return p.change(ctx, r, planned)
	}
	if planned.SessionChange != nil {
		page := p.answer(r, planned.Decision.Statement, nil)
		page.Changes = planned.SessionChange
		return page
	}
	if planned.Kills != "" {
		return p.kill(ctx, r, planned.Kills)
	}
	r.sql = startOf(planned.Decision.SQL)
	p.confirmer.attach(ctx, r, &r.cursor, planned)
	r.detach(&req, &r.cursor)
	r.noteCredentials(planned.Session)
	if planned.Repeatable && planned.Response.Unconfirmed && req.Size() <= maxRepeatableBytes && (waits || r.mayKeep(&req)) {
		r.again = &req
	}
	// A statement that waits is registered too, so that its client learns the
	// id by which Trino will know it. Its effect begins when it leaves the queue.
	if waits {
		planned.Effect = nil
	}
	if failed := p.register(ctx, planned, &r.cursor); failed != nil {
		p.end(r, outcomeOf(failed))
		return failedPage(req.ID, failed)
	}
	first := r.cursor
	if waits {
		r.wait = &wait{req, planned.SQL, planned.Session, planned.Decision.PolicyRevision, r.sql}
		r.waits, first.link = true, ""
	}
	if !waits || !planned.Response.InSharedQueue {
		p.runs.add(r)
	} else if failed := p.slots.enqueue(ctx, r, limitsOf(planned)); failed != nil {
		p.end(r, outcomeOf(failed))
		return failedPage(req.ID, failed)
	}
	return queuedPage(p.issue(first))
}

// decide plans a statement. Before a denial stands, it looks for what
// another gateway has just granted: the client's last statement may have made the table.
func (p *Pipeline) decide(ctx context.Context, req plan.Request) *plan.Plan {
	planned := p.planner.Plan(ctx, req)
	if p.slots.shared == nil || planned.Refusal == nil || planned.Refusal.Code != failure.PermissionDenied || p.slots.records.Trouble() != nil {
		return planned
	}
	brief, cancel := context.WithTimeout(ctx, pollWait/2)
	defer cancel()
	if p.slots.records.Refresh(brief) != nil || p.engine.Snapshot().Revision() == planned.Snapshot.Revision() {
		return planned
	}
	return p.planner.Plan(ctx, req)
}

// Refuse records a statement that an endpoint turns down for what came with it,
// and returns the page that says so.
func (p *Pipeline) Refuse(req plan.Request, refusal *failure.Error) *Page {
	if page := p.throttled(req); page != nil {
		return page
	}
	return failedPage(req.ID, p.record(&req, p.planner.Refused(req, p.engine.Snapshot(), refusal)))
}

// throttled returns the refusal of a statement past the gateway's rate, or nil.
func (p *Pipeline) throttled(req plan.Request) *Page {
	refusal, recordIt := p.throttle.Take(req.Caller)
	switch {
	case refusal == nil:
		return nil
	case recordIt:
		refusal = p.record(&req, p.planner.Refused(req, p.engine.Snapshot(), refusal))
	default:
		p.statements.WithLabelValues("refused").Inc()
	}
	return failedPage(req.ID, refusal)
}

// record puts a plan's decision on disk, and returns why the statement must
// not run, if anything.
func (p *Pipeline) record(req *plan.Request, planned *plan.Plan) *failure.Error {
	decision, refusal := &planned.Decision, planned.Refusal
	if refusal != nil && decision.Allowed { // by the policy, but not by admission
		decision.Allowed, decision.Reason = false, refusal.Message
	}
	if refusal != nil {
		decision = p.rations.refusal(req.Account(), decision)
	}
	err := p.journal.Append(decision)
	if errors.Is(err, audit.ErrTooLarge) {
		refusal = failure.New(failure.QueryTextTooLarge, "With its views and protections written out, the statement is too large to record: the limit is %d MB", audit.MaxEventBytes>>20)
		decision.Allowed, decision.Reason, decision.RewrittenSQL = false, refusal.Message, ""
		decision.Tables, decision.Lineage, decision.Tested = nil, nil, audit.Sources{}
		err = p.journal.Append(p.rations.refusal(req.Account(), decision))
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
func (p *Pipeline) register(ctx context.Context, planned *plan.Plan, c *Cursor) *failure.Error {
	sending, span := tracer.Start(ctx, "register", towardsTrino)
	page, err := p.trino.Submit(sending, planned.Session, planned.SQL)
	endSpan(span, nil, err)
	if err != nil {
		failed := failure.From(err)
		p.logFault(c.subject.RequestID, failed)
		return failed
	}
	defer page.Release()
	switch {
	case page.Error != nil:
		if c.state.HasCredentials {
			page.Error.Message = withoutCredentials(page.Error.Message, nil)
		}
		return c.state.Explain(page.Error)
	case page.Next == "" || page.HasRows():
		return failure.New(failure.GenericInternal, "Trino did not register the statement as its protocol prescribes")
	}
	c.queryID, c.link = page.QueryID, page.Next
	storePositions(ctx, p.engine.Store(), c)
	if planned.Effect != nil {
		effect := *planned.Effect
		effect.Subject, effect.QueryID, effect.Link = c.subject, c.queryID, c.link
		return p.ownership.Begin(ctx, effect)
	}
	return nil
}

// change makes the change of a statement that the gateway answers itself, and returns its only page.
func (p *Pipeline) change(ctx context.Context, r *run, planned *plan.Plan) *Page {
	c := planned.Change
	result, err := p.changes.Apply(ctx, c.Actor, c.UpdateType, "", c.Edit)
	var failed *failure.Error
	if err != nil {
		failed = authz.Failure(err)
		p.logFault(planned.Decision.RequestID, failed)
	} else if result.Proposal != "" { // an error, since most clients show no warning
		failed = failure.New(failure.PermissionDenied, "Access Denied: This would widen your own access, so it waits for a second approver, "+
			"who finds it in the console or at /api/proposals/%s", result.Proposal)
	}
	if failed == nil {
		r.cursor.warnings = append(r.cursor.warnings, result.Warnings...)
	}
	return p.answer(r, c.UpdateType, failed)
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

// maxShownSQL is how much of a statement is kept for the list of running queries.
const maxShownSQL = 2000

func startOf(sql string) string {
	if len(sql) <= maxShownSQL {
		return sql
	}
	return strings.ToValidUTF8(sql[:maxShownSQL], "") + "…"
}

// maintenance returns the refusal of every new statement, or nil.
func (p *Pipeline) maintenance() *failure.Error {
	settings := p.engine.Snapshot().State().Settings()
	if !settings.Maintenance {
		return nil
	}
	return failure.New(failure.QueryRejected, "The gateway is under maintenance: %s", cmp.Or(settings.MaintenanceMessage, "try again later"))
}
