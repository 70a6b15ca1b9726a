package plan

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// rules filters every table of c.s but open, and masks every column b there.
const rules = `
version: 1
roles:
  reader:
    can: [select, modify, create]
    scope: ["c.*.*"]
    max_query_memory: 1GB
    client_tags: [small]
    masks: [{column: "c.s.*.b", mask: redact}]
    filters: [{table: c.s.t, where: "tenant = 7"}, {table: c.s.u, where: "tenant = 7"}]
`

// someTables returns the tables t, u and open of c.s, and the view v over t.
func someTables() []*schema.Table {
	name := func(object string) schema.Name { return schema.Name{Catalog: "c", Schema: "s", Object: object} }
	columns := []schema.Column{
		{Name: "a", Type: "bigint"}, {Name: "b", Type: "varchar"}, {Name: "c", Type: "decimal(12,2)"},
		{Name: "d", Type: "date"}, {Name: "tenant", Type: "bigint"},
	}
	return []*schema.Table{
		{Name: name("t"), Columns: columns},
		{Name: name("u"), Columns: columns},
		{Name: name("open"), Columns: columns[:1]},
		{Name: name("v"), Columns: []schema.Column{columns[0], {Name: "x", Type: "varchar"}}, View: &schema.View{SQL: "SELECT a, b AS x FROM c.s.t WHERE a > 0"}},
	}
}

// offline returns a planner without a Trino, under a governance file or a module of Rego.
func offline(t testing.TB, policyText string, tables []*schema.Table, cfg config.Config) *Planner {
	t.Helper()
	dir := t.TempDir()
	file := filepath.Join(dir, "governance.yaml")
	if cfg.Policy.Files = []string{file}; strings.HasPrefix(policyText, "package") {
		file, cfg.Policy.Files, cfg.Policy.Rego = filepath.Join(dir, "policy.rego"), nil, []string{dir}
	}
	if err := os.WriteFile(file, []byte(policyText), 0o600); err != nil {
		t.Fatal(err)
	}
	engine, err := policy.Open(cfg.Policy, policy.Options{})
	if err != nil {
		t.Fatal(err)
	}
	cfg.Trino = config.Trino{User: "sluice", SchemaCacheTTL: time.Hour}
	return NewOfflinePlanner(engine, tables, &cfg)
}

func request(sql string) Request {
	caller := &identity.Principal{Name: "ann", Type: identity.User, Groups: []string{"reader"}}
	return Request{Origin: identity.Origin{Caller: caller}, SQL: sql, Session: upstream.Session{Catalog: "c", Schema: "s"}}
}

func allowed(t testing.TB, planner *Planner, req Request) *Plan {
	t.Helper()
	plan := planner.Plan(t.Context(), req)
	if plan.Refusal != nil {
		t.Fatalf("%v (%v)\n%s", plan.Refusal, plan.Refusal.Cause, req.SQL)
	}
	return plan
}

func TestWhatTrinoGets(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{})
	for _, c := range []struct{ proves, sql, want string }{
		{
			"an unprotected table is still named in full, with only the columns that were decided",
			"SELECT * FROM open",
			`SELECT * FROM (SELECT "a" FROM "c"."s"."open") AS "open"`,
		},
		{
			"the caller's OR cannot widen the filter, and sees only the mask",
			"SELECT a FROM t x WHERE b LIKE 'a%' OR true",
			`/* sluice */ SELECT a FROM (SELECT "a", CAST('***REDACTED***' AS varchar) AS "b" FROM "c"."s"."t" WHERE ("tenant" = 7)) x WHERE b LIKE 'a%' OR true`,
		},
		{
			"only what can fail is kept above the filter",
			"SELECT * FROM (SELECT a FROM t) x WHERE 1 / a = 1 AND a < 5",
			`/* sluice */ SELECT "x"."a" FROM (SELECT *, system.builtin.random() AS "$guard1" FROM (SELECT a FROM (SELECT "a" FROM "c"."s"."t" WHERE ("tenant" = 7)) AS "t") x) AS "x" ` +
				`WHERE IF("$guard1" + "$guard1" < 2, 1 / a = 1) AND a < 5`,
		},
		{
			"a constant loses its barrier once Trino has worked it out",
			"DELETE FROM t WHERE d < date_add('day', -7, current_date)",
			`/* sluice */ DELETE FROM "c"."s"."t" WHERE ("tenant" = 7) AND (d < (SELECT coalesce(system.builtin.greatest(date_add('day', -7, current_date)), ` +
				`IF(system.builtin.random() > 2, DATE '1970-01-01'))))`,
		},
		{
			"the fence is for a statement in which a guard column could be taken for another",
			`SELECT 1 FROM t WHERE 1 / a = "$GUARD1"`,
			`/* sluice */ SELECT 1 FROM (SELECT "rows".* FROM (SELECT "a" FROM "c"."s"."t" WHERE ("tenant" = 7)) AS "rows" RIGHT JOIN UNNEST(ARRAY[true]) ON true) AS "t" ` +
				`WHERE 1 / a = "$GUARD1"`,
		},
		{
			"a test of groups that can fail is held in its place",
			"SELECT a FROM t GROUP BY a HAVING 1 / a > 1 AND count(*) > 1",
			`/* sluice */ SELECT a FROM (SELECT "a" FROM "c"."s"."t" WHERE ("tenant" = 7)) AS "t" GROUP BY a HAVING ((1 / a > 1) = (system.builtin.random() < 2)) AND count(*) > 1`,
		},
		{
			"but only where rows are hidden",
			"SELECT a FROM open GROUP BY a HAVING 1 / a > 1",
			`SELECT a FROM (SELECT "a" FROM "c"."s"."open") AS "open" GROUP BY a HAVING 1 / a > 1`,
		},
		{
			"a comment at either end is kept in a form that cannot end early, and others are blanked",
			"-- tag */ 1\rSELECT /*+ x */ 1 /* end */",
			"/* tag * / 1 */ SELECT          1 /* end */",
		},
		{
			"a delete reaches only visible rows",
			"DELETE FROM t WHERE a = 1 OR true",
			`/* sluice */ DELETE FROM "c"."s"."t" WHERE ("tenant" = 7) AND (a = 1 OR true)`,
		},
	} {
		if got := allowed(t, planner, request(c.sql)).SQL; got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.proves, got, c.want)
		}
	}
}

func TestOnlyWhatCanFailIsHeldBack(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{})
	// What is held back stands in « ».
	for _, marked := range []string{
		"SELECT 1 / a, CAST(b AS int) FROM t ORDER BY 1 / a",
		"SELECT 1 FROM t WHERE a IN (1, 2) AND b LIKE 'x%' OR d > DATE '2020-01-01'",
		"SELECT 1 FROM t WHERE c BETWEEN 1 AND 2.5 AND d < current_date - INTERVAL '1' DAY",
		"SELECT sum(a * 2) FROM t JOIN u USING (a) HAVING sum(u.c * a) > 1",
		"SELECT 1 FROM t WHERE a IN (SELECT a FROM u) AND NOT EXISTS (TABLE open)",
		"SELECT 1 FROM open WHERE 1 / a = 1",
		"SELECT 1 FROM t WHERE lower(b) = 'x' AND year(d) = 2019 + 1 AND c * 1.2 > a % 10",
		"SELECT 1 FROM t WHERE c > (SELECT avg(c) FROM u WHERE u.a = t.a)",
		"SELECT 1 FROM t WHERE d BETWEEN date_add('day', -7, now()) AND now() AND date_trunc('month', d) = DATE '2020-01-01'",
		"SELECT 1 FROM (SELECT sum(a) AS x FROM t GROUP BY d), u WHERE «1 / x > 1»",
		"SELECT 1 FROM t WHERE «year(d) + 1 = 2020» OR a = 1 AND «b LIKE 'x' ESCAPE 'x'»",
		"SELECT 1 FROM t WHERE «c IN (0.1234567890123456789012345678901234567)»",
		"SELECT 1 FROM (SELECT 1 / a AS x FROM t) WHERE «x = 1»",
		"SELECT 1 FROM t JOIN open ON t.a = open.a WHERE «1 / open.a = 1»",
		"SELECT 1 FROM v WHERE «1 / a = 1»",
		"SELECT 1 FROM t JOIN u ON t.d BETWEEN «u.d - INTERVAL '7' DAY» AND u.d",
		"SELECT 1 FROM t WHERE a > «(SELECT max(a) FROM u) - 10»",
		"SELECT 1 FROM t WHERE a IN («SELECT a + 1 FROM u») AND «a + 1 IN (SELECT a FROM u)»",
		"SELECT 1 FROM t, u WHERE «t.a + 1» = «u.a * 2»",
		"SELECT 1 FROM t, u WHERE «t.a» = «factorial(u.a)»", // it could be a decimal to which t.a cannot be cast
		"SELECT 1 FROM t, u WHERE «date_trunc('month', t.d)» = u.d",
		"SELECT 1 FROM t, u GROUP BY t.a, u.a + 1 HAVING «t.a = u.a + 1»",
		"SELECT count(*) FILTER (WHERE «1 / a = 1») FROM t GROUP BY d",
	} {
		var want []string
		for _, match := range regexp.MustCompile("«(.*?)»").FindAllStringSubmatch(marked, -1) {
			want = append(want, match[1])
		}
		plan := allowed(t, planner, request(strings.NewReplacer("«", "", "»", "").Replace(marked)))
		if !slices.Equal(plan.HeldBack, want) || plan.Fenced {
			t.Errorf("%s: %q is held back\n%s", marked, plan.HeldBack, plan.SQL)
		}
	}
}

func TestRewritingDoesNotMultiplyALongStatement(t *testing.T) {
	wide := &schema.Table{Name: schema.Name{Catalog: "c", Schema: "s", Object: "wide"}}
	for i := range 250 {
		wide.Columns = append(wide.Columns, schema.Column{Name: fmt.Sprint("a_rather_long_name_", i), Type: "bigint"})
	}
	var models, uses []string
	for i := range 200 {
		models, uses = append(models, fmt.Sprintf("m%d AS (SELECT * FROM wide)", i)), append(uses, fmt.Sprintf("SELECT a_rather_long_name_1 FROM m%d", i))
	}
	planner := offline(t, rules, append(someTables(), wide), config.Config{})
	for sql, most := range map[string]float64{
		"WITH " + strings.Join(models, ", ") + " " + strings.Join(uses, " UNION ALL "):            2,
		"SELECT 1 FROM t WHERE 1 / a = 1 AND a IN (" + strings.Repeat("1234567, ", 58_000) + "1)": 1.01,
	} {
		if got := allowed(t, planner, request(sql)).SQL; float64(len(got)) > most*float64(len(sql)) {
			t.Errorf("%d bytes became %d: %.200s", len(sql), len(got), got)
		}
	}
}

func TestTheFenceIsForWhatCanHaveNoBarrier(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{})
	for _, sql := range []string{
		"SELECT * FROM (SELECT a, count(*) FROM t GROUP BY a) WHERE 1 / a = 1",
		"SELECT * FROM (SELECT a, a, c FROM t) WHERE 1 / c = 1",
		"SELECT 1 FROM (t JOIN u ON 1 / t.a = 1) AS j",
		"SELECT 1 FROM t FULL JOIN u ON t.a = u.a WHERE coalesce(1 / t.a, 0) = 0",
		"SELECT 1 FROM t, (SELECT 1 WHERE 1 / 0 = 1)",
		"SELECT 1 FROM t WHERE EXISTS (SELECT 1 FROM u GROUP BY d HAVING 1 / t.a = 1)",
		"SELECT 5 IN (SELECT 1 / a FROM t WHERE t.d = u.d) FROM u",
		`SELECT 1 FROM t WHERE EXISTS (SELECT 1 FROM (SELECT 0 AS "$guard1") WHERE 1 / t.a = 1)`,
	} {
		if plan := allowed(t, planner, request(sql)); !plan.Fenced || !strings.Contains(plan.SQL, "RIGHT JOIN UNNEST") {
			t.Errorf("there is no fence in %s", plan.SQL)
		}
	}
}

func TestAWriteIsRefusedWhereASubqueryCouldFailForAHiddenRow(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{})
	for condition, refused := range map[string]bool{
		"EXISTS (SELECT 1 FROM u WHERE u.a = t.a HAVING count(*) > 1)":            false,
		"EXISTS (SELECT 1 FROM u WHERE u.a = t.a HAVING max(1 / u.a) > 1)":        true,
		"EXISTS (SELECT 1 FROM u WHERE u.a = t.a GROUP BY d HAVING sum(u.a) > 1)": true,
		"c = (SELECT c FROM u WHERE u.a = t.a)":                                   true,
	} {
		if refusal := planner.Plan(t.Context(), request("DELETE FROM t WHERE "+condition)).Refusal; (refusal != nil) != refused || refused && refusal.Code != failure.NotSupported {
			t.Errorf("%s gives %v", condition, refusal)
		}
	}
}

func TestTheSessionThatTrinoGets(t *testing.T) {
	planner := offline(t, rules, someTables(), config.Config{})
	req := request("EXECUTE used")
	req.Session = upstream.Session{
		User: "root", Catalog: " C", Schema: "S", Path: "c.s", ClientTags: []string{"large"},
		Properties: map[string]string{"task_concurrency": "1"},
		Prepared:   map[string]string{"used": "TABLE t", "other": "TABLE hidden.s.t"},
	}
	s := allowed(t, planner, req).Session
	if s.User != "ann" || s.Catalog != "c" || s.Schema != "s" || s.Path != "system.sluice" || s.Prepared != nil ||
		!slices.Equal(s.ClientTags, []string{"small"}) || len(s.Properties) != 2 || s.Properties[memoryProperty] != "1GB" {
		t.Errorf("got %+v", s)
	}

	for property, code := range map[string]failure.Code{
		"Query_Max_Memory": failure.PermissionDenied, "resource_overcommit": failure.PermissionDenied,
		"hidden.anything": failure.PermissionDenied, "a.b.c": failure.InvalidSessionProperty,
	} {
		req.Session.Properties = map[string]string{property: "1"}
		if plan := planner.Plan(t.Context(), req); plan.Refusal == nil || plan.Refusal.Code != code || plan.SQL != "" {
			t.Errorf("%s in a header gives %v", property, plan.Refusal)
		}
	}
}

func TestNobodyIsTheGatewaysOwnUser(t *testing.T) {
	req := request("SELECT 1")
	req.Caller.Name = "sluice"
	if plan := offline(t, rules, nil, config.Config{}).Plan(t.Context(), req); !failure.Is(plan.Refusal, failure.PermissionDenied) {
		t.Errorf("got %v", plan.Refusal)
	}
}

func TestTheEventNamesWhatWasRead(t *testing.T) {
	req := request("EXECUTE q USING 1")
	req.Session.Prepared = map[string]string{"q": "SELECT x FROM v, t, t t2 WHERE t.a = ? AND t2.d IS NULL"}
	d := allowed(t, offline(t, rules, someTables(), config.Config{}), req).Decision
	if d.Action != "SelectFromColumns" || d.ResourceID != "c.s.v" || d.Statement != "SELECT" || d.PreparedSQL != req.Session.Prepared["q"] {
		t.Errorf("got %+v", d)
	}
	var got []string
	for _, table := range d.Tables {
		got = append(got, strings.Join(slices.Concat(table.Via, []string{table.Name}, table.Columns), " ")+strings.Repeat(" mask", len(table.Masks))+strings.Repeat(" filter", len(table.Filters)))
	}
	if want := []string{"c.s.v c.s.t a b mask filter", "c.s.v x", "c.s.t a d filter"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestLiteralsStayOutOfTheEvent(t *testing.T) {
	said := func(d audit.Decision) string { return d.SQL + d.RewrittenSQL + d.PreparedSQL + d.Reason + d.Detail }
	plain := offline(t, rules, someTables(), config.Config{})
	omitting := offline(t, rules, someTables(), config.Config{Audit: config.Audit{OmitLiterals: true}})
	for sql, alwaysOmitted := range map[string]bool{
		"SELECT 1 FROM t WHERE b = 'hunter2'":                                        false,
		"SELECT 1 FROM t WHERE b = 1 'hunter2'":                                      false,
		"EXECUTE q":                                                                  false,
		"create\ncatalog x USING y WITH (password = 'hunter2')":                      true,
		"CREATE CATALOG x USING y WITH (password 'hunter2')":                         true,
		"EXECUTE IMMEDIATE 'CREATE CATALOG x USING y WITH (password = ''hunter2'')'": true,
	} {
		req := request(sql)
		req.Session.Prepared = map[string]string{"q": "SELECT 'hunter2'"}
		if got := said(omitting.Plan(t.Context(), req).Decision); strings.Contains(got, "hunter2") {
			t.Errorf("with omit_literals: %s", got)
		}
		if got := said(plain.Plan(t.Context(), req).Decision); strings.Contains(got, "hunter2") == alwaysOmitted {
			t.Errorf("without omit_literals: %s", got)
		}
	}
}

// A policy's text is trusted, but not to be one expression about its own table.
func TestAPolicyExpressionThatDoesNotFitRefuses(t *testing.T) {
	for _, filter := range []string{"a = 1) OR (true", "a = 1; SELECT 1", "nope = 1", "a = ?", "a IN (SELECT a FROM nope)", "a = 1 /*"} {
		planner := offline(t, "package trino\nallow := true\nrowFilters contains {\"expression\": `"+filter+"`}", someTables(), config.Config{})
		plan := planner.Plan(t.Context(), request("SELECT (SELECT a FROM t) FROM (VALUES 1) x (nope)"))
		if !failure.Is(plan.Refusal, failure.InvalidRowFilter) || strings.Contains(plan.Refusal.Message, filter) || !strings.Contains(plan.Decision.Detail, filter) {
			t.Errorf("%s gives %v, and the detail %q", filter, plan.Refusal, plan.Decision.Detail)
		}
	}
}

func TestViewsAreFollowedToAnyDepthWithinABound(t *testing.T) {
	stack := func(depth int, definition string) *Plan {
		tables, below := someTables(), "c.s.t"
		for i := range depth {
			name := schema.Name{Catalog: "c", Schema: "views", Object: strings.Repeat("v", i+1)}
			tables = append(tables, &schema.Table{Name: name, Columns: tables[0].Columns[1:2], View: &schema.View{SQL: strings.ReplaceAll(definition, "@", below)}})
			below = name.String()
		}
		return offline(t, rules, tables, config.Config{}).Plan(t.Context(), request("TABLE "+below))
	}
	if deep := stack(100, "SELECT b FROM @"); deep.Refusal != nil || !strings.Contains(deep.SQL, `'***REDACTED***' AS varchar) AS "b" FROM "c"."s"."t" WHERE`) {
		t.Errorf("got %v\n%.300s", deep.Refusal, deep.SQL)
	}
	if doubling := stack(40, "SELECT b FROM @ UNION SELECT b FROM @"); doubling.Refusal == nil || !strings.Contains(doubling.Decision.Detail+doubling.Decision.Reason, "more than 10000 tables") {
		t.Errorf("got %v", doubling.Refusal)
	}
}

func TestAShortStatementCannotAskForUnboundedWork(t *testing.T) {
	chained, unknown := []byte("WITH w0 AS (TABLE t)"), []byte("SELECT 1")
	for i := range 200 {
		chained = fmt.Appendf(chained, ", w%d AS (SELECT * FROM w%d a, w%[2]d b)", i+1, i)
		unknown = fmt.Append(unknown, ", c", i)
	}
	planner := offline(t, rules, someTables(), config.Config{})
	for _, sql := range []string{
		strings.Repeat("SELECT *, * FROM (", 200) + "TABLE t" + strings.Repeat(")", 200),
		string(chained) + " TABLE w200",
		"SELECT " + strings.Repeat("a, ", 50_000) + "1 FROM (" + strings.Repeat("SELECT *, * FROM (", 14) + "TABLE t" + strings.Repeat(")", 15),
		string(unknown) + " FROM t",
	} {
		if plan := planner.Plan(t.Context(), request(sql)); !failure.Is(plan.Refusal, failure.QueryRejected) {
			t.Errorf("got %v for %.60s", plan.Refusal, sql)
		}
	}
}

func TestTrinoHasNoSchemaInWhichToFindAWithName(t *testing.T) {
	plan := allowed(t, offline(t, rules, someTables(), config.Config{}), request("WITH t AS (SELECT current_schema) TABLE t"))
	if plan.Session.Schema != "" || plan.SQL != "WITH t AS (SELECT CAST('s' AS varchar)) TABLE t" {
		t.Errorf("got %s in the schema %q", plan.SQL, plan.Session.Schema)
	}
}
