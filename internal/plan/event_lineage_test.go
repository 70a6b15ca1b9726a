package plan

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/config"
)

// sourcesText writes a masked column as ~t.b.
func sourcesText(s audit.Sources) string {
	names := slices.Clone(s.Clear)
	for _, name := range s.Masked {
		names = append(names, "~"+name)
	}
	return strings.ReplaceAll(strings.Join(names, " "), "c.s.", "")
}

func lineageText(d audit.Decision) string {
	var parts []string
	for _, out := range d.Lineage {
		parts = append(parts, strings.TrimPrefix(strings.TrimPrefix(out.Table, "c.s.")+"."+out.Column, ".")+"("+sourcesText(out.Sources)+")")
	}
	if tested := sourcesText(d.Tested); tested != "" {
		parts = append(parts, "by "+tested)
	}
	return strings.Join(parts, " ")
}

func TestLineage(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{})
	for sql, want := range map[string]string{
		"SELECT a, upper(b) AS name, 1, a + c FROM t WHERE d IS NULL":    "a(t.a) name(~t.b) _col3(t.a t.c) by t.d",
		"SELECT count(*) FROM t GROUP BY b":                              "by ~t.b",
		"SELECT n FROM (SELECT d, sum(a) n FROM t GROUP BY 1)":           "n(t.a) by t.d",
		"SELECT a FROM (SELECT * FROM t)":                                "a(t.a)",
		"SELECT y FROM (SELECT a, c FROM t ORDER BY 1 LIMIT 1) z (x, y)": "y(t.c) by t.a",
		"SELECT a FROM (SELECT DISTINCT a, d FROM t)":                    "a(t.a) by t.a t.d",
		"SELECT x FROM v": "x(v.x ~t.b) by t.a",
		"WITH w AS (SELECT c AS n, d FROM t) SELECT n FROM w":                                                 "n(t.c)",
		"SELECT a FROM t UNION ALL SELECT tenant FROM u":                                                      "a(t.a u.tenant)",
		"SELECT a FROM t EXCEPT SELECT tenant FROM u":                                                         "a(t.a) by t.a u.tenant",
		"SELECT a FROM t JOIN u USING (a)":                                                                    "a(t.a u.a) by t.a u.a",
		"SELECT (SELECT max(c) FROM u WHERE u.a = t.a) m FROM t":                                              "m(u.c) by t.a u.a",
		"SELECT 1 FROM t WHERE a IN (SELECT tenant FROM u)":                                                   "by t.a u.tenant",
		"SELECT EXISTS (SELECT c FROM u WHERE a = 1)":                                                         "by u.a",
		"SELECT p, q FROM t, UNNEST(ARRAY[a]) x (p), UNNEST(ARRAY[b]) y (q)":                                  "p(t.a) q(~t.b)",
		"SELECT x.* FROM t, UNNEST(ARRAY[c]) x":                                                               "*(t.c)",
		"SELECT unnamed FROM (SELECT ROW(c).* FROM t)":                                                        "unnamed(t.c)",
		"SELECT q FROM t, LATERAL (VALUES (1, a), (d, c)) z (p, q)":                                           "q(t.a t.c)",
		"SELECT transform(ARRAY[a], e -> e + c) l FROM t":                                                     "l(t.a t.c)",
		"SELECT rank() OVER (ORDER BY c) r FROM t":                                                            "r(t.c)",
		"SELECT j FROM t, JSON_TABLE(b, 'lax $' COLUMNS (j varchar))":                                         "j(~t.b)",
		"SELECT * FROM TABLE(exclude_columns(TABLE(open), DESCRIPTOR(z)))":                                    "*(open.a)",
		"SELECT * FROM t MATCH_RECOGNIZE (PARTITION BY d MEASURES last(c) AS m PATTERN (X) DEFINE X AS true)": "d(t.d) m(t.c) by t.c t.d",
		"WITH RECURSIVE r (p, q) AS (SELECT 1, a FROM open UNION ALL SELECT q, 2 FROM r) SELECT p FROM r":     "p(open.a)",
		"SHOW STATS FOR open":                      "*(open.a)",
		"INSERT INTO open SELECT length(b) FROM t": "open.a(~t.b)",
		"INSERT INTO u (d, a) SELECT d, c FROM t":  "u.d(t.d) u.a(t.c)",
		"CREATE TABLE n (k) AS SELECT c FROM t":    "n.k(t.c)",
		"UPDATE open SET a = a + 1 WHERE a > 0":    "open.a(open.a) by open.a",
		"DELETE FROM t WHERE d IS NULL":            "by t.d",
		"MERGE INTO open o USING t ON o.a = t.a WHEN MATCHED THEN UPDATE SET a = t.c WHEN NOT MATCHED THEN INSERT VALUES (t.tenant)": "open.a(t.c) open.a(t.tenant) by open.a t.a",
		// No value moves.
		"EXPLAIN SELECT a FROM open":                        "",
		"CREATE VIEW n AS SELECT a FROM open":               "",
		"CREATE TABLE n AS SELECT a FROM open WITH NO DATA": "",
	} {
		if got := lineageText(allowed(t, planner, request(sql)).Decision); got != want {
			t.Errorf("%s\n got %s\nwant %s", sql, got, want)
		}
	}
}

func TestLineageIsBoundedAndLosesNoSource(t *testing.T) {
	sql := "SELECT " + strings.Repeat("s, ", 5000) + "d FROM (SELECT d, coalesce(" + strings.Repeat("a, c, ", 2500) + "a) s FROM t)"
	lineage := allowed(t, offline(t, rules, someTables(), config.Config{}), request(sql)).Decision.Lineage
	if last := lineage[len(lineage)-1]; len(lineage) > 10 || last.Column != "*" || sourcesText(last.Sources) != "t.a t.c t.d" {
		t.Errorf("got %d outputs, the last %+v", len(lineage), last)
	}
}

func TestTheEventSaysWhyAndWhatOnlyThePolicyRead(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{Audit: config.Audit{Claims: []string{"country", "absent"}}})
	req := request("INSERT INTO open SELECT t.a FROM t, u WHERE u.tenant = 1")
	req.Caller.Claims = map[string]any{"country": "FR", "email": "ann@example.com"}
	d := allowed(t, planner, req).Decision
	got := fmt.Sprint(d.GrantedBy, d.Context.Claims)
	for _, table := range d.Tables {
		got = fmt.Sprint(got, " ", table.Name, table.GrantedBy, table.PolicyColumns)
	}
	if want := "[role reader] map[absent:<nil> country:FR] c.s.t[role reader] [tenant] c.s.u[role reader] [] c.s.open[] []"; got != want {
		t.Errorf(" got %s\nwant %s", got, want)
	}
}

func TestSecretsAreBlankedAndOtherLiteralsCannotBeHidden(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{})
	for sql, secret := range map[string]bool{
		`CREATE/**/CATALOG"x" USING y WITH (url = 'hunter2')`:              true,
		"CREATE -- a\n CATALOG x USING y WITH (url 'hunter2'":              true,
		"ALTER CATALOG x SET PROPERTIES url = 'hunter2'":                   true,
		"PREPARE q FROM CREATE CATALOG x USING y WITH (url = 'hunter2')":   true,
		`CREATE SCHEMA x WITH ("s3.aws-secret-key" = 'hunter2')`:           true,
		"SET SESSION c.api_token = 'hunter2'":                              true,
		"CALL c.system.connect(password => 'hunter2')":                     true,
		"WITH SESSION c.password = 'hunter2' SELECT 1":                     true,
		"SELECT 'hunter2' /* CREATE CATALOG password = */":                 false,
		"DELETE FROM t WHERE b = 'hunter2' AND 'create catalog' = 'token'": false,
	} {
		d := planner.Plan(t.Context(), request(sql)).Decision
		if got := d.SQL + d.RewrittenSQL + d.Reason + d.Detail; strings.Contains(got, "hunter2") == secret || d.Context.Blanked != secret {
			t.Errorf("%s is recorded as %s", sql, got)
		}
	}
}
