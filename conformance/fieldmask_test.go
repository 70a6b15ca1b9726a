package conformance

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestAMaskOnAPathKeepsTheRestOfTheValue(t *testing.T) {
	const home = "row(street varchar(6), zip integer)"
	// Each is a column. What is read of it is compared as JSON, in which R is what redact gives.
	cases := []struct{ value, paths, want string }{
		{"CAST(ROW('secret', 7) AS " + home + ")", "street", `{"street":R,"zip":7}`},
		{"CAST(ROW('secret', 7) AS " + home + ")", "zip", `{"street":"secret","zip":null}`},
		{"CAST(NULL AS " + home + ")", "street", "NULL"},
		{"CAST(ROW(NULL, NULL) AS " + home + ")", "zip", `{"street":null,"zip":null}`},
		{`CAST(ROW('secret', 'kept') AS row("First Name" varchar, "select" varchar))`, `"first name"`, `{"First Name":R,"select":"kept"}`},
		{"CAST(ROW(ROW('secret', 7), 1) AS row(home " + home + ", id bigint))", "home.street", `{"home":{"street":R,"zip":7},"id":1}`},
		{"CAST(ARRAY[ROW('secret', 7), NULL] AS array(" + home + "))", "street", `[{"street":R,"zip":7},null]`},
		{"CAST(ROW(ARRAY['secret'], 1) AS row(names array(varchar), id bigint))", "names", `{"names":[R],"id":1}`},

		{"MAP(ARRAY['SSN', 'a_b', 'axb'], ARRAY['secret', 'secret', 'kept'])", "ssn a_b", `{"SSN":R,"a_b":R,"axb":"kept"}`},
		{"MAP(ARRAY['tel1', 'x'], ARRAY['secret', 'kept'])", "tel*", `{"tel1":R,"x":"kept"}`},
		{"MAP(ARRAY['ΟΔΟΣ', 'İL', 'x'], ARRAY['secret', 'secret', 'kept'])", "ΟΔΟΣ İL", `{"x":"kept","İL":R,"ΟΔΟΣ":R}`},
		{"MAP(ARRAY['a', 'b'], CAST(ARRAY[ROW('secret', 7), ROW('kept', 8)] AS array(" + home + ")))", "a.street", `{"a":{"street":R,"zip":7},"b":{"street":"kept","zip":8}}`},
		{"CAST(NULL AS map(varchar, varchar))", "ssn", "NULL"},

		{`JSON '{"a":{"Mail":"secret","n":1.5},"b":[1]}'`, "a.mail", `{"a":{"Mail":R,"n":1.5},"b":[1]}`},
		{`JSON '[{"mail":["secret"],"n":1},{"n":2},"secret",[{"mail":"secret"}]]'`, "mail", `[{"mail":[R],"n":1},{"n":2},null,null]`},
		{`JSON '{"a":"secret","n":1}'`, "a.mail", `{"a":null,"n":1}`},
		{"CAST(NULL AS json)", "mail", "NULL"},
		{`'{"m\u0061il":"secret","n":1}'`, "mail", `"{\"mail\":\"***REDACTED***\",\"n\":1}"`},
		{`'{"a":12345678901234567.890,"b":[-1.0E400,0.10],"c":"1.5\" 2.50","mail":1.5}'`, "mail",
			`"{\"a\":12345678901234567.890,\"b\":[-1.0E400,0.10],\"c\":\"1.5\\\" 2.50\",\"mail\":\"***REDACTED***\"}"`},
		{`'{"mail":"secret"'`, "mail", "NULL"},

		// The path does not fit.
		{"CAST(ROW('secret', 7) AS " + home + ")", "road", "NULL"},
		{"CAST(ROW('secret', 7) AS " + home + ")", "street road", "NULL"},
		{"MAP(ARRAY['a'], ARRAY[7])", "a.b", "NULL"},
		{"7", "a", "NULL"},
	}
	var columns, masks []string
	for i, c := range cases {
		columns = append(columns, fmt.Sprintf("%s AS c%d", c.value, i))
		paths := strings.Fields(c.paths)
		if strings.HasPrefix(c.paths, `"`) {
			paths = []string{c.paths}
		}
		for _, path := range paths {
			masks = append(masks, fmt.Sprintf("{column: '$S.*.c%d.%s', mask: redact}", i, path))
		}
	}
	// A key of the type char is padded, and Trino casts no such map to JSON.
	columns, masks = append(columns, "MAP(CAST(ARRAY['ssn'] AS array(char(5))), ARRAY['secret']) AS padded"), append(masks, "{column: $S.t.padded.ssn, mask: redact}")
	r := startRuled(t, "roles: {reader: {can: select, scope: $S.*}}\nrules: {fields: {masks: ["+strings.Join(masks, ", ")+"]}}",
		"CREATE TABLE t AS SELECT "+strings.Join(columns, ", "))
	pat := r.person("pat", "reader")
	for i, c := range cases {
		got := pat.Must(t, fmt.Sprintf("SELECT json_format(CAST(c%d AS json)) FROM t", i)).Rows[0].Text()[0]
		if want := strings.NewReplacer(":R", `:"***REDACTED***"`, "[R", `["***REDACTED***"`).Replace(c.want); got != want {
			t.Errorf("%s under a mask on %s:\n got %s\nwant %s", c.value, c.paths, got, want)
		}
	}
	gets(t, pat, "SELECT map_values(padded)[1], c0.zip FROM t", "***REDACTED***|7")
	gets(t, pat, "SELECT count(*) FROM t WHERE c0.street = 'secret'", "0")
}

func TestPolicyCheckFindsAKeyThatNoValueHas(t *testing.T) {
	paths := map[string]bool{ // true if it is a mistake
		"t.doc.home.mail": false, "t.doc.home.mial": true, "t.doc.mail": true,
		"t.text.mail": false, "t.text.mial": true,
		"t.visits.extra.ssn": false, "t.visits.extra.snn": true, "t.visits.extra.s*": false,
		"t.unused.anything": false,
	}
	rules := []byte("version: 1\nrules:\n  fields:\n    masks:\n    - {column: $S.t.doc.rare, mask: redact, if_exists: true}\n")
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		rules = fmt.Appendf(rules, "    - {column: '$S.%s', mask: redact}\n", path)
	}
	r := prepareRuled(t, testbed.GatewayOptions{Governance: string(rules)}, `CREATE TABLE t (doc, text, visits, unused) AS VALUES
		(JSON '[7, {"Home": [{"mail": "secret"}]}]', '{"mail": null}', CAST(ARRAY[ROW(MAP(ARRAY['SSN'], ARRAY['secret']))] AS array(row(extra map(varchar, varchar)))), CAST(NULL AS json)),
		(JSON '{"home": 1}', 'no JSON', NULL, NULL)`)
	report := fails(t, r.Command("policy", "check"))
	for i, path := range slices.Sorted(maps.Keys(paths)) {
		at := regexp.MustCompile(fmt.Sprintf(`governance.yaml:%d:\d+: .*%s is in none of the \d values`, 6+i, regexp.QuoteMeta(path)))
		if at.MatchString(report) != paths[path] {
			t.Errorf("%s should be a mistake: %t\n%s", path, paths[path], report)
		}
	}
	if strings.Contains(report, "rare") || strings.Contains(report, "secret") || strings.Contains(report, "warning:") {
		t.Errorf("the report says too much:\n%s", report)
	}
}
