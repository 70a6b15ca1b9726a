package plan

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"runtime/debug"
	"slices"
	"time"

	"sluice/internal/failure"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// planning holds the parts that work on one statement, as its steps make them.
type planning struct {
	*Planner
	*access
	// catalog takes the place of the Planner's. Once the statement is routed, it is that of its cluster.
	catalog *upstream.Catalog

	req   Request
	dry   bool // only the decision is wanted
	known *lookups
	notes *notes

	session  *session
	st       *statement
	handler  handler
	decided  *rewrite.Decisions
	rules    *ruleSource
	guards   *protector
	listings *lister

	outcome
}

// outcome is what a handler has to add to the plan.
type outcome struct {
	action    policy.Action // the main one, for the audit event
	onServer  bool          // the action is about the server, for which the policy has no resource
	change    *Change
	effect    *ownership.Effect
	displaces []schema.Name
	kills     string
	// sessionChange is the header with which the gateway itself answers SET or RESET SESSION.
	sessionChange http.Header
	// routingGroup is the one that the client has named, if it counts.
	routingGroup string
	// See ResponseState.
	mayExist, filtersWrite bool
}

func (pl *Planner) newPlanning(ctx context.Context, snapshot *policy.Snapshot, req Request, dry bool) *planning {
	return &planning{
		Planner: pl, access: newAccess(ctx, snapshot, req), catalog: pl.catalog, req: req, dry: dry, known: newLookups(ctx, pl.catalog, dry), notes: &notes{},
		outcome: outcome{action: policy.Action{Operation: policy.ExecuteQuery}},
	}
}

func (p *planning) plan() *Plan {
	start := time.Now()
	result, err := p.run()
	took := time.Since(start)
	if err != nil {
		result = &Plan{Refusal: p.withGroupsWarning(p.withCatalog(failure.From(err)))}
	}
	result.Snapshot, result.AskedTrino = p.snapshot, p.known.asked > 0
	result.Session.Cluster = p.catalog.Cluster()
	result.Response.Routed = result.Session.Cluster != upstream.Cluster{}
	result.Response.HasCredentials = len(result.Session.ExtraCredentials) > 0
	result.Decision = recorder{p}.event(result, err, took)
	return result
}

// run takes the steps in order, up to the first refusal.
//
// Invariant: whether the caller may know of an object is decided by its name
// alone, before any step that could tell whether it exists.
func (p *planning) run() (_ *Plan, err error) {
	defer func() {
		if fault := recover(); fault != nil { // so that it is a refusal with a record, not a dropped connection
			err = failure.New(failure.GenericInternal, "The gateway failed on this statement; tell its operator").
				Because(fmt.Errorf("panic: %v\n%s", fault, debug.Stack()))
		}
	}()
	defaults, err := p.identifyAndRoute()
	if err != nil {
		return nil, err
	}
	if err := p.parse(defaults); err != nil {
		return nil, err
	}
	if err := p.authorize(); err != nil || p.change != nil || p.sessionChange != nil {
		return p.result(), err
	}
	if err := inOrder(p.resolve, p.compute, p.guards.protect, p.checkIndirectLeaks); err != nil || p.dry {
		return p.result(), err
	}
	// Without a schema Trino cannot take a bare name for a table's, even if it
	// reads the scopes of WITH otherwise than the resolver did.
	if p.st.HasBareNames {
		p.decided.Schema = p.session.Schema
	}
	if err := inOrder(p.handler.complete, p.filterListings, explainer{p}.answerDescribe, p.compute); err != nil {
		return nil, err
	}
	return p.rewrite()
}

// inOrder calls each step until one fails.
func inOrder(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// identify finds whom the statement runs as, and whether they may run any.
func (p *planning) identify() (err error) {
	p.ask = p.snapshot.For(p.caller) // no sooner: it keeps Trino's version, which comes with the defaults
	if err := p.impersonate(p.req.Session.User); err != nil {
		return err
	}
	if p.req.Session, err = p.takePurpose(p.req.Session); err != nil {
		return err
	}
	if err := p.admit(p.cfg.Trino.User); err != nil || p.req.Identified == nil {
		return err
	}
	return p.req.Identified(p.subject, p.limits)
}

// parse reads the session and the statement, and sets up the parts that depend on them.
func (p *planning) parse(defaults upstream.Defaults) (err error) {
	if p.session, err = openSession(p.access, p.req.Session, defaults); err != nil {
		return err
	}
	p.session.keepCredentials(p.limits.ExtraCredentials, p.notes)
	reserve, err := p.reserve()
	if err != nil {
		return err
	}
	uses := p.snapshot.Uses()
	p.known.fieldsMatter = uses.Fields
	if p.ask.KnowsWhole() && p.snapshot.Model() != nil {
		p.known.policy = p.snapshot
	}
	if p.st, err = parseStatement(p.req, resolve.Env{Catalog: p.known, Home: p.session.home, Trusted: p.trusted, FindsSearches: uses.Searches, Reserve: reserve}, p.notes); err != nil {
		return err
	}
	p.decided = &rewrite.Decisions{Path: p.session.pathText}
	p.rules = &ruleSource{access: p.access, catalog: p.catalog, known: p.known, compiled: p.compiled, zone: cmp.Or(p.cfg.Policy.TimeZone, "UTC")}
	p.listings = &lister{access: p.access, catalog: p.catalog, session: p.session, decided: p.decided, requestSize: p.req.Size()}
	p.guards = &protector{
		access: p.access, catalog: p.catalog, session: p.session, st: p.st, rules: p.rules, listings: p.listings, notes: p.notes, dry: p.dry, decided: p.decided,
	}
	p.handler = p.dispatch()
	return nil
}

// checkIndirectLeaks keeps a statement from showing, copying or destroying what
// is hidden in other ways than by reading it.
func (p *planning) checkIndirectLeaks() error {
	return inOrder(p.handler.check, p.guards.checkInline, explainer{p}.checkPlan)
}

func (p *planning) filterListings() error {
	if p.st.purpose == toAnalyse || p.decided.Invoker {
		return nil // no row of them is read
	}
	if err := p.listings.filterAll(); err != nil || !p.listings.hashed || p.st.purpose < toExplain {
		return err
	}
	return p.st.unsupported("The plan of so long a listing would tell of names that are hidden from you. Narrow it to fewer schemas, or use EXPLAIN (TYPE VALIDATE)")
}

// result returns the parts of a plan that do not come from the rewriter.
func (p *planning) result() *Plan {
	result := &Plan{
		Change: p.change, SessionChange: p.sessionChange, Kills: p.kills, Session: p.session.Session, Limits: p.limits, Effect: p.effect, Urgent: p.handler.urgent,
		Response: ResponseState{HasEffect: p.effect != nil, MayExist: p.mayExist, filtersWrite: p.filtersWrite, ChangesDefinitions: p.handler.redefines != nothing},
	}
	if st := p.st; p.handler.redefines == itsObject && (st.NewName == schema.Name{} || st.NewName.Parent() == st.Object.Parent()) {
		result.Response.Changed = st.Object
	}
	readsData := p.guards.opaque != nil || slices.ContainsFunc(p.st.Reads, func(read *resolve.Read) bool { return !isListing(read.Name) })
	if p.handler.isQuery && p.st.purpose == toRun && readsData {
		result.Response.MaxRows = policy.LeastCap(p.limits.MaxRows, p.guards.maxRows)
	}
	if p.cfg.Policy.Warn && !p.decided.Invoker {
		p.notes.warnOfProtections()
	}
	result.Warnings = p.notes.warnings
	return result
}

// rewrite returns the plan of a statement that goes to Trino.
func (p *planning) rewrite() (*Plan, error) {
	p.decided.Unrestricted = !p.restricted
	out, err := rewrite.Statement(p.st.typed, p.st.Statement, p.decided)
	if err != nil {
		return nil, err
	}
	if out.Unestimated {
		p.session.keepEstimates(p.ctx, p.catalog)
	}
	if err := p.session.pinToPolicy(out.Session, p.st, p.rules.zone); err != nil {
		return nil, err
	}
	result := p.result()
	result.SQL, result.Session = out.SQL, p.session.forOutput(out, p.st, p.req.Session.Prepared)
	result.HeldBack, result.Fenced = slices.Compact(out.HeldBack), out.Fenced
	result.Repeatable = p.isConfirmable() && !p.session.inTransaction()
	result.Response.hideErrors(out, p.guards)
	if !p.cfg.Policy.KeepCounters {
		result.Response.hideProgress(p.guards)
	}
	result.Response.HidesPlanSizes = p.guards.masks != nil && p.st.purpose == toProfile
	p.decideSpooling(result)
	result.Footprint = p.footprint(out.References, &result.Response)
	return result, nil
}

// decideSpooling passes a client's wish for spooled segments on, for a query whose counts it may see. Trino cuts
// segments by split and by batch of rows read, so their number and their rows would count what a filter hides.
// Other statements have small results, some of which the gateway edits.
func (p *planning) decideSpooling(result *Plan) {
	if !p.handler.isQuery || p.st.purpose != toRun || result.Response.HideCounters {
		result.Session.Encodings = nil
	}
	result.Response.MaySpool = len(result.Session.Encodings) > 0
}
