package conformance

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestAListingIsTheSameWhenItsRowsDoNotFitTheStatement(t *testing.T) {
	t.Parallel()
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: "version: 1\nroles: {reader: {can: [select], scope: tpch.tiny.*ion}}"})
	const sql = "SELECT table_name FROM tpch.information_schema.tables WHERE table_schema <> 'information_schema' ORDER BY 1"
	for i, padding := range []int{0, 700_000} {
		got := g.Client("rita", "reader").Must(t, sql+" -- "+strings.Repeat("x", padding)).Lines()
		if !slices.Equal(got, []string{"nation", "region"}) {
			t.Errorf("with %d characters more, got %v", padding, got)
		}
		if hasRows := strings.Contains(g.Events(t, "policy_decision")[i].RewrittenSQL, "BASE TABLE"); hasRows != (padding == 0) {
			t.Errorf("with %d characters more, the rows are in the statement: %v", padding, hasRows)
		}
	}
}

const listingRules = `version: 1
roles:
  denied: {can: [select], scope: [memory.$S.*], deny_columns: ["memory.$S.*.secret*"]}
  half: {can: [select], scope: [memory.$S.open*]}
`

// It shows tables of a schema that it hides.
const listingRego = `package trino

hidden if input.action.operation == "FilterSchemas"

hidden if startswith(input.action.resource.table.tableName, "secret")

hidden if startswith(input.action.resource.table.columns[_], "secret")

allow if not hidden
`

// A few long names take the place of many: the statement has only their hashes.
func TestALongListingIsExact(t *testing.T) {
	t.Parallel()
	name := testbed.Schema(t, "memory")
	trino := testbed.Direct(t).In("memory", name)
	long := strings.Repeat("x", 250_000)
	for i, table := range []string{"open_a", "open_é😀", "open_'", "secret"} {
		trino.Must(t, fmt.Sprintf(`CREATE TABLE "%s%s" (id int, "secret_%d" int, "é""😀" int, "secret""😀" int)`, table, long, i))
	}
	trino.Must(t, "CREATE VIEW open_view AS SELECT 1 id")
	builtIn := testbed.StartGateway(t, testbed.GatewayOptions{Governance: strings.ReplaceAll(listingRules, "$S", name)})
	custom := testbed.StartGateway(t, testbed.GatewayOptions{Config: "policy: {files: [], rego: [own]}", Files: map[string]string{"own/trino.rego": listingRego}})

	const (
		tables, jdbcTables    = "information_schema.tables WHERE table_schema LIKE '$S%'", "system.jdbc.tables WHERE table_cat = 'memory' AND table_schem = '$S'"
		columns, jdbcColumns  = "information_schema.columns WHERE table_schema = '$S'", "system.jdbc.columns WHERE table_cat = 'memory' AND table_schem LIKE '$S'"
		openTable, openColumn = " AND table_name NOT LIKE 'secret%'", " AND column_name NOT LIKE 'secret%'"
	)
	for _, test := range []struct {
		gateway             *testbed.Gateway
		user, from, visible string
	}{
		{builtIn, "denied", columns, openColumn},
		{builtIn, "denied", jdbcColumns, openColumn},
		{builtIn, "half", columns, openTable},
		{builtIn, "half", jdbcTables, openTable},
		{builtIn, "half", "system.metadata.table_comments WHERE catalog_name = 'memory' AND schema_name = '$S'", openTable},
		{custom, "own", tables, openTable},
		{custom, "own", jdbcColumns, openTable + openColumn},
	} {
		sql := "SELECT * FROM " + strings.ReplaceAll(test.from, "$S", name)
		// The user's condition would fail on a hidden name, and show it.
		probe := strings.ReplaceAll(strings.ReplaceAll(test.visible, "AND ", "AND IF("), "%'", "%', true, CAST(table_name AS int) = 1)")
		got := test.gateway.Client(test.user, test.user).In("memory", name).Must(t, sql+probe)
		if diff := answerDiff(got, trino.Must(t, sql+test.visible), false); diff != "" || len(got.Rows) == 0 {
			t.Errorf("%s> %s: %d rows, %.300s", test.user, sql, len(got.Rows), diff)
		}
		if events := test.gateway.Events(t, "policy_decision"); strings.Contains(events[len(events)-1].RewrittenSQL, long) {
			t.Errorf("%s> %s has the names in its text", test.user, sql)
		}
	}
	half := builtIn.Client("half", "half").In("memory", name)
	want := trino.Must(t, "SHOW TABLES LIKE 'open%x'")
	if diff := answerDiff(half.Must(t, "SHOW TABLES LIKE '%x' ESCAPE '!'"), want, true); diff != "" || len(want.Rows) != 3 {
		t.Errorf("SHOW TABLES: %.300s", diff)
	}

	failsWith(t, half.Query(t, "EXPLAIN TABLE information_schema.columns"), "NOT_SUPPORTED")

	denied := builtIn.Client("denied", "denied").In("memory", name)
	for narrowed, want := range map[string]string{"": "0", "AND table_name = 'open_view'": "1"} { // by hashes, and by names
		trino.Must(t, "CREATE OR REPLACE VIEW open_view AS SELECT 1 id")
		page, err := denied.Submit(t.Context(), "SELECT count_if(table_name = 'open_view') FROM information_schema.columns WHERE table_schema = current_schema "+narrowed)
		noError(t, err)
		trino.Must(t, "CREATE OR REPLACE VIEW open_view AS SELECT 1 id, 2 secret_new")
		if result, err := denied.Finish(t.Context(), page); err != nil || !slices.Equal(result.Lines(), []string{want}) {
			t.Errorf("with a column that has appeared since the decision%s: %+v, %v", narrowed, result.Rows, err)
		}
	}

	page, err := half.Submit(t.Context(), "SELECT count(DISTINCT table_name) FROM information_schema.columns WHERE table_schema = current_schema")
	noError(t, err)
	trino.Must(t, "CREATE TABLE secret_new (id int)")
	if result, err := half.Finish(t.Context(), page); err != nil || !slices.Equal(result.Lines(), []string{"4"}) {
		t.Errorf("with a table that has appeared since the decision: %+v, %v", result.Rows, err)
	}
}

// Trino lists a whole catalog if a condition leaves it over 100 tables, as these six schemas have.
func TestTrinoListsOnlyTheSchemasThatTheCallerSees(t *testing.T) {
	t.Parallel()
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: `version: 1
roles:
  admin: {unrestricted: true}
  some: {can: [select], scope: [tpcds.sf1*.*, tpcds.tiny.store*], deny_columns: ["tpcds.sf1*.store.s_city"]}
`})
	trino := testbed.Direct(t)
	for i, listing := range []struct{ from, schema, visible string }{
		{"tpcds.information_schema.columns WHERE true", "table_schema", " AND NOT (column_name = 's_city' AND table_schema <> 'tiny')"},
		{"system.jdbc.columns WHERE table_cat = 'tpcds'", "table_schem", " AND NOT (column_name = 's_city' AND table_schem <> 'tiny')"},
		{"tpcds.information_schema.tables WHERE true", "table_schema", ""},
		{"system.jdbc.tables WHERE table_cat = 'tpcds'", "table_schem", ""},
		{"system.metadata.table_comments WHERE catalog_name = 'tpcds'", "schema_name", ""},
	} {
		sql, user := "SELECT * FROM "+listing.from, fmt.Sprint("lister", i, g.URL)
		inside := fmt.Sprintf("%s AND (%s LIKE 'sf1%%' OR %[2]s IN ('tiny', 'information_schema'))", sql, listing.schema)
		want := trino.Must(t, fmt.Sprintf("%s AND (%s <> 'tiny' OR table_name LIKE 'store%%')%s", inside, listing.schema, listing.visible))
		if diff := answerDiff(g.Client(user, "some").Must(t, sql), want, false); diff != "" {
			t.Errorf("%s: %s", sql, diff)
		}
		if listed, most := slices.Max(rowsListedFor(t, user)), len(trino.Must(t, inside).Rows); listed > most || listed == 0 {
			t.Errorf("%s: Trino has listed %d rows, and those schemas have %d", sql, listed, most)
		}
	}

	admin := "admin" + g.URL
	statements := []string{"SELECT count(*) FROM system.jdbc.columns WHERE table_cat = 'tpch'", "TABLE tpch.information_schema.tables", "SHOW SCHEMAS FROM tpch"}
	for _, sql := range statements {
		if diff := answerDiff(g.Client(admin, "admin").Must(t, sql), trino.Must(t, sql), false); diff != "" {
			t.Errorf("%s: %s", sql, diff)
		}
	}
	if queries := len(rowsListedFor(t, admin)); queries != len(statements) {
		t.Errorf("Trino has run %d queries for an admin's %d", queries, len(statements))
	}
}

// rowsListedFor returns how many rows each of a user's queries has read, the gateway's look-ups among them.
func rowsListedFor(t *testing.T, user string) (rows []int) {
	reply, err := testbed.Direct(t).Do(t.Context(), http.MethodGet, testbed.Trino(t)+"/v1/query", "")
	noError(t, err)
	var queries []struct {
		Session    struct{ User string }
		QueryStats struct{ RawInputPositions int }
	}
	noError(t, json.Unmarshal(reply.Body, &queries))
	for _, query := range queries {
		if query.Session.User == user {
			rows = append(rows, query.QueryStats.RawInputPositions)
		}
	}
	return rows
}

// The look-up must not leave out a name that the statement then reaches.
func TestAConditionOnTheSessionHidesNoNameFromThePolicy(t *testing.T) {
	t.Parallel()
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: "version: 1\nroles: {ann: {can: [select], scope: tpch.tiny.*, deny_columns: [tpch.tiny.region.comment]}}"})
	ann := g.Client("ann", "ann")
	ann.Header = http.Header{"X-Trino-Time-Zone": {"Asia/Tokyo"}}
	gets(t, ann, "SELECT column_name FROM tpch.information_schema.columns WHERE table_name = 'region' AND "+
		"(column_name = 'name' OR TIMESTAMP '2020-01-01 09:00' = TIMESTAMP '2020-01-01 00:00 UTC') ORDER BY 1", "name", "regionkey")
}

// Trino's memory connector gives all its columns for each schema that a condition names.
func TestAListingOfSeveralSchemasHasEachColumnOnce(t *testing.T) {
	t.Parallel()
	one, two := testbed.Schema(t, "memory"), testbed.Schema(t, "memory")
	for _, name := range []string{one, two} {
		testbed.Direct(t).Must(t, "CREATE TABLE memory."+name+".t (id integer)")
	}
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: "version: 1\nroles: {both: {can: [select], scope: [memory." + one + ".*, memory." + two + ".*]}}\n"})
	gets(t, g.Client("ann", "both"), "SELECT column_name FROM memory.information_schema.columns WHERE table_name LIKE 't'", "id", "id")
}
