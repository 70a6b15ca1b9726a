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

// RestrictedBy returns the state with the blocks and revokes of a later one, and nothing else of it.
func (s *State) RestrictedBy(later *State) *State {
	next := s.copy()
	for id := range Blocks.All(later) {
		if s.get(Blocks.name, id) == nil {
			next.set(later.get(Blocks.name, id))
		}
	}
	for id, g := range Grants.All(s) {
		if isRestriction(&g) && later.get(Grants.name, id) == nil {
			next.set(&record{kind: Grants.name, id: id})
		}
	}
	return next
}
