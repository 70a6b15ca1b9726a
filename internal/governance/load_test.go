package governance

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"sluice/internal/yamlfile"
)

// load reads the texts as a.yaml, b.yaml and so on.
func load(texts ...string) (*Model, error) {
	var sources []Source
	for i, text := range texts {
		sources = append(sources, Source{Path: string(rune('a'+i)) + ".yaml", Text: []byte(text)})
	}
	return Load(sources, Options{})
}

func mustLoad(t *testing.T, texts ...string) *Model {
	t.Helper()
	m, err := load(texts...)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// wantFindings expects exactly these, in order; each is the start of a message.
func wantFindings(t *testing.T, err error, want ...string) {
	t.Helper()
	got, _ := errors.AsType[yamlfile.Problems](err)
	same := len(got) == len(want)
	for i := 0; same && i < len(want); i++ {
		same = strings.HasPrefix(got[i].Error(), want[i])
	}
	if !same {
		t.Errorf("got:\n%v\nwant:\n%s", err, strings.Join(want, "\n"))
	}
}

const v1 = "version: 1\n"

func TestEachMistakeSaysWhereAndWhat(t *testing.T) {
	role := func(settings string) string { return "roles: {r: {can: select,\n" + settings + "}}" }
	filter := func(rule string) string { return role("filters: {table: a.b.c, " + rule + "}") }
	override := func(from, to string) string {
		return "projects: {p: {scope: a.b.c}}\noverrides: " +
			strings.Replace("{user: pat, project: p, table: a.b.c, reason: r, approved_by: dpo, expires: 2027-06-10, where: x}", from, to, 1)
	}
	rule := func(settings string) string {
		return "roles: {r: {can: select}, root: {unrestricted: true}}\ntags: {PII: a.b.c.d}\nrules: {x: {\n" + settings + "}}"
	}
	to := func(selectors string) string { return rule("to: " + selectors + ", max_rows: 1") }
	path := func(path string) string { return rule("masks: {column: '" + path + "', mask: md5}") }
	for _, c := range []struct{ text, want string }{
		{to("contractors"), `5:5: "contractors" does not say who is meant; write user:`},
		{to("r"), `5:5: "r" does not say who is meant; write user:, group:, role:, project:, service:, client: or purpose:, and a name, as in "role:r"`},
		{to(`"*"`), `5:5: "*" does not say who is meant; write user:, group:, role:, project:, service:, client: or purpose:, and a name, as in "group:*"`},
		{to(`"group:"`), `5:5: "group:" does not say who is meant`},
		{to("[group: ext]"), `5:6: `},
		{to("groups:ext"), `5:5: unknown kind of caller "groups"; did you mean "group"?`},
		{to(`"group:a, group:b"`), `5:5: "group:a, group:b" names more than one`},
		{to(`"user:{user}"`), "5:5: only the scope of a role can have {user}"},
		{to("role:rooot"), `5:5: no role matches "rooot"; did you mean "root"?`},
		{to("project:p*"), `5:5: no project matches "p*"`},
		{to("purpose:fraud"), `5:5: no purpose matches "fraud"`},
		{to("[]"), `5:1: "to" is empty`},
		{to("role:root"), `5:1: "to" lists only unrestricted roles`},
		{to(`group:ext-a, except: "group:ext-*"`), `5:18: "except" covers everyone in "to"`},
		{rule("excpet: role:r, max_rows: 1"), `5:1: unknown key "excpet" in "x"; did you mean "except"?`},
		{rule("to: role:r"), `4:9: rule "x" has no deny, deny_columns, masks, filters or max_rows`},
		{rule("deny: []"), `4:9: rule "x" has no deny`},
		{rule("max_rows: 0"), "5:1: max_rows must be 1 or more"},
		{rule("max_rows: 1k"), `5:11: `},
		{rule("scope: [], max_rows: 1"), `5:1: "scope" is empty`},
		{rule("scope: a.b.*, deny: a.c.t"), `5:21: a.c.t is outside the scope of rule "x"`},
		{rule("deny: a.b"), `5:7: "a.b" is not a catalog.schema.table; write * for any name, as in "a.b.*"`},
		{rule("deny: PII"), "5:7: for a tag, write {tag: PII}"},
		{rule("deny: [tag:Payroll]"), "5:8: for a tag, write {tag: Payroll}"},
		{rule("deny: [{}]"), `5:8: an item of "deny" needs a table or a tag`},
		{rule("deny: {tag: PII, table: a.b.c}"), `5:7: an item of "deny" has either a table or a tag`},
		{rule("deny: {tag: PPI}"), `5:8: unknown tag "PPI"`},
		{rule(`deny: 'a."home_{user}".*'`), "5:7: only the scope of a role can have {user}"},
		{rule("deny_columns: Unclassified"), "5:15: for a tag, write {tag: Unclassified}"},
		{rule("deny_columns: a.b.c.d.e"), `5:15: "a.b.c.d.e" is a field, and only a whole column can be denied`},
		{rule("masks: {tag: Unclasified, mask: md5}"), `5:9: unknown tag "Unclasified"; did you mean "Unclassified"?`},
		{rule("masks: {tag: PII.*, mask: md5}"), "5:9: tags are matched exactly"},
		{rule("masks: {tag: PII, mask: md5, key: k}"), "5:30: only the built-in mask pseudonym takes a key"},
		{rule("masks: {tag: PII, mask: pseudonym, key: a b}"), `5:36: "a b" is not the name of a key`},
		{rule("masks: {column: a.b.c.d.e, mask: md5, searchable: true}"), "5:39: only a whole column can be searchable"},
		{rule("filters: {tag: PII, table: a.b.c, where: col}"), "5:10: a filter with a tag holds on each column that has it"},
		{rule("filters: {tag: PII}"), `5:10: a filter needs either "where"`},
		{path("address.street"), `5:9: "address.street" is not a catalog.schema.table.column; write * for any name, as in "*.*.address.street", or "*.*.*.address.street" for a field`},
		{path("a.b.c.d.$.email"), `5:9: "$" is not a step of a path`},
		{path(`a.b.c.d."$.email"`), `5:9: "$.email" is not a step of a path`},
		{path(`a.b.c.d."items[0]".email`), `5:9: "items[0]" is not a step of a path`},
		{path("a.b.c.items[*].email"), `5:9: "a.b.c.items[*].email" is not a column or a field in one`},
		{path("a.b.c.d..e"), `5:9: "a.b.c.d..e" is not a catalog.schema.table.column: a part is empty`},
		{path("a.b.c.d" + strings.Repeat(".e", 11)), "5:9: a field lies at most 10 steps inside its column"},
		{"tags: {PII: email}", `2:13: "email" is not a schema, table or column with its catalog`},
		{"tags: {PII: a.b%}", `2:13: "a.b%" is not a schema, table or column: a part that holds '%'`},
		{`tags: {PII: "a.home_{user}"}`, "2:13: only the scope of a role can have {user}"},
		{"tags: {unclassified: a.b}", "2:8: Unclassified is on each column that has no other tag"},
		{"purposes: {p: {statement: s}}", `2:12: a purpose needs the key "to"`},
		{"purposes: {p: {to: purpose:p}}", "2:20: a session has one purpose"},
		{`purposes: {"p*": {to: user:a}}`, "2:12: the name of a purpose cannot hold *"},
		{"released: {column: d}", `2:11: "table" is required here`},
		{rule("deny_columns: {}"), "5:15: a denied column is given by either a column or a tag"},
		{"released: a.marts", `2:11: "a.marts" is not a catalog.schema.table; write * for any name, as in "a.marts.*"`},
		{"released: {table: a.b.c, sources: a.b.*}", `2:35: "a.b.*" is not a catalog.schema.table without wildcards`},
		{"released: {table: a.b.c, sources: []}", `2:26: "sources" is empty`},
		{"released: {table: a.b.c, colum: d}", `2:26: unknown key "colum"`},
		{`acknowledged: {warning: "*", reason: r}`, `2:16: "warning" must quote at least 10 characters`},
		{"acknowledged: {warning: also covers a.b}", `2:15: "reason" is required here`},
		{role(`scope: "a.home_{username}.*"`), "3:8: {username} is not a placeholder; write {user}"},
		{role(`scope: "a.home_{user}"`), `3:8: "a.home_{user}" is not a catalog.schema.table, such as`},
		{role(`scope: "a.{user}*.*"`), "3:8: {user} and * cannot share a part"},
		{role(`scope: "{user}.b.c"`), "3:8: {user} can be used once"},
		{role(`scope: ["a.home_{user}.*", "a.{user}_dev.*"]`), "3:28: a.{user}_dev.* and a.home_{user}.* (a.yaml:3) could be the same for two people"},
		{`projects: {p: {scope: "a.home_{user}.*"}}`, "2:23: only the scope of a role can have {user}"},
		{`roles: {r: {unrestricted: true, groups: "adm*"}}`, "2:41: a role that is unrestricted or has a tier lists its groups in full"},
		{override(", where: x", ""), `3:12: an override needs a condition; to give every row, write where: "true"`},
		{role("filers: []"), `3:1: unknown key "filers" in "r"; did you mean "filters"?`},
		{role("masks: [], Masks: []"), `3:12: duplicate key "Masks"; it is already set on line 3`},
		{"roles:\n  r:\n    can: select\n    masks:", `5:12: "masks" has no value`},
		{"roles: {r: {can: selct}}", `2:18: unknown privilege "selct"; did you mean "select"?`},
		{"roles: {r: {can: select}, R: {can: select}}", `2:9: role "r" is already defined at a.yaml:2`},
		{role("inherits: q"), `3:11: unknown role "q"`},
		{role("inherits: r"), `3:1: role "r" inherits from itself`},
		{"roles: {r: {unrestricted: true, deny_columns: a.b.c.d}}", "2:13: an unrestricted role sees everything"},
		{role("scope: a.b"), `3:8: "a.b" is not a catalog.schema.table; write * for any name, as in "a.b.*"`},
		{role("scope: a.b.c%"), `3:8: "a.b.c%" is not a catalog.schema.table: a part that holds '%'`},
		{role(`scope: "a.b.c, a.b.d"`), `3:8: "a.b.c, a.b.d" is not a catalog.schema.table`},
		{role("max_query_memory: 8"), `3:1: "8" is not a size`},
		{role("max_concurrent_queries: 0"), "3:1: max_concurrent_queries must be 1 or more"},
		{role("masks: {column: email, mask: md5}"), `3:9: "email" is not a catalog.schema.table.column; write * for any name, as in "*.*.*.email"`},
		{role("masks: {column: a.b.c.d, mask: sha265}"), `3:26: unknown mask "sha265"; did you mean "sha256"?`},
		{role("masks: {column: a.b.c.d}"), `3:8: "mask" is required here`},
		{role("masks: {mask: md5}"), "3:8: a mask rule needs either a column or a tag"},
		{role("masks: {tag: PII, mask: md5}"), `3:9: no column has the tag "PII"`},
		{role("filters: {table: a.b.c}"), `3:10: a filter needs either "where", or "column", "op" and "value"`},
		{filter(`where: "a = 1) OR (true"`), "3:25: this is not one SQL expression"},
		{filter(`where: "a = claim(b)"`), "3:25: claim takes one name in single quotes"},
		{filter("column: a, op: contains, value: x"), `3:36: unknown operator "contains"`},
		{filter("column: a, op: IN, value: []"), "3:44: IN needs a value"},
		{filter("column: a, op: NOT IN, value: [x, null]"), "3:48: a value in this list is NULL"},
		{filter("column: a, op: BETWEEN, value: 1"), "3:49: BETWEEN takes a list of two values"},
		{filter(`column: a, op: "<", value: 01/02/2027`), "3:45: < compares numbers, dates"},
		{"masks: {md5: {expression: col}}", `2:9: "md5" is a built-in mask`},
		{"masks: {m: {expression: col, types: string}}", `2:37: unknown type "string"`},
		{"projects: {p: {scope: a.b.*, deny_columns: a.c.t.x}}", `2:44: a.c.t is outside the scope of project "p"`},
		{"projects: {p: {scope: a.b.*, storage: projects/../users}}", "2:30: storage is a prefix of keys"},
		{override("dpo", "Pat"), "3:61: an override needs an approver other than its user"},
		{override("reason: r, ", ""), `3:12: "reason" is required here`},
		{override(", expires: 2027-06-10", ""), `3:12: "expires" is required here`},
		{override("2027-06-10", "10/06/2027"), `3:79: "10/06/2027" is not a date`},
		{"service_accounts: {s: {project: p}}", `2:24: unknown project "p"`},
		{"functions: {f: {on_deny: error}}", `2:13: "f" needs the roles or service_accounts`},
		{"procedures: {f: {roles: [], on_deny: null}}", "2:29: only a function can give NULL"},
		{`scopes: {select: "a b"}`, `2:18: "a b" is not one OAuth scope`},
		{`ends_with: "# end"` + "\nroles: {}\n", `2:1: the file's last line is not "# end"; was it cut short?`},
	} {
		_, err := load(v1 + c.text)
		wantFindings(t, err, "a.yaml:"+c.want)
	}
}

func TestAllMistakesOfAllFilesComeAtOnce(t *testing.T) {
	_, err := load(v1+"roles:\n  r: {can: selct, scop: []}\nscopes: {select: a}", "version: 2\nroles: {r: {can: select}}\nscopes: {select: b}", "roles: {}")
	wantFindings(t, err, `a.yaml:3:12: unknown privilege "selct"`, `a.yaml:3:19: unknown key "scop"`,
		"b.yaml:1:1: this gateway reads version 1, not 2", `b.yaml:2:9: role "r" is already defined at a.yaml:3`,
		`b.yaml:3:1: "scopes" is already set at a.yaml:4`, `c.yaml:1:1: the file must say "version: 1"`)
}

const clean = `version: 1
ends_with: "# end"
roles:
  r: {can: [select], max_query_memory: 8GB, masks: [{column: a.b.c.d, mask: "null"}]}
projects:
  p: {scope: [a.b.*], masks: [{column: a.b.c.d, mask: "null"}], filters: [{table: a.b.c, column: x, op: NOT IN, value: [EMEA]}]}
overrides:
  - {user: pat, project: p, table: a.b.c, where: "true", reason: r, approved_by: dpo, expires: "2027-06-10"}
# end
`

func TestAFileAsPeopleSaveItMeansTheSame(t *testing.T) {
	data := func(text string) []byte { return []byte(everythingPublished(mustLoad(t, text))) }
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	const masks = `[{column: a.b.c.d, mask: "null"}]`
	for name, text := range map[string]string{
		"BOM and CRLF":      "\ufeff" + replace("\n", "\r\n"),
		"UTF-16":            string(wide),
		"no final newline":  strings.TrimSpace(clean),
		"keys in capitals":  regexp.MustCompile(`\w\w+:`).ReplaceAllStringFunc(clean, strings.ToUpper),
		"words in any case": replace("a.b.", `A."B".`, "select", "SELECT", "NOT IN", "not  in", "8GB", "8 gb", "pat", "Pat", "project: p", "project: P"),
		"bare values":       replace(`"null"`, "null", `"true"`, "true", `"2027-06-10"`, "2027-06-10"),
		"a tilde":           replace(`"null"`, "~"),
		"slashes":           replace("2027-06-10", "2027/6/10"),
		"a moment":          replace(`"2027-06-10"`, "2027-06-11T02:00:00+02:00"),
		"single values":     replace("[", "", "]", ""),
		"anchors":           replace(masks+"}", "&m "+masks+"}", masks+",", "*m,"),
	} {
		// An alias is labelled with the line of its anchor.
		line := regexp.MustCompile(`a\.yaml:\d+`)
		if got, want := line.ReplaceAll(data(text), nil), line.ReplaceAll(data(clean), nil); text == clean || !bytes.Equal(got, want) {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

func TestWithEndsWithNoCutOfAFileLoadsWithFewerRules(t *testing.T) {
	// Before the key is whole there is no role either, so nothing is given.
	for end := strings.Index(clean, "ends_with") + 1; end < len(clean)-1; end++ {
		if _, err := load(clean[:end]); err == nil {
			t.Errorf("this loads:\n%s", clean[:end])
		}
	}
}

func TestWarnings(t *testing.T) {
	m := mustLoad(t, v1+`roles:
  idle: {scope: system.runtime.*}
  r: {can: select, filters: [{table: a.b.c, where: d = current_date},
    {table: a.b.c, where: "d = CAST(now() AT TIME ZONE 'UTC' AS date)"},
    {table: a.b.c, column: c, op: "=", value: "claim('c')"}]}
projects:
  strict: {scope: a.b.*, deny_columns: a.b.c.d}
  open: {scope: a.*.c, storage: projects/}
overrides: {user: pat, project: open, table: a.b.c, reason: r, approved_by: dpo, expires: 2027-06-10, where: x}`)
	wantFindings(t, m.Warnings(nil), `a.yaml:3:3: role "idle" has no "can"`, "a.yaml:3:17: a scope gives nothing in the catalog system",
		"a.yaml:6:40: this value is compared as the text",
		`a.yaml:8:3: the members of project "open" reach this project's storage too`, `a.yaml:8:40: project "open" also covers a.b.c.d`,
		`a.yaml:10:39: project "open" has no filter on a.b.c`)

	lastMoment := time.Date(2027, 6, 10, 23, 59, 59, 0, time.UTC)
	wantFindings(t, m.Stale(lastMoment, SyncedTags{}, nil).Err())
	wantFindings(t, m.Stale(lastMoment.Add(time.Second), SyncedTags{}, nil), "a.yaml:10:82: this override has expired")
}

func TestWarningsOfNamesThatMayMatchNothing(t *testing.T) {
	m := mustLoad(t, v1+`service_accounts: {svc-load: {can: select}}
roles: {r: {can: select, groups: "ext-%"}}
rules:
  x:
    to:
      - service:svc-lod
      - group:ext-.*
      - "group:CN=ext,OU=people"
      - service:svc-load
    masks:
      - {column: a.b.c.items.0.email, mask: md5}
      - {column: 'a.b.c.d."home.street"', mask: md5}
    deny: {tag: Empty}
tags: {Empty: []}`)
	wantFindings(t, m.Warnings(nil), `a.yaml:3:34: only * is a wildcard, so the "%" in "ext-%" stands for itself`,
		`a.yaml:7:9: no service account is called "svc-lod"; did you mean "svc-load"?`, `a.yaml:8:9: only * is a wildcard, so the "."`,
		"a.yaml:12:10: the step 0 is a key, not a position", `a.yaml:13:10: the step "home.street" is one key`, `a.yaml:14:12: the tag "Empty" lists nothing`)
}

func TestAVariableIsAMistakeWhereItWouldStayAsItIs(t *testing.T) {
	role := func(name, value string) string {
		return v1 + "roles:\n  " + name + ":\n    can: select # ${NOT_READ}\n    filters: {table: a.b.c, column: x, op: '!=', value: " + value + "}\n"
	}
	const remedy = "is not replaced in this file; write the value itself, or $${ for the text ${"
	for text, want := range map[string]string{
		role("r", `"${REGION}"`):            "a.yaml:5:57: ${REGION} " + remedy,
		role("r", `[a, "eu-${REGION:-1}"]`): "a.yaml:5:61: ${REGION:-1} " + remedy,
		role("${TEAM}", "a"):                "a.yaml:3:3: ${TEAM} " + remedy,
		v1 + "private: |\n  ${TABLE}_tmp\n": "a.yaml:2:10: ${TABLE} " + remedy,
	} {
		if _, err := load(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	var stored File
	_, _ = Decode("", []byte(role("r", `"$${HOME}"`)), &stored)
	for name, in := range map[string]struct {
		text    string
		records Records
	}{
		"escaped":   {text: role("r", `"$${HOME}"`)},
		"stored":    {v1, Records{}.With(&Record{"role", "r", stored})},
		"an export": {text: role("r", `"${HOME}"`) + "ends_with: \"# end of export\"\n# end of export\n"},
	} {
		m, err := Empty(Options{}).Update([]Source{{Path: "a.yaml", Text: []byte(in.text)}}, in.records)
		if err != nil || !bytes.Contains(m.Indexes(), []byte(`"${HOME}"`)) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
