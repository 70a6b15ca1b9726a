package authz

import (
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/store"
)

// This file holds what no change may do, whichever route or statement makes it.

// ruleKinds are those that only the built-in Rego enforces.
var ruleKinds = []string{
	store.Projects.Name(), store.Roles.Name(), store.ServiceAccounts.Name(), store.CustomMasks.Name(), store.Masks.Name(),
	store.Filters.Name(), store.Overrides.Name(), store.Grants.Name(), store.Managed.Name(),
}

var errNotEnforced = Refusef(Conflict, "replaced_rego",
	"the built-in Rego is replaced (policy.rego or policy.bundle), so nothing would enforce this; change that Rego instead")

// Enforced refuses a change of rules or grants that would have no effect.
func (az *Authorizer) Enforced() error {
	if az.snapshot.BuiltIn() {
		return nil
	}
	return errNotEnforced
}

func touches(edits []store.Edit, kinds ...string) bool {
	return slices.ContainsFunc(edits, func(e store.Edit) bool { return slices.Contains(kinds, e.Kind) })
}

func (c *Change) checkEnforced(edits []store.Edit) error {
	if touches(edits, ruleKinds...) {
		return c.Enforced()
	}
	return nil
}

// checkScopes keeps a client that may only read from using its user's tier.
func (c *Change) checkScopes(edits []store.Edit) error {
	if !touches(edits, ruleKinds...) && !touches(edits, store.Users.Name(), store.Blocks.Name(), store.AllSettings.Name()) {
		return nil
	}
	return c.CheckScopes()
}

// CheckScopes refuses an actor whose token may only read.
func (az *Authorizer) CheckScopes() error {
	model := az.snapshot.Model()
	if model == nil {
		return nil
	}
	wanted, needed := model.Scopes("modify")
	if !needed || slices.ContainsFunc(az.Caller.Scopes, func(scope string) bool { return slices.Contains(wanted, scope) }) {
		return nil
	}
	return Refusef(Forbidden, "scopes", "your token needs one of the OAuth scopes [%s]", strings.Join(wanted, ", "))
}

func (c *Change) isSelf(userID string) bool {
	return c.Caller.Type == identity.User && userID == store.UserID(c.Caller.Name)
}

// clearLeftovers ends the grants on and to a role or project that comes or
// goes, so that none of an earlier one's passes to a new one of its name.
func (c *Change) clearLeftovers() {
	kinds := map[string]governance.ObjectKind{store.Roles.Name(): governance.RoleObject, store.Projects.Name(): governance.ProjectObject}
	for _, e := range c.Edits() {
		kind, named := kinds[e.Kind]
		if !named || e.Version != 0 && e.Value != nil {
			continue
		}
		before := c.Before().Grants()
		left := slices.Collect(before.On(governance.NamedObject(kind, e.ID)))
		if kind == governance.RoleObject {
			left = slices.AppendSeq(left, before.To(governance.NewGrantee(governance.ToRole, e.ID), governance.Object{}))
		}
		for _, g := range left {
			if id := store.GrantID(g); store.Grants.Version(c.Tx, id) <= c.Before().Sequence() { // else this change gives it
				store.Grants.Delete(c.Tx, id)
			}
		}
	}
}
