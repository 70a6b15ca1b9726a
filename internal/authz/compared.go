package authz

import (
	"slices"
	"time"

	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/policy"
)

// compared keeps what comparing the rules before and after a change came to, with all that
// this rests on. For a large change that takes long, and is not done again in the store's turn.
type compared struct {
	before   *governance.Model
	after    governance.Digest
	openings []governance.Opening

	widens *bool
	grants []*governance.Grant // the author's, before and after
	copies []governance.Copied
}

// openings also forgets what was found for other rules.
func (r *review) openings() []governance.Opening {
	before, after := r.snapshot.Model(), r.after.Model()
	if before == nil {
		return nil
	}
	if r.compared.before != before || r.compared.after != after.Digest() {
		*r.compared = compared{before: before, after: after.Digest(), openings: governance.Openings(before, after)}
	}
	return r.compared.openings
}

// rulesWiden is governance.Widens for the author. It comes after openings.
func (r *review) rulesWiden(after *governance.EffectiveGrants) bool {
	c, pairs := r.compared, copies.Pairs(r.Tx)
	grants := slices.Concat(grantsOf(r.held(), r.snapshot), []*governance.Grant{{}}, grantsOf(after, r.after))
	same := func(a, b *governance.Grant) bool {
		return a.Grantee == b.Grantee && a.Privilege == b.Privilege && a.Object == b.Object && a.Expires.Equal(b.Expires)
	}
	if c.widens == nil || !slices.EqualFunc(grants, c.grants, same) || !slices.Equal(pairs, c.copies) {
		c.widens, c.grants, c.copies = new(governance.Widens(r.held(), after, pairs...)), grants, pairs
	}
	return *c.widens
}

// grantsOf returns all of a member's that hold now.
func grantsOf(held *governance.EffectiveGrants, in *policy.Snapshot) (all []*governance.Grant) {
	now := time.Now()
	for _, grantee := range held.Grantees {
		for _, set := range []*governance.Grants{in.Model().Grants(), in.State().Grants()} {
			for g := range set.To(grantee, governance.Object{}) {
				if g.HoldsAt(now) {
					all = append(all, g)
				}
			}
		}
	}
	return all
}
