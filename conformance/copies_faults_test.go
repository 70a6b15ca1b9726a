package conformance

import (
	"database/sql"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

// TestCopiesSurviveAKill kills the gateway at one request to Trino after another, while it swaps in a
// new table as dbt does. Trino finishes the statement all the same. STRIDE=1 tries every request.
func TestCopiesSurviveAKill(t *testing.T) {
	schema, relay := testbed.Schema(t, "memory"), testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	trino := testbed.Direct(t).In("memory", schema)
	trino.Must(t, "CREATE TABLE people (email, region) AS VALUES (VARCHAR 'secret@eu', 'eu'), ('secret@us', 'secret')")
	g := testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: relay.URL, Governance: fmt.Sprintf(`version: 1
roles: {staff: {groups: ["*"], can: [select, modify, create], scope: [memory.%s.*]}}
rules:
  pii: {to: ["user:ann"], masks: [{column: memory.%[1]s.people.email, mask: redact}], filters: [{table: memory.%[1]s.people, where: "region = 'eu'"}]}`, schema)})

	kills, copiesRead := 0, 0
	for at := int64(1); ; at += int64(setting(t, "STRIDE", 19)) {
		model := fmt.Sprint("model", at)
		trino.Must(t, "CREATE TABLE "+model+" (recipient varchar, area varchar)")
		killed := swapUntilKilled(t, g, relay, schema, model, at)
		if killed {
			kills++
			noError(t, g.Start(t.Context()))
		}
		for _, table := range []string{model, model + "_tmp", model + "_backup"} {
			result := g.Client("ann").In("memory", schema).Query(t, "SELECT * FROM "+table)
			if leak := hidden.FindString(result.Received()); leak != "" {
				t.Errorf("after a kill at request %d, ann gets from %s: %s", at, table, leak)
			}
			if slices.Contains(result.Lines(), "***REDACTED***|eu") {
				copiesRead++
			}
		}
		if !killed {
			break
		}
	}
	if t.Logf("%d kills, %d copies read", kills, copiesRead); kills < 4 || copiesRead < 4 {
		t.Errorf("%d kills and %d copies read prove too little", kills, copiesRead)
	}
}

// swapUntilKilled reports whether the swap had that many requests.
func swapUntilKilled(t *testing.T, g *testbed.Gateway, relay *testbed.Relay, schema, model string, at int64) bool {
	var requests atomic.Int64
	killed, process := make(chan struct{}), g.Process
	relay.Intercept(func(request *http.Request) {
		if requests.Add(1) != at {
			return
		}
		defer close(killed)
		if process.Kill(); request.Method == http.MethodGet && strings.HasPrefix(request.URL.Path, "/v1/statement/") {
			_, _ = testbed.Direct(t).Finish(t.Context(), &testbed.Page{NextURI: testbed.Trino(t) + request.URL.Path}) // it may have ended
		}
	})
	defer relay.Intercept(func(*http.Request) {})
	for _, statement := range []string{
		"CREATE TABLE $model_tmp AS SELECT email AS recipient, region AS area FROM people",
		"ALTER TABLE $model RENAME TO $model_backup",
		"ALTER TABLE $model_tmp RENAME TO $model",
		"INSERT INTO $model_backup SELECT * FROM $model",
	} {
		_, err := g.Client("eng").In("memory", schema).Exec(t.Context(), strings.ReplaceAll(statement, "$model", model))
		if requests.Load() >= at {
			<-killed
			return true
		}
		noError(t, err)
	}
	if requests.Add(math.MinInt32) >= at+math.MinInt32 { // one came in the background
		<-killed
		return true
	}
	return false
}

func TestAWriteIsRefusedIfTheStoreCannotRecordIt(t *testing.T) {
	schema := testbed.Schema(t, "memory")
	trino := testbed.Direct(t).In("memory", schema)
	trino.Must(t, "CREATE TABLE people (email) AS VALUES VARCHAR 'secret'")
	trino.Must(t, "CREATE TABLE copied (recipient varchar)")
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: `version: 1
roles: {staff: {groups: ["*"], can: [select, modify, create], scope: [memory.*.*]}}
rules: {pii: {to: ["user:ann"], masks: [{column: "*.*.people.email", mask: redact}]}}`})
	db, err := sql.Open("sqlite", g.Path("data/store.db")+"?_pragma=busy_timeout(10000)")
	noError(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), "CREATE TRIGGER broken BEFORE INSERT ON sluice_records BEGIN SELECT RAISE(FAIL, 'broken'); END")
	noError(t, err)

	eng, writes := g.Client("eng").In("memory", schema), []string{"INSERT INTO copied TABLE people", "CREATE TABLE fresh AS TABLE people"}
	for _, write := range writes {
		if result := eng.Query(t, write); result.Error == nil {
			t.Errorf("it ran: %s", write)
		}
	}
	if rows, tables := trino.Must(t, "TABLE copied").Lines(), trino.Must(t, "SHOW TABLES LIKE 'fresh'").Lines(); len(rows)+len(tables) > 0 {
		t.Errorf("Trino has %v and %v", rows, tables)
	}
	_, err = db.ExecContext(t.Context(), "DROP TRIGGER broken")
	noError(t, err)
	for _, write := range writes {
		eng.Must(t, write)
	}
}
