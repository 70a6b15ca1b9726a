package policy

import (
	"slices"
	"testing"

	"sluice/internal/identity"
	"sluice/internal/schema"
)

// conformance.TestImportedRules compares first_match with Trino. These are about the rest of a governance file.
const withEntries = `version: 1
roles:
  admin: {unrestricted: true}
  reader: {can: [select], scope: [c.*.*]}
rules:
  legal: {deny: [c.legal.*], masks: [{column: c.s.t.z, mask: md5}]}
scopes: {select: [query], modify: [write], create: [write]}
first_match:
  queries: [{user: mute, can: []}, {can: [execute]}]
  catalogs: [{catalog: c, can: [write]}]
  schemas: [{schema: mine, can: [own]}]
  tables:
    - {user: Ann, can: []}
    - {group: ["*", "!staff"], name: t, can: [select, grant_select], filter: x = 1, masks: {y: redact}, deny_columns: [w]}
    - {schema: ["*", "!mine"], can: [select, grant_select, insert]}
  system_session_properties: [{user: bo, name: allow_unsafe_pushdown, can: [set]}, {can: [set]}]
`

func TestEntriesBesideRolesAndRules(t *testing.T) {
	s := open(t, withGovernance(t, withEntries)).Snapshot()
	scoped := func(name string, groups ...string) *identity.Principal {
		caller := person(name, groups...)
		caller.Scopes = []string{"query"}
		return caller
	}
	on := func(op Operation, name string) Action { return Action{Operation: op, Resource: table(name)} }
	setting := func(name string) Action {
		return Action{Operation: SetSystemSessionProperty, Resource: Resource{Kind: SystemSessionProperty, Name: schema.Name{Object: name}}}
	}
	writer := person("pat")
	writer.Scopes = []string{"write"}
	ext := *writer
	ext.Groups = []string{"ext"}
	for i, c := range []struct {
		caller  *identity.Principal
		action  Action
		allowed bool
	}{
		{scoped("ann"), selecting("c.s.t"), true},
		{scoped("Ann"), selecting("c.s.t"), false},
		{scoped("Ann", "reader"), selecting("c.s.t"), true},
		{scoped("mute"), selecting("c.s.t"), false},
		{scoped("ann\n"), selecting("c.s.t"), false},
		{identity.Nobody, selecting("c.s.t"), false},
		{scoped("pat"), selecting("c.legal.t"), false},
		{scoped("pat"), selecting("d.s.t"), false},
		{scoped("pat"), selecting("c.s.t__dbt_tmp"), false},
		{scoped("pat"), Action{Operation: SelectFromColumns, Resource: Resource{Kind: Schema, Name: schema.Name{Catalog: "c", Schema: "s"}}}, false},
		{&ext, on(InsertIntoTable, "c.s.t"), false},
		{&ext, on(InsertIntoTable, "c.s.u"), true},
		{scoped("pat", "/ext"), selecting("c.s.t", "w"), false},
		{scoped("pat", "/staff"), selecting("c.s.t", "w"), true},
		{scoped("pat"), on(InsertIntoTable, "c.s.t"), false},
		{writer, on(InsertIntoTable, "c.s.t"), true},
		{writer, selecting("c.s.t"), false},
		{scoped("pat"), on(CreateViewWithSelectFromColumns, "c.s.t"), true},
		{writer, on(CreateViewWithSelectFromColumns, "c.s.t"), false},
		{scoped("pat", "ext"), on(CreateViewWithSelectFromColumns, "c.s.t"), false},
		{writer, on(ManageGrants, "c.s.t"), false},
		{scoped("pat"), setting("query_priority"), true},
		{scoped("pat"), setting("allow_unsafe_pushdown"), false},
		{scoped("bo"), setting("allow_unsafe_pushdown"), true},
	} {
		if verdict := must(s.For(c.caller).Allow(t.Context(), c.action)); verdict.Allowed != c.allowed || !verdict.Allowed && verdict.Reason == "" {
			t.Errorf("case %d, %s of %q: %+v", i+1, c.action.Operation, c.caller.Name, verdict)
		}
	}

	for group, hidden := range map[string]bool{"ext": true, "reader": true, "admin": false} {
		a := s.For(scoped("pat", group))
		if (filtersOf(t, a, "c.s.t") == "x = 1") != hidden || (maskOf(t, a, "c.s.t", "y") != "") != hidden || (maskOf(t, a, "c.s.t", "z") != "") != hidden {
			t.Errorf("for a member of %s, the entry's and the rule's protections must hold: %t", group, hidden)
		}
	}
	public := open(t, withGovernance(t, "version: 1\nanonymous: {scope: [c.s.t]}\nfirst_match: {tables: [{can: [select], filter: x = 1}]}")).Snapshot()
	if filtersOf(t, public.For(identity.Nobody), "c.s.t") != "x = 1" {
		t.Error("an anonymous caller is free of an entry's filter")
	}
	a := s.For(scoped("pat", "ext"))
	if grounds := must(a.Allow(t.Context(), selecting("c.s.t"))).Grounds; !slices.Equal(grounds, []string{"table entry 2"}) {
		t.Errorf("the grounds are %q", grounds)
	}
	tables := []Resource{table("c.s.t"), table("c.mine.u"), table("c.legal.t")}
	if shown := must(a.Filter(t.Context(), FilterTables, tables)); !slices.Equal(shown, []bool{true, true, false}) {
		t.Errorf("a listing shows %v", shown)
	}
	tables[0].Columns, tables[1].Columns = []string{"w", "x"}, []string{"x"}
	if kept := must(a.FilterColumnsOf(t.Context(), tables[:2])); !slices.Equal(slices.Concat(kept...), []bool{false, true, false}) {
		t.Errorf("a listing shows the columns %v", kept)
	}
}
