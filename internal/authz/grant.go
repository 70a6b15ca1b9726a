package authz

import (
	"cmp"
	"slices"
	"time"

	"sluice/internal/governance"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// Grant gives a privilege. It changes nothing if the grantee has that grant
// already, for as long. Whether a catalog, schema or table exists is for the
// caller to find out.
func (c *Change) Grant(g governance.Grant) error {
	if err := c.Enforced(); err != nil {
		return err
	}
	if err := c.MayGrant(&g); err != nil {
		return err
	}
	after, err := c.candidates.Of(c.After()) // this change may have made the role or project
	if err != nil {
		return invalidPolicy(err)
	}
	switch err := after.Model().CheckGrant(&g); {
	case err != nil:
		return FromField(err)
	case !g.HoldsAt(time.Now()):
		return Invalidf("expires", "the expiry has passed")
	case len(g.Reason) > MaxReasonBytes:
		return Invalidf("reason", "a reason has at most %d bytes", MaxReasonBytes)
	}
	if err := c.checkCycle(&g); err != nil {
		return err
	}
	c.warnIfUnable(after.Model(), &g)
	id := store.GrantID(&g)
	if old, has := store.Grants.Get(c.Tx, id); !has || !old.Expires.IsZero() && (g.Expires.IsZero() || g.Expires.After(old.Expires)) {
		g.GrantedBy = c.Self()
		store.Grants.Put(c.Tx, id, g)
	}
	return nil
}

// MayGrant refuses an actor who may not give that grant.
func (az *Authorizer) MayGrant(g *governance.Grant) error {
	words := "grant " + g.Privilege + " on " + g.Object.String()
	refusal := az.requireManage(g, words)
	if !isForbidden(refusal) || !governance.IsDataPrivilege(g.Privilege) {
		return refusal
	}
	now, err := az.passes(az.ask, g)
	if err != nil || !now.Allowed {
		return cmp.Or[error](err, Refusef(Forbidden, string(policy.PassPrivilege), "cannot %s: %s", words, now.Reason))
	}
	// Or a week's access could be handed to a friend for good.
	later, err := az.passes(az.snapshot.At(az.Caller, lastMoment(g)), g)
	if err != nil || later.Allowed {
		return err
	}
	return Refusef(Forbidden, string(policy.PassPrivilege), "cannot %s: it would outlast your own; give it an earlier expiry, through the API", words)
}

func (az *Authorizer) passes(ask *policy.Evaluator, g *governance.Grant) (policy.Verdict, error) {
	return az.byPolicy(ask, policy.Action{Operation: policy.PassPrivilege, Resource: policy.ResourceOf(g.Object), Privilege: g.Privilege})
}

func (az *Authorizer) requireManage(g *governance.Grant, words string) error {
	authorizer := *az
	if isOpsOnly(g) && az.Tier < Ops {
		authorizer.Tier = Analyst
	}
	return authorizer.Require(policy.ManageGrants, g.Object, words)
}

func (c *Change) checkCycle(g *governance.Grant) error {
	if g.Privilege == governance.Assignee && c.After().Grants().WouldCycle(g, c.snapshot.Model().Grants()) {
		return Refusef(Conflict, "role_cycle", "this would put the role %q inside itself", g.Object.Name.Object)
	}
	return nil
}

func (c *Change) warnIfUnable(model *governance.Model, g *governance.Grant) {
	ability := governance.AbilityFor(g.Privilege)
	if ability == "" {
		return
	}
	member := governance.Member{Self: g.Grantee}
	switch kind, name := g.Grantee.Split(); kind {
	case governance.ToGroup:
		member.Groups = []string{name}
	case governance.ToUser:
		record, _ := store.Users.Get(c.Tx, store.UserID(name))
		member.Groups = record.Groups
	}
	can := model.EffectiveGrants(member, c.After().Grants(), time.Now()).Can()
	switch {
	case slices.Contains(can, ability):
	case len(can) > 0:
		c.Warn("As far as the gateway knows, no role of %s can %s, and a grant gives no more than roles can", g.Grantee, ability)
	case ability != "describe" && ability != "select" && !model.AllRolesCan(ability): // the grantee's roles are not known
		c.Warn("%s gains %s only through a role that can %s", g.Grantee, g.Privilege, ability)
	}
}

// Revoke ends a grant. Those that its grantee has passed on stay.
func (c *Change) Revoke(g governance.Grant) error {
	if err := c.Enforced(); err != nil {
		return err
	}
	id := store.GrantID(&g)
	old, stored := store.Grants.Get(c.Tx, id)
	if refusal := c.requireManage(&g, "revoke "+g.Privilege+" on "+g.Object.String()); refusal != nil {
		verdict, err := c.passes(c.ask, &g)
		if err != nil || !verdict.Allowed {
			return cmp.Or(err, refusal)
		}
		if !stored || !c.gave(&old) { // in the same words, since others' grants are not theirs to see
			c.Warn("You have given no %s, and can revoke only your own grants", &g)
			return nil
		}
	}
	if c.snapshot.Model().Grants().Has(&g) {
		return Refusef(Conflict, "file", "the grant of %s is in a governance file; remove it there", &g)
	}
	if !stored {
		c.Warn("There is no grant of %s", &g)
	}
	store.Grants.Delete(c.Tx, id)
	return nil
}

// RevokeAll ends the grantee's privileges on an object, as far as the actor may.
func (c *Change) RevokeAll(grantee governance.Grantee, on governance.Object) error {
	probe := governance.Grant{Grantee: grantee, Object: on, Privilege: "describe"}
	var held []governance.Grant
	for _, set := range []*governance.Grants{c.After().Grants(), c.snapshot.Model().Grants()} {
		for g := range set.On(on) {
			if g.Grantee == grantee && g.Privilege != governance.Ownership {
				held = append(held, *g)
			}
		}
	}
	if refusal := c.requireManage(&probe, "revoke privileges on "+on.String()); refusal != nil {
		if verdict, err := c.passes(c.ask, &probe); err != nil || !verdict.Allowed {
			return cmp.Or(err, refusal)
		}
		held = slices.DeleteFunc(held, func(g governance.Grant) bool { return !c.gave(&g) })
	}
	for _, g := range held {
		if err := c.Revoke(g); err != nil {
			return err
		}
	}
	return nil
}

// RevokeWithOption is Revoke for grants to one grantee on one object. As in
// SQL, the grant option goes with the last privilege.
func (c *Change) RevokeWithOption(grants []governance.Grant) error {
	for _, g := range grants {
		if err := c.Revoke(g); err != nil {
			return err
		}
	}
	option := governance.Grant{Grantee: grants[0].Grantee, Object: grants[0].Object, Privilege: governance.PassGrants}
	for g := range c.After().Grants().On(option.Object) {
		if g.Grantee == option.Grantee && g.Privilege != option.Privilege {
			return nil
		}
	}
	if len(c.Edits()) > 0 && c.requireManage(&option, "") == nil {
		store.Grants.Delete(c.Tx, store.GrantID(&option))
	}
	return nil
}

// HandOver makes one grantee the owner of an object, in place of those in the store.
func (c *Change) HandOver(object governance.Object, to governance.Grantee) error {
	if err := c.Grant(governance.Grant{Grantee: to, Privilege: governance.Ownership, Object: object}); err != nil {
		return err
	}
	for g := range c.Before().Grants().On(object) {
		if g.Privilege == governance.Ownership && g.Grantee != to {
			store.Grants.Delete(c.Tx, store.GrantID(g))
		}
	}
	if view, made := ownership.Views.Get(c.Tx, object.String()); made && view.Owner != "" && view.Owner != to {
		c.Warn("The view no longer runs with its definer's rights; its new owner can give it theirs by CREATE OR REPLACE VIEW")
	}
	return nil
}

// SetManaged puts a catalog or schema under managed access, or ends that.
func (c *Change) SetManaged(object governance.Object, managed bool) error {
	if err := cmp.Or(c.Enforced(), c.Require(policy.SetManagedAccess, object, "set managed access on "+object.String())); err != nil {
		return err
	}
	switch {
	case object.Kind != governance.Catalog && object.Kind != governance.Schema:
		return Invalidf("object", "managed access is set on a catalog or a schema")
	case managed:
		store.Managed.Put(c.Tx, object.String(), object)
	case slices.Contains(c.snapshot.Model().Managed(), object):
		return Refusef(Conflict, "file", "a governance file puts %s under managed access; remove it there", object)
	default:
		store.Managed.Delete(c.Tx, object.String())
	}
	return nil
}
