package policy

import (
	"slices"
	"testing"
)

func TestOnlyWhatHidesNoTableIsWhole(t *testing.T) {
	const rules = `version: 1
roles: {r: {can: [select], scope: [all.*.*, c.whole.*, c.part.t*, "c.*.accounts"]}}
grants: [{grantee: user:pat, privilege: describe, object: c.granted}, {grantee: user:pat, privilege: select, object: c.one.t}]
`
	a := open(t, withGovernance(t, rules)).Snapshot().For(person("pat", "r"))
	var items []Resource
	for _, name := range []string{"all..", "c..", "system..", "c.whole.", "c.granted.", "c.part.", "c.one.", "c.other.", "system.runtime."} {
		item := Resource{Kind: Schema, Name: named(name)}
		if item.Name.Schema == "" {
			item.Kind = Catalog
		}
		items = append(items, item)
	}
	want := []bool{true, false, false, true, true, false, false, false, false}
	if got := must(a.Whole(t.Context(), items)); !a.KnowsWhole() || !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// A hook or a policy of the user's may hide any one table.
func TestNothingIsKnownToBeWholeUnderTheUsersRego(t *testing.T) {
	for _, snapshot := range []*Snapshot{
		hooked(t, `deny if input.action.resource.table.tableName == "t"`),
		open(t, withRego(t, "allow := true\nwhole := [0]")).Snapshot(),
	} {
		if snapshot.For(person("pat", "reader")).KnowsWhole() {
			t.Errorf("the %s policy knows", snapshot.Name())
		}
	}
}
