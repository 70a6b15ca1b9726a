package store

import (
	"slices"

	"sluice/internal/governance"
)

// A block or a revoke takes access away under any rules. So it need not wait
// while the rules of an earlier change are being built.

// isRestriction reports whether revoking a grant can only take away. The loss of a role may lift its masks.
func isRestriction(revoked *governance.Grant) bool { return revoked.Privilege != governance.Assignee }

// OnlyRestricts reports whether the change is nothing but blocks and revokes.
func (tx *Tx) OnlyRestricts() bool {
	edits := tx.Edits()
	return len(edits) > 0 && !slices.ContainsFunc(edits, func(e Edit) bool {
		if g, had := Grants.Get(tx.before, e.ID); had && e.Kind == Grants.name {
			return e.Value != nil || !isRestriction(&g)
		}
		return e.Kind != Blocks.name || e.Value == nil
	})
}

// RestrictedBy returns the state with what a later one takes away under any rules, and nothing
// else of it: blocks, revokes, the ends of credentials, and the records of the kinds that protect.
func (s *State) RestrictedBy(later *State, protecting ...string) *State {
	next := s.copy()
	carry := func(r *record) {
		if s.get(r.kind, r.id) != r {
			next.set(r)
		}
	}
	for _, kind := range append(protecting, Blocks.name, FormerNames.name, revocations.name) {
		later.records.Ascend(&record{kind: kind}, func(r *record) bool {
			if r.kind == kind {
				carry(r)
			}
			return r.kind == kind
		})
	}
	for id, user := range Users.All(later) {
		if user.Deactivated {
			carry(later.get(Users.name, id))
		}
	}
	for id := range Keys.All(s) {
		if later.get(Keys.name, id) == nil {
			next.set(&record{kind: Keys.name, id: id})
		}
	}
	for id, g := range Grants.All(s) {
		if isRestriction(&g) && later.get(Grants.name, id) == nil {
			next.set(&record{kind: Grants.name, id: id})
		}
	}
	return next
}
