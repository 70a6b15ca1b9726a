package authz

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

// Authorizer says what one actor may administer, under one revision. It is not for concurrent use.
type Authorizer struct {
	Actor

	ctx       context.Context
	snapshot  *policy.Snapshot
	ask       *policy.Evaluator
	effective *governance.EffectiveGrants
}

// NewAuthorizer returns an authorizer for one request.
func NewAuthorizer(ctx context.Context, snapshot *policy.Snapshot, actor Actor) *Authorizer {
	return &Authorizer{Actor: actor, ctx: ctx, snapshot: snapshot, ask: snapshot.For(actor.Caller)}
}

// Snapshot returns the revision that is judged by.
func (az *Authorizer) Snapshot() *policy.Snapshot { return az.snapshot }

// Allows asks about one of the gateway's own operations. The admin tier has them all.
func (az *Authorizer) Allows(op policy.Operation, on governance.Object) (policy.Verdict, error) {
	if az.Tier >= Admin {
		return policy.Verdict{Allowed: true}, nil
	}
	return az.byPolicy(az.ask, policy.Action{Operation: op, Resource: policy.ResourceOf(on)})
}

func (az *Authorizer) byPolicy(ask *policy.Evaluator, action policy.Action) (policy.Verdict, error) {
	if !az.snapshot.BuiltIn() { // a policy written for Trino may allow whatever it has not heard of
		return policy.Verdict{Reason: "that takes the admin tier, since the built-in Rego is replaced"}, nil
	}
	return ask.Allow(az.ctx, action)
}

// Require is Allows with a refusal for no. The words complete "cannot …".
func (az *Authorizer) Require(op policy.Operation, on governance.Object, words string) error {
	verdict, err := az.Allows(op, on)
	if err != nil || verdict.Allowed {
		return err
	}
	return Refusef(Forbidden, string(op), "cannot %s: %s", words, verdict.Reason)
}

// Is reports whether the actor is, or is in, a grantee.
func (az *Authorizer) Is(grantee governance.Grantee) bool {
	if az.snapshot.Model() == nil {
		return grantee == az.Self()
	}
	return az.held().Has(grantee)
}

func (az *Authorizer) held() *governance.EffectiveGrants {
	if az.effective == nil {
		az.effective = az.snapshot.EffectiveGrants(az.Caller)
	}
	return az.effective
}

// Visible returns the first of the grants, up to limit, that have not expired
// and that the actor may see: its own, those that it gave, and all on what it
// may show the grants of.
func (az *Authorizer) Visible(grants iter.Seq[*governance.Grant], limit int) (visible []*governance.Grant, err error) {
	all, err := az.Allows(policy.ShowGrants, Server)
	if err != nil {
		return nil, err
	}
	now, mayOversee := time.Now(), az.mayOversee()
	var last governance.Object // grants come in order of object, as a rule
	var shown policy.Verdict
	for g := range grants {
		if len(visible) == limit {
			break
		}
		own := all.Allowed || az.Is(g.Grantee) || az.gave(g)
		if !own && g.Object != last {
			if last, shown = g.Object, (policy.Verdict{}); mayOversee(g.Object) {
				if shown, err = az.Allows(policy.ShowGrants, g.Object); err != nil {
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
func (az *Authorizer) mayOversee() func(governance.Object) bool {
	if !az.snapshot.BuiltIn() {
		return func(governance.Object) bool { return false }
	}
	held := az.held()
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

func (az *Authorizer) gave(g *governance.Grant) bool {
	return g.GrantedBy != "" && g.GrantedBy == az.Self()
}
