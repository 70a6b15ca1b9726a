package rights

import (
	"context"
	"iter"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
)

// Actor is the author of a change.
type Actor struct {
	Caller  *identity.Principal
	Tier    Tier
	Subject audit.Subject
	// AcknowledgesOpenings lets a change open what another project protects.
	AcknowledgesOpenings bool
}

// Self returns the grantee that the actor is by name.
func (a Actor) Self() governance.Grantee { return policy.GranteeOf(a.Caller) }

// Server is the object of the operations that are about no other.
var Server = governance.Object{Kind: governance.Server}

// Judge says what one actor may administer, under one revision. It is not for concurrent use.
type Judge struct {
	Actor

	ctx      context.Context
	snapshot *policy.Snapshot
	ask      *policy.Asker
	holdings *governance.Holdings
}

// NewJudge returns a judge for one request.
func NewJudge(ctx context.Context, snapshot *policy.Snapshot, actor Actor) *Judge {
	return &Judge{Actor: actor, ctx: ctx, snapshot: snapshot, ask: snapshot.For(actor.Caller)}
}

// Snapshot returns the revision that is judged by.
func (j *Judge) Snapshot() *policy.Snapshot { return j.snapshot }

// Allows asks about one of the gateway's own operations. The admin tier has them all.
func (j *Judge) Allows(op policy.Operation, on governance.Object) (policy.Verdict, error) {
	if j.Tier >= Admin {
		return policy.Verdict{Allowed: true}, nil
	}
	return j.byPolicy(j.ask, policy.Action{Operation: op, Resource: policy.ResourceOf(on)})
}

func (j *Judge) byPolicy(ask *policy.Asker, action policy.Action) (policy.Verdict, error) {
	if !j.snapshot.BuiltIn() { // a policy written for Trino may allow whatever it has not heard of
		return policy.Verdict{Reason: "that takes the admin tier, since the built-in Rego is replaced"}, nil
	}
	return ask.Allow(j.ctx, action)
}

// Require is Allows with a refusal for no. The words complete "cannot …".
func (j *Judge) Require(op policy.Operation, on governance.Object, words string) error {
	verdict, err := j.Allows(op, on)
	if err != nil || verdict.Allowed {
		return err
	}
	return Refusef(Forbidden, string(op), "cannot %s: %s", words, verdict.Reason)
}

// Is reports whether the actor is, or is in, a grantee.
func (j *Judge) Is(grantee governance.Grantee) bool {
	if j.snapshot.Model() == nil {
		return grantee == j.Self()
	}
	return j.held().Has(grantee)
}

func (j *Judge) held() *governance.Holdings {
	if j.holdings == nil {
		j.holdings = j.snapshot.Holdings(j.Caller)
	}
	return j.holdings
}

// Visible returns the first of the grants, up to limit, that have not expired
// and that the actor may see: its own, those that it gave, and all on what it
// may show the grants of.
func (j *Judge) Visible(grants iter.Seq[*governance.Grant], limit int) (visible []*governance.Grant, err error) {
	all, err := j.Allows(policy.ShowGrants, Server)
	if err != nil {
		return nil, err
	}
	now, mayOversee := time.Now(), j.mayOversee()
	var last governance.Object // grants come in order of object, as a rule
	var shown policy.Verdict
	for g := range grants {
		if len(visible) == limit {
			break
		}
		own := all.Allowed || j.Is(g.Grantee) || j.gave(g)
		if !own && g.Object != last {
			if last, shown = g.Object, (policy.Verdict{}); mayOversee(g.Object) {
				if shown, err = j.Allows(policy.ShowGrants, g.Object); err != nil {
					return nil, err
				}
			}
		}
		if g.HoldsAt(now) && (own || shown.Allowed) {
			visible = append(visible, g)
		}
	}
	return visible, nil
}

// mayOversee spares the policy a question about each of 100,000 objects on which the actor holds nothing.
func (j *Judge) mayOversee() func(governance.Object) bool {
	if !j.snapshot.BuiltIn() {
		return func(governance.Object) bool { return false }
	}
	held := j.held()
	anywhere := held.Unrestricted() || slices.ContainsFunc(held.Named, func(g *governance.Grant) bool { return g.Object.Kind == governance.ProjectObject })
	return func(o governance.Object) bool {
		if anywhere || !o.IsData() {
			return true
		}
		for range held.On(o) {
			return true
		}
		return false
	}
}

func (j *Judge) gave(g *governance.Grant) bool { return g.GrantedBy != "" && g.GrantedBy == j.Self() }
