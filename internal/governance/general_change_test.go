package governance

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/schema"
)

// Ann, of access, is a reader by her token and has privacy by a grant.
const changeable = v1 + `roles:
  reader: {can: [select], scope: [c.s.*], max_rows: 50}
  privacy: {can: [select], groups: [dpo]}
grants: [{grantee: "user:ann", privilege: assignee, object: "role:privacy"}]
projects:
  guarded: {scope: [c.p.*], masks: [{tag: pii, mask: md5}, {tag: Unclassified, mask: "null"}]}
  plain: {scope: [c.plain.*]}
tags:
  pii: [c.s.t.x, c.p.t.x]
  payroll: [c.s.pay]
  region: [c.s.t.area]
  unused: [c.s.t.note]
purposes:
  fraud: {to: ["group:investigators"]}
released: [c.marts.*]
rules:
  all:
    except: ["role:privacy", "purpose:fraud"]
    masks: [{column: "*.*.*.email", mask: sha256}, {column: c.s.t.home.street, mask: redact}, {column: c.far.t.x, mask: md5}]
  regions: {filters: [{tag: region, where: col = 'eu'}]}
  readers: {to: ["role:reader"], deny: [c.s.legal, {tag: payroll}], deny_columns: [{tag: pii}]}
  capped: {max_rows: 1000}
  probing: {scope: [c.elsewhere.*], filters: [{table: c.*.t, where: email = 'a'}]}
`

func changed(t *testing.T, from, to string) *Model {
	t.Helper()
	if !strings.Contains(changeable, from) {
		t.Fatalf("the file has no %q", from)
	}
	return mustLoad(t, strings.Replace(changeable, from, to, 1))
}

func TestWidensSeesEachWayToLiftARule(t *testing.T) {
	before := access(mustLoad(t, changeable))
	for _, c := range []struct {
		what, from, to string
		widens         bool
	}{
		{"a denial goes", "c.s.legal, ", "", true},
		{"a denial by tag goes", ", {tag: payroll}", "", true},
		{"a denial of columns by tag becomes a mask", "deny_columns: [{tag: pii}]", `masks: [{tag: pii, mask: "null"}]`, true},
		{"a path changes", "home.street", "home.city", true},
		{"a mask is only on a field", `"*.*.*.email"`, `"*.*.*.email.user"`, true},
		{"a mask becomes searchable", "mask: sha256", "mask: sha256, searchable: true", true},
		{"a mask goes from a table that may have been copied", ", {column: c.far.t.x, mask: md5}", "", true},
		{"a filter by tag changes", "col = 'eu'", "col <> ''", true},
		{"a filter moves to another tag", "tag: region", "tag: unused", true},
		{"a rule's cap rises", "max_rows: 1000", "max_rows: 2000", true},
		{"a role's cap goes", ", max_rows: 50", "", true},
		{"a rule gains a scope", "  all:\n", "  all:\n    scope: [c.*.t]\n", true},
		{"a cap gains a scope", "capped: {", "capped: {scope: [c.none.*], ", true},
		{"a filter gains a table with a hidden column", "[c.elsewhere.*]", "[c.elsewhere.*, c.s.*]", true},
		{"to changes", `to: ["role:reader"]`, `to: ["user:bob"]`, true},
		{"a rule gains a to", "regions: {", `regions: {to: ["user:bob"], `, true},
		{"except grows", `"purpose:fraud"`, `"purpose:fraud", "user:ann"`, true},
		{"a granted role comes by the token, and so counts for except", "groups: [dpo]", "groups: [dpo, read*]", true},
		{"a purpose gains a holder", `"group:investigators"`, `"group:investigators", "group:reader"`, true},
		{"a new release", "[c.marts.*]", "[c.marts.*, {table: c.s.copy, column: x}]", true},
		{"a tag is removed", "c.s.t.x, ", "", true},
		{"a tag moves from a table to its columns", "[c.s.pay]", "[c.s.pay.*]", true},
		{"a tag ends Unclassified", "tags:\n", "tags:\n  Public: [c.p.t.y]\n", true},

		{"a new denial", "c.s.legal, ", "c.s.legal, c.s.more, ", false},
		{"a new rule", "rules:\n", "rules:\n  more: {masks: [{tag: unused, mask: md5}], max_rows: 5}\n", false},
		{"a release goes", "released: [c.marts.*]\n", "", false},
		{"a tag without rules goes", "  unused: [c.s.t.note]\n", "", false},
		{"a purpose gains a statement", `investigators"]`, `investigators"], statement: Only for a case.`, false},
		{"a warning is acknowledged", "rules:\n", "acknowledged: [{warning: also covers c.s.t, reason: meant}]\nrules:\n", false},
	} {
		if got := Widens(before, access(changed(t, c.from, c.to))); got != c.widens {
			t.Errorf("%s: Widens is %t", c.what, got)
		}
	}
}

func TestWithoutUnclassifiedANewTagWidensOnlyIfAFilterReadsIt(t *testing.T) {
	before := changed(t, `, {tag: Unclassified, mask: "null"}`, "")
	for lines, widens := range map[string]bool{"Public: c.s.t.y": false, "pii: c.s.t.y": false, "region: c.s.t.email": true} {
		after := mustLoad(t, strings.Replace(changeable, `, {tag: Unclassified, mask: "null"}`, "", 1), v1+"tags: {"+lines+"}")
		if got := Widens(access(before), access(after)); got != widens {
			t.Errorf("%s: Widens is %t", lines, got)
		}
	}
	if Widens(access(before), access(mustLoad(t, changeable))) {
		t.Error("the first rule on Unclassified widens")
	}
}

func TestOpeningsSeesTags(t *testing.T) {
	before := mustLoad(t, changeable)
	for _, c := range []struct{ from, to, want string }{
		{", c.p.t.x]", "]", "[{everyone with access the column c.p.t.x guarded}]"},
		{"tags:\n", "tags:\n  Public: [c.*.t]\n", "[{everyone with access the column c.p.t.* guarded}]"},
		{"c.s.t.x, ", "", "[]"},
		{"tags:\n", "tags:\n  Public: [c.s.t]\n", "[]"},
		{"[c.marts.*]", "[c.marts.*, c.open.*]", "[]"},
	} {
		if got := fmt.Sprint(Openings(before, changed(t, c.from, c.to))); got != c.want {
			t.Errorf("from %q to %q: got %s, want %s", c.from, c.to, got, c.want)
		}
	}
}

func TestRenameCheckSeesEachKindOfRuleForEveryone(t *testing.T) {
	from := schema.Name{Catalog: "c", Schema: "s", Object: "t"}
	near, far := schema.Name{Catalog: "c", Schema: "s", Object: "u"}, schema.Name{Catalog: "c", Schema: "far", Object: "u"}
	const head = v1 + "tags: {whole: [c.s], one: [c.s.*.x], field: [c.s.*.x.f], Public: [c.far]}\nrules:\n  r: "
	var keys []string
	// Each holds alike on every table of the schema s, and on none of far.
	for rule, onColumn := range map[string]bool{
		"deny: c.s.*":                                         false,
		"deny: {tag: whole}":                                  false,
		"deny: {tag: one}":                                    true,
		"deny_columns: {tag: one}":                            true,
		"masks: {column: c.s.*.x.f, mask: md5}":               true,
		"masks: {tag: field, mask: md5}":                      true,
		"masks: {tag: one, mask: md5, searchable: true}":      true,
		"filters: {tag: one, where: col > 1}":                 true,
		"filters: {tag: whole, where: col > x}":               true,
		"max_rows: 5, scope: c.s.*":                           false,
		"scope: c.s.*, masks: {column: '*.*.*.x', mask: md5}": true,
		"to: 'user:bob', except: 'group:g', deny: [c.s.*]":    false,
	} {
		m := mustLoad(t, head+"{"+rule+"}")
		check := RenameCheck{m, NewTagging(m, SyncedTags{})}
		if !check.TableLosesProtection(from, far, []string{"x"}) || check.TableLosesProtection(from, near, []string{"x"}) {
			t.Errorf("%s: wrong for a table", rule)
		}
		if check.ColumnLosesProtection(from, "x", "y") != onColumn {
			t.Errorf("%s: wrong for a column", rule)
		}
		key, _, _ := strings.Cut(rule, ":")
		keys = append(keys, key)
	}
	for _, key := range keysOf[Rule]() {
		if key != "" && key != "except" && !slices.Contains(keys, key) {
			t.Errorf("the key %s of a rule needs an example", key)
		}
	}

	m := mustLoad(t, v1+"tags: {Public: [c.far, c.s.t.open, c.s.t.y*.f], pii: [c.s.t.x.f, c.s.t.*.g, c.s.t.x.g]}\n"+
		`rules: {r: {masks: [{tag: Unclassified, mask: "null"}]}}`)
	check := RenameCheck{m, NewTagging(m, SyncedTags{})}
	if !check.TableLosesProtection(near, far, []string{"a"}) || !check.ColumnLosesProtection(from, "a", "open") || !check.ColumnLosesProtection(from, "a", "y") {
		t.Error("a name that has a tag ends Unclassified unseen")
	}
	if check.ColumnLosesProtection(from, "a", "b") {
		t.Error("an unclassified column cannot take another such name")
	}
	// Only a path on a named column looks into text.
	m = mustLoad(t, v1+"rules: {r: {masks: [{column: c.s.t.x.f, mask: md5}, {column: c.s.t.*.f, mask: md5}]}}")
	if !(RenameCheck{m, NewTagging(m, SyncedTags{})}).ColumnLosesProtection(from, "x", "y") {
		t.Error("a mask on JSON in text is lost unseen")
	}
}

func TestProtectsLessSeesTheLossOfEachNewKey(t *testing.T) {
	const rule = "rules:\n  r:\n    max_rows: 5\n"
	for _, c := range []struct {
		stays, lost string
		less        bool
	}{
		{"", rule, true},
		{rule, "    deny: [c.s.t]\n", true},
		{rule + "    to:\n      - user:a\n", "      - user:b\n", true},
		{"tags:\n  pii:\n    - c.s.t.x\n", "    - c.s\n", true},
		{"roles:\n  r:\n    can: select\n", "    max_rows: 5\n", true},
		{"released:\n  - table: c.s.t\n", "    column: x\n", true},
		{"released:\n  - table: c.s.t\n", "    sources: [c.s.u]\n", true},
		{rule + "    to: ['role:ext-*']\nroles:\n  ext-a: {can: select}\n", "  ext-b: {can: select}\n", true},
		{rule + "    to: ['role:r']\n", "grants: [{grantee: 'user:a', privilege: assignee, object: 'role:r'}]\n", true},

		{rule + "roles:\n  a: {can: select}\n", "  b: {can: select}\n", false},
		{"released:\n  - c.s.t\n", "  - c.s.u\n", false},
		{rule, "purposes: {p: {to: 'user:a'}}\n", false},
		{rule, "acknowledged: [{warning: also covers c.s.t, reason: meant}]\n", false},
	} {
		if got := ProtectsLess([]byte(v1+c.stays+c.lost), []byte(v1+c.stays)); got != c.less {
			t.Errorf("ProtectsLess is %t for the loss of %q after:\n%s", got, c.lost, c.stays)
		}
	}
}
