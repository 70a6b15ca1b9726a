package authz

import (
	"slices"
	"strings"

	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// review judges a finished change as a whole, whichever route or statement has made it.
type review struct {
	*Change
	edits []store.Edit
	after *policy.Snapshot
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

func (r *review) touches(kinds ...string) bool {
	return slices.ContainsFunc(r.edits, func(e store.Edit) bool { return slices.Contains(kinds, e.Kind) })
}

// touchesRules reports whether the change has something that only the built-in Rego enforces.
func (r *review) touchesRules() bool {
	return r.touches(store.Grants.Name(), store.Managed.Name()) || slices.ContainsFunc(r.edits, func(e store.Edit) bool { return store.IsRule(e.Kind) })
}

func (r *review) checkEnforced() error {
	if r.touchesRules() {
		return r.Enforced()
	}
	return nil
}

// checkScopes keeps a client that may only read from using its user's tier.
func (r *review) checkScopes() error {
	if !r.touchesRules() && !r.touches(store.Users.Name(), store.Blocks.Name(), store.AllSettings.Name()) {
		return nil
	}
	return r.CheckScopes()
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

func (r *review) isSelf(userID string) bool {
	return r.Caller.Type == identity.User && userID == store.UserID(r.Caller.Name)
}
