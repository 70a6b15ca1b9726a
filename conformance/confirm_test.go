package conformance

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

// This file tests what holds between a decision and the running of its statement.

// submitHeld submits a statement, and returns the function that starts it and runs it to its end.
func submitHeld(t *testing.T, client *testbed.Client, sql string) (finish func() *testbed.Result) {
	t.Helper()
	page, err := client.Submit(t.Context(), sql)
	noError(t, err)
	return func() *testbed.Result {
		t.Helper()
		result, err := client.Finish(t.Context(), page)
		noError(t, err)
		return result
	}
}

func restart(t *testing.T, g *testbed.Gateway) {
	t.Helper()
	g.Kill()
	noError(t, g.Start(t.Context()))
}

// The build tag misstable makes the resolver overlook each table that is called missed.
func TestTrinoConfirmsWhatTheResolverFound(t *testing.T) {
	t.Parallel()
	g, ann, trino := masked(t, "memory", testbed.GatewayOptions{BuildTags: "misstable"})
	trino.Must(t, "CREATE TABLE missed AS TABLE people")
	for _, sql := range []string{"TABLE missed", "SELECT 1 FROM people WHERE EXISTS (SELECT 1 FROM missed WHERE fail(ssn))"} {
		result := ann.Query(t, sql)
		failsWith(t, result, "QUERY_REJECTED", "not those that the statement was decided on")
		neverMentions(t, result.Received(), "secret", `"columns"`)
	}
	mentions(t, fmt.Sprint(g.Events(t, "policy_decision")), "Trino read what was not decided: [memory."+trino.Schema+".missed]")
	_, metrics := g.Get(t, "/metrics")
	mentions(t, metrics, "sluice_decisions_unconfirmed_total 4") // each was decided twice
}

func TestTheEventNamesTheTableThatAViewReadsNow(t *testing.T) {
	t.Parallel()
	g, ann, trino := masked(t, "memory", testbed.GatewayOptions{})
	trino.Must(t, "CREATE TABLE open AS SELECT 1 AS id, 'open' AS ssn")
	for i, table := range []string{"open", "people"} {
		name := "memory." + trino.Schema + "." + table
		trino.Must(t, "CREATE OR REPLACE VIEW x AS TABLE "+name)
		ann.Must(t, "SELECT ssn FROM x")
		mentions(t, fmt.Sprint(g.Events(t, "policy_decision")[i].Tables), name)
	}
}

func TestAViewThatChangesAfterTheDecisionShowsNothing(t *testing.T) {
	t.Parallel()
	g, ann, trino := masked(t, "memory", testbed.GatewayOptions{})
	define := func(table string) { trino.Must(t, "CREATE OR REPLACE VIEW x AS TABLE memory."+trino.Schema+"."+table) }
	trino.Must(t, "CREATE TABLE open AS SELECT 1 AS id, 'opened' AS ssn")
	define("open")
	query, failing := submitHeld(t, ann, "TABLE x"), submitHeld(t, ann, "SELECT 1 FROM x WHERE fail(ssn)")
	write, plan := submitHeld(t, ann, "INSERT INTO open TABLE x"), submitHeld(t, ann, "SHOW STATS FOR x")
	elsewhere := submitHeld(t, ann, "TABLE x")
	define("people")

	sameLines(t, query().Lines(), []string{"1|***REDACTED***"})
	failsWith(t, failing(), "GENERIC_USER_ERROR", "***REDACTED***")
	failsWith(t, write(), "QUERY_REJECTED", "it has not run")
	failsWith(t, plan(), "QUERY_REJECTED", "it has not run")
	sameLines(t, trino.Must(t, "TABLE open").Lines(), []string{"1|opened"})

	// A gateway that has only the link cannot decide again.
	restart(t, g)
	result := elsewhere()
	failsWith(t, result, "QUERY_REJECTED", "submit it again")
	neverMentions(t, result.Received(), "secret")
}

func TestCascadeDoesNotReachATableThatAppearsAfterTheDecision(t *testing.T) {
	t.Parallel()
	_, ann, trino := masked(t, "memory", testbed.GatewayOptions{})
	trino.Must(t, "DROP TABLE people")
	drop := submitHeld(t, ann, "DROP SCHEMA "+trino.Schema+" CASCADE")
	trino.Must(t, "CREATE TABLE people "+twoPeople)
	failsWith(t, drop(), "QUERY_REJECTED", "it has not run")
	sameLines(t, trino.Must(t, "SELECT count(*) FROM people").Lines(), []string{"2"})
}

func TestAStatementWithManyTablesIsConfirmedAfterARestart(t *testing.T) {
	t.Parallel()
	g, ann, trino := masked(t, "memory", testbed.GatewayOptions{})
	queries := []string{"SELECT ssn FROM people"}
	for i := range 8 {
		name := fmt.Sprint(strings.Repeat("long", 30), i)
		trino.Must(t, "CREATE TABLE "+name+" (ssn varchar)")
		queries = append(queries, "SELECT ssn FROM "+name)
	}
	page, err := ann.Submit(t.Context(), strings.Join(queries, " UNION ALL "))
	noError(t, err)
	if len(page.NextURI) > 2000 {
		t.Errorf("the link has %d characters", len(page.NextURI))
	}
	restart(t, g)
	result, err := ann.Finish(t.Context(), page)
	noError(t, err)
	sameLines(t, result.Lines(), []string{"***REDACTED***"})
}

func TestOnlyARestrictedCallerPaysForTheConfirmation(t *testing.T) {
	t.Parallel()
	relay := testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	g := testbed.StartGateway(t, testbed.GatewayOptions{
		TrinoURL: relay.URL, Governance: "version: 1\nroles: {admin: {unrestricted: true}, reader: {can: [select], scope: [tpch.tiny.*]}}",
	})
	var confirmations atomic.Int32
	relay.Intercept(func(r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/v1/query/") {
			confirmations.Add(1)
		}
	})
	for want, role := range []string{"admin", "reader"} {
		g.Client(role, role).Must(t, "SELECT name FROM tpch.tiny.region")
		if got := confirmations.Load(); int(got) != want {
			t.Errorf("%s: %d confirmations so far", role, got)
		}
	}
}

// rewriteStatements has a relay replace the statements that start with a text.
func rewriteStatements(relay *testbed.Relay, prefix string, replace func(sql string) string) {
	relay.Intercept(func(r *http.Request) {
		if r.Method != http.MethodPost {
			return
		}
		sql, _ := io.ReadAll(r.Body)
		if bytes.HasPrefix(sql, []byte(prefix)) {
			sql = []byte(replace(string(sql)))
		}
		r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(sql)), int64(len(sql))
	})
}

// Cassandra and Kudu do not run here, so the relay gives a real catalog the name of their connector.
func TestAnInsertThatReplacesByKeyIsRefusedUnderAFilter(t *testing.T) {
	t.Parallel()
	relay := testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	rewriteStatements(relay, "SELECT connector_name", func(string) string { return "SELECT 'cassandra'" })
	_, ann, _ := masked(t, "memory", testbed.GatewayOptions{TrinoURL: relay.URL})
	failsWith(t, ann.Query(t, "INSERT INTO people VALUES (2, 'x')"), "NOT_SUPPORTED", "replaces a row that has the same key")
	ann.Must(t, "CREATE TABLE mine (id int)")
	ann.Must(t, "INSERT INTO mine VALUES 2")
}

// The mask depends on the column's type, which the statement does not name. So only the notice tells the other replica.
func (c *cluster) testDDL(t *testing.T) {
	table := "iceberg." + testbed.Schema(t, "iceberg") + ".customer"
	admin, reader := c.client("root", "admin", c.replicas[0]), c.client("rita", "reader", c.replicas[1])
	typeOfName := func() string { return reader.Must(t, "SELECT name FROM "+table).Columns[0].Type }
	admin.Must(t, "CREATE TABLE "+table+" AS SELECT 1 AS name")
	sameLines(t, []string{typeOfName()}, []string{"integer"})
	admin.Must(t, "ALTER TABLE "+table+" ALTER COLUMN name SET DATA TYPE bigint")
	testbed.Eventually(t, "the other replica has the new type", func() bool { return typeOfName() == "bigint" })
}

func TestABlockReachesTrustedViewsAndOutlastsARestart(t *testing.T) {
	t.Parallel()
	g, ann, trino := masked(t, "memory", testbed.GatewayOptions{})
	people := "memory." + trino.Schema + ".people"
	trino.Must(t, "CREATE VIEW totals AS SELECT count(*) AS n FROM "+people)
	trust(t, g, trino, "totals")
	sameLines(t, ann.Must(t, "TABLE totals").Lines(), []string{"2"})

	var running []*testbed.Page
	for _, table := range []string{"people", "totals"} {
		page, err := ann.Submit(t.Context(), "SELECT rpad('x', 100000, 'x'), k FROM "+table+", UNNEST(sequence(1, 2000)) AS t (k)")
		for ; err == nil && page.Data == nil && page.Error == nil; page, err = ann.Fetch(t.Context(), page.NextURI) {
		}
		noError(t, err)
		running = append(running, page)
	}
	g.Kill()
	if out, err := g.Command("block", "table", people, "--reason", "a leak").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	noError(t, g.Start(t.Context()))
	for _, page := range running {
		next, err := ann.Fetch(t.Context(), page.NextURI)
		noError(t, err)
		if next.Data != nil || next.Error == nil || !strings.Contains(next.Error.Message, "blocked") {
			t.Errorf("after the block: %d rows, %v", len(next.Data), next.Error)
		}
	}
	failsWith(t, ann.Query(t, "TABLE totals"), "PERMISSION_DENIED", "blocked")
}

func TestABlockReachesTheTableFunctionsOfItsCatalog(t *testing.T) {
	t.Parallel()
	schema := testbed.Schema(t, "postgresql")
	testbed.Direct(t).Must(t, "CREATE TABLE postgresql."+schema+".t AS SELECT 1 AS a")
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: "version: 1\nroles: {admin: {unrestricted: true}}"})
	admin, sql := g.Client("root", "admin"), "SELECT * FROM TABLE(postgresql.system.query('SELECT a FROM "+schema+".t'))"
	sameLines(t, admin.Must(t, sql).Lines(), []string{"1"})
	noError(t, g.Command("block", "table", "postgresql."+schema+".t", "--reason", "a leak").Run())
	testbed.Eventually(t, "the block holds", func() bool { return admin.Query(t, sql).Error != nil })
	failsWith(t, admin.Query(t, sql), "PERMISSION_DENIED", "blocked")
}

// Whether a condition needs a barrier depends on its columns' types.
func TestAColumnThatChangesItsTypeShowsNoHiddenValue(t *testing.T) {
	t.Parallel()
	trino := testbed.Direct(t).In("memory", testbed.Schema(t, "memory"))
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: fmt.Sprintf(
		"version: 1\nroles: {reader: {can: [select], scope: [%s.*], filters: [{table: %[1]s.codes, where: shown}]}}", "memory."+trino.Schema)})
	ann := g.Client("ann", "reader").In("memory", trino.Schema)
	const sql = "SELECT count(*) FROM codes WHERE CAST(code AS bigint) = 1"
	trino.Must(t, "CREATE TABLE codes AS SELECT 1 AS code, true AS shown")
	ann.Must(t, sql)
	trino.Must(t, "DROP TABLE codes")
	trino.Must(t, "CREATE TABLE codes (code, shown) AS VALUES ('1', true), ('secret', NULL)")
	neverMentions(t, ann.Query(t, sql).Received(), "secret")
	sameLines(t, ann.Must(t, sql).Lines(), []string{"1"})
}
