package authz

import (
	"slices"
	"time"

	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// probes has, for each privilege that reaches data, operations that only one
// who holds it is allowed.
var probes = map[string][]policy.Operation{
	"select":             {policy.SelectFromColumns},
	"insert":             {policy.InsertIntoTable},
	"update":             {policy.UpdateTableColumns},
	"delete":             {policy.DeleteFromTable},
	"create":             {policy.CreateTable},
	"modify":             {policy.SelectFromColumns, policy.AddColumn},
	governance.Ownership: {policy.SelectFromColumns, policy.AddColumn, policy.DropTable},
}

// widens reports whether the author could reach more data after the change.
func (r *review) widens() (bool, error) {
	if !r.snapshot.BuiltIn() {
		return false, nil
	}
	held := r.after.EffectiveGrants(r.Caller)
	compares := r.after.Model() != r.snapshot.Model()
	for _, e := range r.edits {
		var wider bool
		var err error
		switch e.Kind {
		case store.Grants.Name():
			if g, given := store.Grants.Get(r.Tx, e.ID); given && held.Has(g.Grantee) {
				compares = compares || !g.Object.IsData()
				wider, err = r.lacks(&g)
			} else if g, had := store.Grants.Get(r.Before(), e.ID); had && !given && r.held().Has(g.Grantee) {
				compares = compares || !g.Object.IsData() // a rule may bind only those in a role or project
			}
		case store.Users.Name():
			wider = r.joinsGroup(e.ID) || r.leavesRule(e.ID)
		case store.Blocks.Name():
			wider, err = r.unblocks(e)
		}
		if wider || err != nil {
			return wider, err
		}
	}
	return compares && r.rulesWiden(held), nil
}

var farFuture = time.Date(2250, 1, 1, 0, 0, 0, 0, time.UTC) // Rego's clock ends in 2262

// lastMoment is one at which the grant still holds, and nothing that ends sooner does.
func lastMoment(g *governance.Grant) time.Time {
	if g.Expires.IsZero() {
		return farFuture
	}
	return g.Expires.Add(-time.Millisecond)
}

// lacks reports whether a grant on data gives the author something new, or for longer.
func (r *review) lacks(g *governance.Grant) (bool, error) {
	if !g.Object.IsData() {
		return false, nil
	}
	ask := r.snapshot.At(r.Caller, lastMoment(g))
	for _, op := range probes[g.Privilege] {
		if verdict, err := ask.Allow(r.ctx, policy.Action{Operation: op, Resource: policy.ResourceOf(g.Object)}); !verdict.Allowed {
			return err == nil, err
		}
	}
	return false, nil
}

// joinsGroup reports whether the author's own record, whose groups their API
// keys get, gains one that their token lacks.
func (r *review) joinsGroup(id string) bool {
	before, _ := store.Users.Get(r.Before(), id)
	after, _ := store.Users.Get(r.Tx, id)
	return r.isSelf(id) && slices.ContainsFunc(after.Groups, func(group string) bool {
		return !slices.Contains(before.Groups, group) && !slices.Contains(r.Caller.Groups, group)
	})
}

// leavesRule reports whether the author's own record loses a group by which a rule binds their API keys.
func (r *review) leavesRule(id string) bool {
	before, _ := store.Users.Get(r.Before(), id)
	after, _ := store.Users.Get(r.Tx, id)
	leaves := slices.ContainsFunc(before.Groups, func(group string) bool { return !slices.Contains(after.Groups, group) })
	if r.isSelf(id) && leaves && r.snapshot.Uses().FirstMatch { // a later entry may match then
		return true
	}
	if !r.isSelf(id) || !r.snapshot.Uses().Rules {
		return false
	}
	old, now := *r.Caller, *r.Caller
	old.Groups = before.Groups
	now.Groups = slices.DeleteFunc(slices.Clone(before.Groups), func(group string) bool { return !slices.Contains(after.Groups, group) })
	return governance.Widens(r.snapshot.EffectiveGrants(&old), r.snapshot.EffectiveGrants(&now), copies.Pairs(r.Tx)...)
}

func (r *review) unblocks(e store.Edit) (bool, error) {
	block, _ := store.Blocks.Get(r.Before(), e.ID)
	table, ok := policy.TableName(block.Name)
	if !ok || block.Kind != store.BlockTable || e.Value != nil {
		return false, nil
	}
	verdict, err := r.after.For(r.Caller).Allow(r.ctx, policy.Action{Operation: policy.SelectFromColumns, Resource: policy.Resource{Kind: policy.Table, Name: table}})
	return verdict.Allowed, err
}
