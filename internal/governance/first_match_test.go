package governance

import (
	"strings"
	"testing"
	"time"

	"sluice/internal/schema"
)

func TestMistakesInFirstMatch(t *testing.T) {
	for entry, want := range map[string]string{
		"tables: [{name: t}]":                        `needs "can"`,
		"tables: [{user: [], can: []}]":              "lists no name",
		"tables: [{user: null, can: []}]":            "lists no name",
		"tables: [{user: '!ann', can: []}]":          "lists no name",
		"tables: [{name: 'a|b', can: []}]":           "between slashes",
		"tables: [{name: 'tmp_.*', can: []}]":        "between slashes",
		"tables: [{name: '/a)|(b/', can: []}]":       "not a regular expression",
		"tables: [{can: [read]}]":                    `unknown privilege "read"`,
		"tables: [{can: [], filter: ''}]":            `"filter" is required`,
		"tables: [{can: [], masks: {x: sha265}}]":    `did you mean "sha256"`,
		"schemas: [{name: t, can: []}]":              "has no name",
		"catalogs: [{can: [read], filter: 'x = 1'}]": "only an entry of tables",
		"queries: [{owner: ann, can: [execute]}]":    "cannot give execute",
	} {
		if _, err := load("version: 1\nfirst_match:\n  " + entry + "\n"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", entry, err, want)
		}
	}
}

func TestAFullNameInAnEntryIsAWarning(t *testing.T) {
	m := mustLoad(t, "version: 1\nfirst_match:\n  tables: [{user: a.b, name: s.t, can: [], deny_columns: [s.t.x]}]\n")
	if warnings := m.Warnings(nil); len(warnings) != 2 {
		t.Errorf("got %v", warnings)
	}
}

func TestTheChecksOnAChangeSeeEntries(t *testing.T) {
	const open = "version: 1\nfirst_match:\n  tables:\n  - {group: g, name: t2, can: [select]}\n  - name: '/t\\d/'\n    can: [select]\n"
	const whole = open + "    filter: y = 1\n    masks: {x: md5}\n"
	m := mustLoad(t, whole)
	check := RenameCheck{m, NewTagging(m, SyncedTags{})}
	table := func(name string) schema.Name { return schema.Name{Catalog: "c", Schema: "s", Object: name} }
	for to, loses := range map[string]bool{"t3": false, "t2": true, "u": true} {
		if check.TableLosesProtection(table("t1"), table(to), []string{"x"}) != loses {
			t.Errorf("a rename to %s must lose protection: %t", to, loses)
		}
	}
	if check.TableLosesProtection(table("u"), table("v"), []string{"x"}) {
		t.Error("a table that no entry matches has something to lose")
	}
	if !check.ColumnLosesProtection(table("t1"), "x", "z") || !check.ColumnLosesProtection(table("t1"), "y", "z") {
		t.Error("a masked or filtered column can be renamed")
	}
	if !ProtectsLess([]byte(whole), []byte(open)) {
		t.Error("the file may lose its end")
	}
	ann := func(m *Model) *EffectiveGrants {
		return m.EffectiveGrants(Member{Self: "user:ann"}, m.Grants(), time.Now())
	}
	const project = "version: 1\nprojects: {p: {scope: [c.s.*], deny_columns: [c.s.t1.w]%s}}\n"
	plain := mustLoad(t, whole, strings.Replace(project, "%s", "", 1))
	if !Widens(ann(mustLoad(t, whole, strings.Replace(project, "%s", ", masks: [{column: c.s.t1.z, mask: md5}]", 1))), ann(plain)) {
		t.Error("to drop a mask on what an entry gives widens nothing")
	}
	if !Widens(ann(plain), ann(mustLoad(t, whole, strings.Replace(project, "%s", ", filters: [{table: c.s.t1, column: x, op: '=', value: a}]", 1)))) {
		t.Error("a filter on what an entry masks widens nothing")
	}
}
