package governance

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/schema"
)

// ruleExamples has, for each key of a Reach but the scope, rules that hide something of c.s.t.
var ruleExamples = map[string][]string{
	"deny_columns": {"c.s.t.x", "{tag: pii}"},
	"masks": {"{column: c.s.t.x, mask: sha256}", "{tag: pii, mask: sha256}", "{column: c.s.t.x.f, mask: sha256}",
		"{column: c.s.t.x, mask: sha256, searchable: true}", "{column: c.s.t.x, mask: pseudonym, key: k}"},
	"filters": {"{table: c.s.t, where: x = 'a'}", "{table: c.s.t, column: x, op: '=', value: a}", "{tag: pii, where: col = 'a'}", "{tag: pii, op: '=', value: a}"},
}

// fileKeys are those that the checks on a change are known to handle.
const fileKeys = "version ends_with roles projects service_accounts anonymous masks tags overrides grants managed_access private two_person " +
	"functions table_functions procedures session_properties scopes rules purposes released acknowledged first_match"

func keysOf[T any]() (keys []string) {
	for field := range reflect.TypeFor[T]().Fields() {
		keys = append(keys, field.Tag.Get("yaml"))
	}
	return keys
}

func access(m *Model) *EffectiveGrants {
	return m.EffectiveGrants(Member{Self: "user:ann", Groups: []string{"reader", "guarded"}}, m.Grants(), time.Now())
}

// A check that overlooked a kind of rule would let a change through that lifts it.
func TestEveryCheckOnAChangeSeesEveryKindOfRule(t *testing.T) {
	for _, key := range keysOf[File]() {
		if !slices.Contains(strings.Fields(fileKeys), key) {
			t.Errorf("the key %s is new. If it restricts anything, have Widens, Openings and RenameCheck see it, and test that; then list it here", key)
		}
	}
	const head = "version: 1\ntags: {pii: [c.s.t.x]}\nroles: {reader: {can: [select]}}\nprojects:\n  guarded:\n    scope: [c.s.*]\n"
	table := schema.Name{Catalog: "c", Schema: "s", Object: "t"}
	for _, key := range keysOf[Reach]() {
		if key != "scope" && ruleExamples[key] == nil {
			t.Errorf("%s needs an example in ruleExamples", key)
		}
		for _, example := range ruleExamples[key] {
			rule := "    " + key + ": [" + example + "]\n"
			// Another rule stays, so that the project still protects something.
			other := strings.Replace(head, "scope: [c.s.*]\n", "scope: [c.s.*]\n    deny_columns: [c.s.other.y]\n", 1)
			extension := "version: 1\nprojects:\n  guarded:\n    extends: true\n" + rule
			with, without, alone := mustLoad(t, other, extension), mustLoad(t, other), mustLoad(t, head+rule)
			for check, sees := range map[string]bool{
				"TableLosesProtection":  RenameCheck{alone, NewTagging(alone, SyncedTags{})}.TableLosesProtection(table, schema.Name{Catalog: "c", Schema: "s", Object: "u"}, []string{"x"}),
				"ColumnLosesProtection": RenameCheck{alone, NewTagging(alone, SyncedTags{})}.ColumnLosesProtection(table, "x", "y"),
				"Widens":                Widens(access(with), access(without)),
				"Openings":              len(Openings(alone, mustLoad(t, head+rule+"  open: {scope: [c.s.t]}\n"))) > 0,
				"ProtectsLess":          ProtectsLess([]byte(head+rule), []byte(strings.Split(head, "  guarded")[0])),
			} {
				if !sees {
					t.Errorf("%s does not see %s: %s", check, key, example)
				}
			}
		}
	}
}
