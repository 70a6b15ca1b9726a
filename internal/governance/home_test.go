package governance

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/syntax"
)

func memberOf(m *Model, kind, name string, groups ...string) *EffectiveGrants {
	return m.EffectiveGrants(Member{Self: NewGrantee(kind, name), Groups: groups}, m.Grants(), time.Now())
}

func TestEachPersonHasOnlyTheHomeOfTheirOwnName(t *testing.T) {
	m := mustLoad(t, v1+`roles:
  base: {can: create, scope: "scratch.Home_{USER}.*"}
  staff: {groups: "*", inherits: base}`)
	// The schema that each gets after home_, or "" for none.
	homes := map[string]string{
		"Ann": "ann", "anna": "anna", "a*": "a*", "*": "*", "a%": "a%", "a_n": "a_n", "ann.lee": "ann.lee", "ann.*": "ann.*",
		`"ann"`: `"ann"`, "o'neil": "o'neil", "ann@x.org": "ann@x.org", "{user}": "{user}", "kim": "kim", "émile": "émile", "i\u0307pek": "i\u0307pek",
		// Trino would fold these into names from above.
		"\u212Aim": "", "Émile": "", "İpek": "", "": "",
	}
	for name, own := range homes {
		for other := range homes {
			schema := syntax.Fold("home_" + other)
			want := own != "" && schema == "home_"+own
			for _, parts := range [][]string{{"scratch", schema}, {"scratch", schema, "t"}} {
				if got := memberOf(m, ToUser, name).Homes(parts...); slices.Equal(got, []string{"role staff"}) != want {
					t.Errorf("%q has %q by %v", name, parts, got)
				}
			}
		}
	}
	if got := memberOf(m, ToService, "ann", "staff").Homes("scratch", "home_ann", "t"); got != nil {
		t.Errorf("a service has the home of the person of its name, by %v", got)
	}
	if got := memberOf(m, ToUser, "ann").Homes("lake", "home_ann", "t"); got != nil {
		t.Errorf("the home is in another catalog too, by %v", got)
	}
}

func TestGroupPatterns(t *testing.T) {
	m := mustLoad(t, v1+`roles:
  all: {can: describe, groups: "*"}
  ext: {can: select, groups: [ext-*, /org/*/guests]}
  dotted: {can: select, groups: a.b*}
projects: {eu: {scope: a.b.*, groups: "*-eu"}}`)
	for group, want := range map[string]string{
		"": "all", "other": "all", "ext-": "all ext", "/ext-1": "all ext", "ext-eu": "all eu ext", "/org/a/b/guests": "all ext", "a.bc": "all dotted",
		"EXT-1": "all", "next-1": "all", "axb": "all", "*": "all", "e*": "all", "x-eu\n": "all",
	} {
		var got []string
		for _, held := range memberOf(m, ToUser, "ann", slices.DeleteFunc([]string{group}, func(g string) bool { return g == "" })...).holders {
			got = append(got, held.Name)
		}
		if strings.Join(sortedSet(got), " ") != want {
			t.Errorf("the group %q gives %v, want %s", group, got, want)
		}
	}
	if held := m.EffectiveGrants(Member{}, m.Grants(), time.Now()).Held(); len(held) > 0 {
		t.Errorf("an anonymous caller has %v", held)
	}
}
