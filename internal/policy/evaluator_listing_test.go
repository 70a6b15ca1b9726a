package policy

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/schema"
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

// Each table of c.s is in other scopes than the first.
const columnRules = `version: 1
tags: {pii: [c.*.*.tagged], card: [c.s.high_b.card]}
roles:
  low: {level: 1, can: [select], scope: [c.*.*, free.*.*], deny_columns: ["c.s.*.secret*", c.s.b.own, {tag: card}]}
  high: {level: 2, can: [select], scope: [c.s.high*]}
  homed: {level: 3, can: [select], scope: ["c.s.{user}"], deny_columns: [c.s.*.own]}
  plain: {can: [select], scope: [c.*.*, free.*.*], masks: [{column: "*.*.*.id", mask: "null"}]}
  root: {unrestricted: true}
projects:
  p: {scope: [c.s.project*], deny_columns: [c.s.project_a.id]}
rules:
  all: {to: [role:low], except: [role:homed], deny_columns: [{tag: pii}, c.r.*.id]}
`

func TestManyTablesGetTheAnswersOfEach(t *testing.T) {
	snapshot := open(t, withGovernance(t, columnRules)).Snapshot()
	var tables []Resource
	for name := range strings.FieldsSeq("c.s.a c.s.b c.s.high_a c.s.high_b c.s.pat c.s.project_a c.s.project_b c.r.a free.s.a c.information_schema.tables") {
		tables = append(tables, Resource{Kind: Table, Name: named(name), Columns: []string{"id", "secret_1", "own", "tagged", "card"}})
	}
	answers := map[string]bool{}
	for _, groups := range []string{"low", "low high", "low homed", "low p", "plain", "plain p", "low root"} {
		a := snapshot.For(person("pat", strings.Fields(groups)...))
		for i, got := range must(a.FilterColumnsOf(t.Context(), tables)) {
			name := tables[i].Name
			want := must(a.FilterColumns(t.Context(), name, tables[i].Columns))
			if answers[fmt.Sprint(want)] = true; !slices.Equal(got, want) {
				t.Errorf("%s, %s: got %v, want %v", groups, name, got, want)
			}
			may := must(a.MayDenyColumns(t.Context(), []Resource{{Kind: Catalog, Name: schema.Name{Catalog: name.Catalog}}, {Kind: Schema, Name: name.Parent()}}))
			if slices.Contains(want, false) && slices.Contains(may, false) {
				t.Errorf("%s: a column of %s is denied, where none could be", groups, name)
			}
		}
	}
	if len(answers) < 6 {
		t.Errorf("the rules give only the answers %v", answers)
	}
}

func TestNoColumnIsDeniedWhereNoRuleOfTheCallersReaches(t *testing.T) {
	const rules = `version: 1
roles: {r: {can: [select], scope: ["*.*.*"], masks: [{column: "*.*.*.id", mask: "null"}]}, other: {can: [select], scope: ["*.*.*"], deny_columns: ["*.*.*.ssn"]}}
projects: {p: {scope: [c.p.*], deny_columns: [c.p.t.ssn]}}
rules: {for_all: {deny_columns: ["c.r*.*.ssn"]}}
`
	a := open(t, withGovernance(t, rules)).Snapshot().For(person("pat", "r"))
	items := []Resource{{Kind: Catalog, Name: named("c..")}, {Kind: Schema, Name: named("c.raw.")}, {Kind: Schema, Name: named("c.p.")}, {Kind: Schema, Name: named("c.s.")}, {Kind: Catalog, Name: named("d..")}}
	if got, want := must(a.MayDenyColumns(t.Context(), items)), []bool{true, true, true, false, false}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
