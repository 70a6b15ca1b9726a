package authz

import (
	"slices"
	"time"

	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// This file holds three rules for every change: nobody raises their own tier,
// nobody gives or takes a tier above their own, and an ops user remains.

// TierError returns the refusal of an actor whose tier is too low.
func TierError(needed, held Tier) error {
	e := Refusef(Forbidden, "tier", "that takes the %s tier, and yours is %s", needed, held)
	e.TierNeeded = needed.String()
	return e
}

func (r *review) checkTiers() error {
	needed := Analyst
	for _, e := range r.edits {
		if e.Kind == store.Users.Name() && r.isSelf(e.ID) && r.raisesOwnTier() {
			return Refusef(Forbidden, "own_tier", "nobody can raise their own tier; ask another administrator")
		}
		needed = max(needed, r.tierToEdit(e))
	}
	if r.touches(store.Users.Name(), store.Blocks.Name()) {
		for _, who := range knownCallers(r.snapshot) {
			if isShutOut(r.Before(), who) != isShutOut(r.after.State(), who) {
				needed = max(needed, tierAt(r.snapshot, knownMember(r.Before(), who), time.Now()))
			}
		}
	}
	if own := max(r.Tier, TierOf(r.snapshot, r.Caller)); needed > own { // a statement's Actor has none
		return TierError(needed, own)
	}
	if (needed == Ops || r.touches(store.Blocks.Name())) && losesLastOps(r.snapshot, r.after) {
		return Refusef(Conflict, "last_ops", "this would leave no ops user; make another one first")
	}
	return nil
}

// raisesOwnTier counts a tier that the token gives too, which would then outlast the token's role.
func (r *review) raisesOwnTier() bool {
	self, now := r.Self(), time.Now()
	return parseTier(recordOf(r.after.State(), self).Tier) > parseTier(recordOf(r.Before(), self).Tier) ||
		tierAt(r.after, byRecord(r.after.State(), self), now) > tierAt(r.snapshot, byRecord(r.Before(), self), now)
}

// byRecord returns a person in the groups that their API keys can get.
func byRecord(state *store.State, who governance.Grantee) governance.Member {
	return governance.Member{Self: who, Groups: recordOf(state, who).Groups}
}

// tierToEdit goes by what a record leads to, not by whose tier changes: the
// members of a group are not known, and a later expiry changes nothing today.
func (r *review) tierToEdit(e store.Edit) Tier {
	ofRole := func(name string) Tier {
		role := governance.NewGrantee(governance.ToRole, name)
		return max(tierToActAs(r.snapshot, role), tierToActAs(r.after, role))
	}
	switch e.Kind {
	case store.Roles.Name():
		return ofRole(e.ID)
	case store.Grants.Name():
		g, given := store.Grants.Get(r.Tx, e.ID)
		if !given {
			g, _ = store.Grants.Get(r.Before(), e.ID)
		}
		if isOpsOnly(&g) {
			return Ops
		} else if g.Object.Kind == governance.RoleObject {
			return ofRole(g.Object.Name.Object)
		}
	case store.Users.Name():
		who, now := governance.NewGrantee(governance.ToUser, e.ID), time.Now()
		if holdsOnServer(r.after, byRecord(r.after.State(), who), "admin", now) && !holdsOnServer(r.snapshot, byRecord(r.Before(), who), "admin", now) {
			return Ops
		}
		return max(tierAt(r.snapshot, knownMember(r.Before(), who), now), tierAt(r.after, knownMember(r.after.State(), who), now))
	}
	return Analyst
}

// isOpsOnly reports whether a grant reaches what only ops may: it is admin or operator on the server.
func isOpsOnly(g *governance.Grant) bool { return g.Object == Server && g.Privilege != "auditor" }

// tierToActAs returns what it takes to hand out a role, or a service's secret.
func tierToActAs(snapshot *policy.Snapshot, who governance.Grantee) Tier {
	member, now := knownMember(snapshot.State(), who), time.Now()
	if holdsOnServer(snapshot, member, "admin", now) {
		return Ops
	}
	return tierAt(snapshot, member, now)
}

// MayControl refuses an actor who would gain a tier with a service's secret, or take one by disabling it.
func (az *Authorizer) MayControl(client string) error {
	if needed := tierToActAs(az.snapshot, governance.NewGrantee(governance.ToService, client)); needed > az.Tier {
		return TierError(needed, az.Tier)
	}
	return nil
}

func isShutOut(state *store.State, who governance.Grantee) bool {
	kind, name := who.Split()
	return state.Barred(name, "") != "" || kind == governance.ToService && state.Barred("", name) != ""
}

// losesLastOps also refuses to leave only ops users who may not last: by a grant
// that expires, or by the groups of a record, which a token need not have.
func losesLastOps(before, after *policy.Snapshot) bool {
	today := func(s *policy.Snapshot, who governance.Grantee) Tier {
		return tierAt(s, knownMember(s.State(), who), time.Now())
	}
	forGood := func(s *policy.Snapshot, who governance.Grantee) Tier {
		noted, _ := signIns.Get(s.State(), string(who))
		return tierAt(s, governance.Member{Self: who, Groups: noted.Groups}, farFuture)
	}
	return hasOps(before, today) && !hasOps(after, today) || hasOps(before, forGood) && !hasOps(after, forGood)
}

func hasOps(snapshot *policy.Snapshot, tier func(*policy.Snapshot, governance.Grantee) Tier) bool {
	state := snapshot.State()
	isOpen := func(client string) bool { return state.Barred("", client) == "" }
	return slices.ContainsFunc(knownCallers(snapshot), func(who governance.Grantee) bool {
		noted, _ := signIns.Get(state, string(who))
		return !isShutOut(state, who) && (noted.Clients == nil || slices.ContainsFunc(noted.Clients, isOpen)) && tier(snapshot, who) == Ops
	})
}
