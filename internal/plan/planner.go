// Package plan decides on a statement: it is forwarded, rewritten; or answered by
// the gateway; or refused. Planning records nothing, and has Trino run nothing but look-ups.
//
// planning.go has the steps that every statement takes, and dispatch.go leads to
// what is particular to each kind, in the files named statement_*.
package plan

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/maypok86/otter/v2"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/budget"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// Request is one statement from a caller who has signed in.
type Request struct {
	identity.Origin
	SQL     string
	Session upstream.Session
	// Identified, if set, is told whom the statement runs as, before Trino is
	// asked about any name in it. Its error refuses the statement.
	Identified func(audit.Subject, policy.Limits) error `json:"-"`
}

// Size returns the bytes of SQL in the request, with its prepared statements.
func (r *Request) Size() int {
	n := len(r.SQL)
	for _, sql := range r.Session.Prepared {
		n += len(sql)
	}
	return n
}

// LongestPrepared returns the most bytes that the statement could read of the prepared ones: it reads one at most.
func (r *Request) LongestPrepared() (n int) {
	if len(r.Session.Prepared) == 0 || !namesPrepared(strings.ToUpper(r.SQL)) {
		return 0
	}
	for _, sql := range r.Session.Prepared {
		n = max(n, len(sql))
	}
	return n
}

// Account returns whose share of the gateway the request counts against.
func (r *Request) Account() budget.Caller { return r.Caller.Account(r.Session.User) }

// Plan is the decision on a statement. It has a Refusal, or a Change, SessionChange or Kills
// for the gateway to carry out, or else the SQL to forward.
type Plan struct {
	Decision audit.Decision
	// UnconcealedTables are the decision's, with any values of policy.env in their masks and filters. Nobody may be shown them.
	UnconcealedTables []audit.Table
	// Cluster is the one on whose definitions it was decided.
	Cluster upstream.Cluster
	// Snapshot is the revision that it was decided under.
	Snapshot *policy.Snapshot
	// AskedTrino is set if a table or view had to be looked up.
	AskedTrino bool

	Refusal *failure.Error
	Change  *Change
	// SessionChange is the header that answers SET or RESET SESSION of a property of the gateway's own.
	SessionChange http.Header
	// Kills is the id of a query to stop, which the cluster of this statement may not know.
	Kills string

	SQL      string
	Session  upstream.Session
	Limits   policy.Limits
	Warnings []string
	// HeldBack holds the parts of the statement's predicates that can fail, and so prune nothing.
	// With Fenced none of its predicates does.
	HeldBack  []string
	Fenced    bool
	Response  ResponseState
	Effect    *ownership.Effect // what it will mean for grants, if anything
	Footprint *Footprint
	// Repeatable is set if it changes nothing, and so can be decided and sent a second time.
	Repeatable bool
	// Urgent is set if it must wait for no slot, since it may be what frees one.
	Urgent bool
}

// Planner turns requests into plans. It is safe for concurrent use.
type Planner struct {
	// UnknownToTrino, if set, returns the user of a query that only the gateways
	// know: one that is queued, or that got a new id when it was sent again.
	UnknownToTrino func(ctx context.Context, queryID string) (user string, found bool)

	engine   *policy.Engine
	changes  *authz.Service
	catalog  *upstream.Catalog
	cfg      *config.Config
	trusted  map[schema.Name]string
	compiled *otter.Cache[ruleKey, *rewrite.Rule]
}

// NewPlanner returns a planner that looks tables up in Trino.
func NewPlanner(engine *policy.Engine, trino *upstream.Client, cfg *config.Config) *Planner {
	return newPlanner(engine, upstream.NewCatalog(trino, cfg.Trino.SchemaCacheTTL), cfg)
}

// NewOfflinePlanner returns a planner that knows only these tables and views.
func NewOfflinePlanner(engine *policy.Engine, tables []*schema.Table, cfg *config.Config) *Planner {
	return newPlanner(engine, upstream.FixedCatalog(append(slices.Clip(tables), upstream.KeyTable(cfg.Policy.Keys()))), cfg)
}

func newPlanner(engine *policy.Engine, catalog *upstream.Catalog, cfg *config.Config) *Planner {
	trusted := map[schema.Name]string{}
	for _, view := range cfg.Policy.TrustedViews {
		if name, ok := policy.TableName(view.View); ok {
			trusted[name] = view.SHA256
		}
	}
	return &Planner{engine: engine, changes: authz.New(engine), catalog: catalog, cfg: cfg, trusted: trusted, compiled: newRuleCache(cfg.Trino.SchemaCacheTTL)}
}

// Plan decides on a statement under the policy in force.
func (pl *Planner) Plan(ctx context.Context, req Request) *Plan {
	return pl.PlanUnder(ctx, pl.engine.Snapshot(), req)
}

// PlanUnder is Plan under another policy than the one in force.
func (pl *Planner) PlanUnder(ctx context.Context, snapshot *policy.Snapshot, req Request) *Plan {
	return pl.newPlanning(ctx, snapshot, req, false).plan()
}

// Decide is PlanUnder for a statement that will not run: the plan has a refusal
// or a decision, and no SQL. Trino is asked only for definitions, and whether a mask's keys exist.
func (pl *Planner) Decide(ctx context.Context, snapshot *policy.Snapshot, req Request) *Plan {
	return pl.newPlanning(ctx, snapshot, req, true).plan()
}

// Catalog returns the planner's cache of what Trino holds. It answers whoever
// asks: tell only a caller who may know of an object.
func (pl *Planner) Catalog() *upstream.Catalog { return pl.catalog }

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

// queryOwner returns the user that a query runs as.
func (pl *Planner) queryOwner(ctx context.Context, queryID string) (owner string, onlyHere bool, err error) {
	owner, err = pl.catalog.QueryOwner(ctx, queryID)
	if errors.Is(err, upstream.ErrUnknownQuery) && pl.UnknownToTrino != nil {
		if user, found := pl.UnknownToTrino(ctx, queryID); found {
			return upstream.StoredName(user), true, nil
		}
	}
	return owner, false, err
}

func mayKill(ctx context.Context, ask *policy.Evaluator, caller *identity.Principal, owner string) (policy.Verdict, error) {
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
