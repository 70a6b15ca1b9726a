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
	for _, c := range []struct{ text, want string }{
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
		{role("filters: {table: a.b.c}"), "3:10: a filter needs either where, or column, op and value"},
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
	data := func(text string) []byte {
		published, err := mustLoad(t, text).Data(SyncedTags{})
		if err != nil {
			t.Fatal(err)
		}
		return published
	}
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
	wantFindings(t, m.Warnings(), `a.yaml:3:3: role "idle" has no can`, "a.yaml:3:17: a scope gives nothing in the catalog system",
		"a.yaml:6:40: this value is compared as the text",
		`a.yaml:8:3: the members of project "open" reach this project's storage too`, `a.yaml:8:40: project "open" also covers a.b.c.d`,
		`a.yaml:10:39: project "open" has no filter on a.b.c`)

	lastMoment := time.Date(2027, 6, 10, 23, 59, 59, 0, time.UTC)
	wantFindings(t, m.Stale(lastMoment, SyncedTags{}).Err())
	wantFindings(t, m.Stale(lastMoment.Add(time.Second), SyncedTags{}), "a.yaml:10:82: this override has expired")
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
	for name, source := range map[string]Source{
		"escaped":   {Text: []byte(role("r", `"$${HOME}"`))},
		"stored":    {Text: []byte(role("r", `"${HOME}"`)), Stored: true},
		"an export": {Text: []byte(role("r", `"${HOME}"`) + "ends_with: \"# end of export\"\n# end of export\n")},
	} {
		if m, err := Load([]Source{source}, Options{}); err != nil || m.filters()[0].Condition.Value != "${HOME}" {
			t.Errorf("%s: %v", name, err)
		}
	}
}
