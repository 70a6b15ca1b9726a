// Package query is the pipeline that every door sends its statements through.
//
// The files named plan decide on a statement and rewrite it; those named run
// record that decision, send the statement and follow it to its end.
package query

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/maypok86/otter/v2"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/rights"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// Request is one statement from a caller who has signed in.
type Request struct {
	ID       string
	Caller   *identity.Principal
	ClientIP string
	SQL      string
	Session  upstream.Session

	turn *turn // set only while a pipeline first plans it
}

// Plan is the decision on a statement and, if it may run, what to send.
type Plan struct {
	Refusal  *failure.Error
	Decision audit.Decision
	SQL      string
	Session  upstream.Session
	Limits   policy.Limits
	Warnings []string
	// HeldBack holds the parts of the statement's predicates that can fail, and so prune nothing.
	// With Fenced none of its predicates does.
	HeldBack []string
	Fenced   bool
	Trail    Trail
	// Snapshot is the revision that it was decided under.
	Snapshot *policy.Snapshot

	change     *change // set if the gateway answers the statement itself
	effect     *effect // what it will mean for grants
	footprint  *footprint
	repeatable bool   // it changes nothing, so it can be decided and sent a second time
	urgent     bool   // it waits for no slot, since it may be what frees one
	kills      string // the id of a query that it stops, which only the gateway knows
}

// Planner turns requests into plans. It is safe for concurrent use.
type Planner struct {
	engine  *policy.Engine
	rights  *rights.Service
	catalog *upstream.Catalog
	cfg     *config.Config
	trusted map[schema.Name]string
	rules   *otter.Cache[ruleKey, *rewrite.Rule]
	// open finds a query that only the gateways know. Without a pipeline there is none.
	open func(ctx context.Context, queryID string) *run
}

// NewPlanner returns a planner that looks tables up in Trino.
func NewPlanner(engine *policy.Engine, trino *upstream.Client, cfg *config.Config) *Planner {
	return newPlanner(engine, upstream.NewCatalog(trino, cfg.Trino.SchemaCacheTTL), cfg)
}

// NewOfflinePlanner returns a planner that knows only these tables and views.
func NewOfflinePlanner(engine *policy.Engine, tables []*schema.Table, cfg *config.Config) *Planner {
	return newPlanner(engine, upstream.FixedCatalog(tables), cfg)
}

func newPlanner(engine *policy.Engine, catalog *upstream.Catalog, cfg *config.Config) *Planner {
	trusted := map[schema.Name]string{}
	for _, view := range cfg.Policy.TrustedViews {
		if name, ok := policy.TableName(view.View); ok {
			trusted[name] = view.SHA256
		}
	}
	return &Planner{
		engine: engine, rights: rights.New(engine), catalog: catalog, cfg: cfg, trusted: trusted,
		rules: newRuleCache(cfg.Trino.SchemaCacheTTL), open: func(context.Context, string) *run { return nil },
	}
}

// planning is the work on one statement.
type planning struct {
	*Planner
	ctx  context.Context
	req  Request
	plan *Plan
	dry  bool // only the decision is wanted

	caller     *identity.Principal // under impersonation, the person
	ask        *policy.Asker
	restricted bool // something could be hidden from the caller
	known      *lookups
	env        resolve.Env
	path       []schema.Name // where the caller's functions are looked for

	typed     *resolve.Text // what the caller sent
	text      *resolve.Text // the same, or the statement that it executes or describes
	arguments *resolve.Arguments
	st        *resolve.Statement
	purpose   purpose

	decided  rewrite.Decisions
	masks    map[*resolve.Column]policy.Expression // those in decided that are the policy's
	errors   rewrite.Exposure                      // through views; the rewriter finds that of rules
	opaque   []schema.Name                         // the catalogs whose table functions are called
	listings []*resolve.Read
	recorded map[string][]int // by name, the places of tables in the audit event
}

// Plan decides on a statement. It runs nothing of the caller's but listings,
// and records nothing.
func (pl *Planner) Plan(ctx context.Context, req Request) *Plan {
	return pl.PlanUnder(ctx, pl.engine.Snapshot(), req)
}

// PlanUnder is Plan under another policy than the one in force.
func (pl *Planner) PlanUnder(ctx context.Context, snapshot *policy.Snapshot, req Request) *Plan {
	return pl.planned(ctx, snapshot, req, false)
}

// Decide is PlanUnder for a statement that will not run: the plan has a refusal
// or a decision, and no SQL. Trino is asked for nothing but definitions.
func (pl *Planner) Decide(ctx context.Context, snapshot *policy.Snapshot, req Request) *Plan {
	return pl.planned(ctx, snapshot, req, true)
}

func (pl *Planner) planned(ctx context.Context, snapshot *policy.Snapshot, req Request, dry bool) *Plan {
	start := time.Now()
	p := &planning{Planner: pl, ctx: ctx, req: req, dry: dry, caller: req.Caller, plan: &Plan{Decision: newDecision(req, snapshot), Snapshot: snapshot}}
	p.conclude(p.run(snapshot), time.Since(start))
	return p.plan
}

// run takes the steps in order, up to the first refusal.
//
// Invariant: whether the caller may know of an object is settled by its name
// alone, before any step that could tell whether it exists.
func (p *planning) run(snapshot *policy.Snapshot) (err error) {
	defer func() {
		if fault := recover(); fault != nil { // so that it is a refusal with a record, not a dropped connection
			err = failure.New(failure.GenericInternal, "The gateway failed on this statement; tell its operator").
				Because(fmt.Errorf("panic: %v\n%s", fault, debug.Stack()))
		}
	}()
	defaults, err := p.catalog.Defaults(p.ctx)
	if err != nil {
		return err
	}
	if err := p.identify(snapshot); err != nil {
		return err
	}
	if err := p.openSession(defaults); err != nil {
		return err
	}
	for _, step := range [...]func(*planning) error{
		(*planning).parse,
		(*planning).permit,
		(*planning).resolve,
		(*planning).protect,
		(*planning).vet,
	} {
		if err := step(p); err != nil || p.plan.change != nil {
			return err
		}
	}
	if p.dry {
		return nil
	}
	// Without a schema Trino cannot take a bare name for a table's, even if it
	// reads the scopes of WITH otherwise than the resolver did.
	if p.st.HasBareNames {
		p.decided.Schema = p.plan.Session.Schema
	}
	for _, step := range [...]func(*planning) error{
		(*planning).foresee,
		(*planning).filterListings,
		(*planning).answerShow,
		(*planning).answerDescribe,
		(*planning).rewrite,
	} {
		if err := step(p); err != nil || p.plan.change != nil {
			return err
		}
	}
	return nil
}

func (p *planning) rewrite() error {
	d := &p.decided
	d.Unrestricted = !p.restricted
	out, err := rewrite.Statement(p.typed, p.st, d)
	if err != nil {
		return err
	}
	p.plan.SQL, p.plan.Session = out.SQL, p.sessionFor(out)
	p.plan.HeldBack, p.plan.Fenced = slices.Compact(out.HeldBack), out.Fenced
	trail := &p.plan.Trail
	trail.positions, trail.entangled, trail.protected = out.Positions, out.Entangled, d.Protected
	exposure := max(p.errors, out.Errors)
	trail.hidesUncaught, trail.hidesErrors = exposure >= rewrite.Uncaught, exposure == rewrite.AllErrors
	p.hideFigures()
	p.expect(out.References)
	if out.Unestimated {
		p.keepEstimates()
	}
	return p.fixSession(out.Session)
}

// Finished is told of each query that ends, so that what it changed is looked up afresh.
func (pl *Planner) Finished(trail *Trail) {
	if trail.changes {
		pl.catalog.Forget(trail.changedSchema())
	}
}

// Table returns a table's or view's columns, whoever asks: tell only a caller
// who may know of them.
func (pl *Planner) Table(ctx context.Context, name schema.Name) (*schema.Table, error) {
	return pl.catalog.Table(ctx, name)
}

// Catalog returns the planner's cache of what Trino holds, whoever asks.
func (pl *Planner) Catalog() *upstream.Catalog { return pl.catalog }

// Exists reports whether there is a catalog, schema, table or view of that name,
// whoever asks: tell only a caller who may know of it.
func (pl *Planner) Exists(ctx context.Context, name schema.Name) (bool, error) {
	return pl.catalog.Exists(ctx, name)
}

// Forget drops what is cached of a schema or, given the zero name, of all.
func (pl *Planner) Forget(in schema.Name) { pl.catalog.Forget(in) }

// Cached returns about how many answers of Trino's are cached.
func (pl *Planner) Cached() int { return pl.catalog.Size() }

func (pl *Planner) forgetSchemasOf(objects []governance.Object) {
	for _, o := range objects {
		if o.Kind == governance.Catalog {
			o.Name = schema.Name{}
		}
		pl.Forget(o.Name.Parent())
	}
}

// MayCancel reports whether caller may cancel a query.
func (pl *Planner) MayCancel(ctx context.Context, caller *identity.Principal, queryID string) (bool, error) {
	owner, _, err := pl.queryOwner(ctx, queryID)
	if errors.Is(err, upstream.ErrUnknownQuery) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	verdict, err := mayKill(ctx, pl.engine.Snapshot().For(caller), caller, owner)
	return verdict.Allowed, err
}

// queryOwner returns the user that a query runs as. Trino does not know a
// statement that is in line here, nor the id that it had there if it was sent again.
func (pl *Planner) queryOwner(ctx context.Context, queryID string) (owner string, onlyHere bool, err error) {
	if owner, err = pl.catalog.QueryOwner(ctx, queryID); errors.Is(err, upstream.ErrUnknownQuery) {
		if r := pl.open(ctx, queryID); r != nil {
			return upstream.StoredName(r.snapshot().cursor.subject.SubjectID), true, nil
		}
	}
	return owner, false, err
}

func mayKill(ctx context.Context, ask *policy.Asker, caller *identity.Principal, owner string) (policy.Verdict, error) {
	if isSelf(caller, owner) {
		return policy.Verdict{Allowed: true}, nil
	}
	return ask.Allow(ctx, policy.Action{Operation: policy.KillQueryOwnedBy, Resource: user(owner)})
}

// isSelf reports whether a query of Trino's user is the caller's own. Callers
// without a token share one name, so none of them owns a query.
func isSelf(caller *identity.Principal, owner string) bool {
	return caller.Type != identity.Anonymous && owner == upstream.StoredName(caller.Name)
}
