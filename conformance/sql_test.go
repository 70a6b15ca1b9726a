package conformance

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/klauspost/compress/zstd"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

// This file has the cases about SQL that a transcript cannot express.

// masked starts a gateway at which ann may change anything in a new schema, but
// sees only part of its table people. It returns the schema's sessions.
func masked(t *testing.T, catalog string, options testbed.GatewayOptions) (g *testbed.Gateway, ann, trino *testbed.Client) {
	t.Helper()
	return maskedIn(t, catalog, testbed.Schema(t, catalog), twoPeople, options)
}

func maskedIn(t *testing.T, catalog, schema, people string, options testbed.GatewayOptions) (g *testbed.Gateway, ann, trino *testbed.Client) {
	t.Helper()
	trino = testbed.Direct(t).In(catalog, schema)
	trino.Must(t, "CREATE TABLE people "+people)
	options.Governance = strings.ReplaceAll(`version: 1
roles:
  ann:
    can: [select, modify, create]
    scope: [$.*]
    masks: [{column: $.people.ssn, mask: redact}]
    filters: [{table: $.people, where: "id <> 0"}]
`, "$", catalog+"."+schema)
	g = testbed.StartGateway(t, options)
	return g, g.Client("ann", "ann").In(catalog, schema), trino
}

const twoPeople = "(id, ssn) AS VALUES (1, 'secret'), (0, 'secret')"

// Trino starts a query when its first page is fetched, and the client chooses when that is.
func TestSwappingATableAfterTheDecisionShowsNothing(t *testing.T) {
	t.Parallel()
	_, ann, _ := masked(t, "memory", testbed.GatewayOptions{})
	ann.Must(t, "CREATE TABLE mine AS SELECT 5 AS id, 'mine' AS ssn")
	query, failing := submitHeld(t, ann, "TABLE mine"), submitHeld(t, ann, "SELECT 1 FROM mine WHERE fail(ssn)")
	ann.Must(t, "DROP TABLE mine")
	ann.Must(t, "CREATE VIEW mine AS TABLE people")
	sameLines(t, query().Lines(), []string{"1|***REDACTED***"})
	failsWith(t, failing(), "GENERIC_USER_ERROR", "***REDACTED***")
}

func TestAChangeDoesNotReachATableThatAppearsAfterTheDecision(t *testing.T) {
	t.Parallel()
	_, ann, trino := masked(t, "iceberg", testbed.GatewayOptions{})
	trino.Must(t, "ALTER TABLE people RENAME TO aside")
	var held []func() *testbed.Result
	for _, sql := range []string{"DROP TABLE people", "DROP TABLE IF EXISTS people", "CREATE OR REPLACE TABLE people AS SELECT 5 AS id"} {
		held = append(held, submitHeld(t, ann, sql))
	}
	trino.Must(t, "ALTER TABLE aside RENAME TO people")
	var outcomes []string
	for _, finish := range held {
		result := finish()
		if outcomes = append(outcomes, result.UpdateType); result.Error != nil {
			outcomes[len(outcomes)-1] = result.Error.Name
		}
	}
	sameLines(t, outcomes, []string{"TABLE_NOT_FOUND", "DROP TABLE", "TABLE_ALREADY_EXISTS"})
	sameLines(t, trino.Must(t, "TABLE people").Lines(), []string{"0|secret", "1|secret"})
}

// trust restarts a gateway with a view in policy.trusted_views.
func trust(t *testing.T, g *testbed.Gateway, trino *testbed.Client, view string) {
	t.Helper()
	// The hash is that of what follows AS in SHOW CREATE VIEW.
	_, definition, _ := strings.Cut(trino.Must(t, "SHOW CREATE VIEW "+view).Lines()[0], " AS\n")
	config, err := os.ReadFile(g.Path("gateway.yaml"))
	noError(t, err)
	g.Replace(t, "gateway.yaml", strings.Replace(string(config), "policy:\n",
		fmt.Sprintf("policy:\n  trusted_views: [{view: %s.%s.%s, sha256: %s}]\n", trino.Catalog, trino.Schema, view, sha256Hex(definition)), 1))
	noError(t, g.Stop())
	noError(t, g.Start(t.Context()))
}

func TestAViewIsTrustedOnlyAsItWasDefined(t *testing.T) {
	t.Parallel()
	g, ann, trino := masked(t, "memory", testbed.GatewayOptions{})
	define := func(value string) {
		trino.Must(t, fmt.Sprintf("CREATE OR REPLACE VIEW totals AS SELECT %s AS n FROM memory.%s.people", value, trino.Schema))
	}
	define("count(*)")
	sameLines(t, ann.Must(t, "TABLE totals").Lines(), []string{"1"})
	trust(t, g, trino, "totals")
	sameLines(t, ann.Must(t, "TABLE totals").Lines(), []string{"2"})

	decidedBefore := submitHeld(t, ann, "TABLE totals")
	define("count(*) + 10")
	sameLines(t, decidedBefore().Lines(), []string{"11"})
	sameLines(t, ann.Must(t, "TABLE totals").Lines(), []string{"11"})
}

func TestATrustedViewKnowsItsReadersGroups(t *testing.T) {
	t.Parallel()
	g, _, trino := masked(t, "memory", testbed.GatewayOptions{})
	trino.Must(t, "CREATE VIEW staff AS SELECT id FROM memory."+trino.Schema+".people WHERE NOT contains(current_groups(), 'contractors')")
	trino.Must(t, "CREATE VIEW totals AS SELECT count(*) AS n FROM memory."+trino.Schema+".staff")
	trust(t, g, trino, "totals")
	for want, groups := range map[string][]string{"2": {"ann"}, "0": {"ann", "/contractors"}} {
		sameLines(t, g.Client("ann", groups...).In("memory", trino.Schema).Must(t, "TABLE totals").Lines(), []string{want})
	}
}

func TestAStatementInAHeaderIsDecidedWhateverItsForm(t *testing.T) {
	t.Parallel()
	_, ann, _ := masked(t, "memory", testbed.GatewayOptions{})
	encoder, err := zstd.NewWriter(nil)
	noError(t, err)
	long := "SELECT ssn FROM people WHERE id < ? AND ssn <> '" + strings.Repeat("x", 100_000) + "'"
	ann.Prepared = map[string]string{
		"plain":      "SELECT ssn FROM people WHERE id < ?",
		"compressed": "$zstd:" + base64.URLEncoding.EncodeToString(encoder.EncodeAll([]byte(long), nil)),
		"unused":     "not SQL, and never sent on",
	}
	for _, name := range []string{"plain", "compressed"} {
		sameLines(t, ann.Must(t, "EXECUTE "+name+" USING 5").Lines(), []string{"***REDACTED***"})
		described := ann.Must(t, "DESCRIBE INPUT "+name)
		sameLines(t, described.Lines(), []string{"0|integer"})
		neverMentions(t, described.Received(), "REDACTED")
	}

	// What Trino hands back for the client to keep is the user's own text, compressed if it is long.
	ann.Must(t, "PREPARE kept FROM "+long)
	mentions(t, ann.Prepared["kept"], "$zstd:")
	sameLines(t, ann.Must(t, "EXECUTE kept USING 5").Lines(), []string{"***REDACTED***"})
}

func TestATableIsLookedUpOnceHoweverManyWait(t *testing.T) {
	t.Parallel()
	relay := testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	s := startStory(t, testbed.GatewayOptions{TrinoURL: relay.URL})
	var lookups atomic.Int32
	relay.Intercept(func(r *http.Request) {
		if r.Method != http.MethodPost {
			return
		}
		sql, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(sql))
		if regexp.MustCompile(`^SHOW COLUMNS .*transactions`).Match(sql) {
			lookups.Add(1)
		}
	})
	// Someone who may not know of the table causes none, so the time taken tells nothing either.
	failsWith(t, s.as(scoring.Oscar).Query(t, s.Query()), "PERMISSION_DENIED")
	if lookups.Load() != 0 {
		t.Error("the table was looked up for an outsider")
	}
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			if _, err := s.as(scoring.Carol).Exec(t.Context(), s.Query()); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	if n := lookups.Load(); n != 1 {
		t.Errorf("%d look-ups", n)
	}
}

func TestTheListedStorageOfAMaterializedViewIsGuardedToo(t *testing.T) {
	t.Parallel()
	schema := "t_" + strings.ToLower(rand.Text()[:10]) // left behind: Trino 434 cannot drop such a view
	testbed.Direct(t).Must(t, "CREATE SCHEMA exposed."+schema)
	_, ann, trino := maskedIn(t, "exposed", schema, twoPeople, testbed.GatewayOptions{})
	trino.Must(t, "CREATE MATERIALIZED VIEW stored AS TABLE exposed."+trino.Schema+".people")
	trino.Must(t, "REFRESH MATERIALIZED VIEW stored")
	storage := trino.Must(t, "SHOW TABLES LIKE 'st!_%' ESCAPE '!'").Lines()[0]
	sameLines(t, trino.Must(t, "SELECT ssn FROM "+storage).Lines(), []string{"secret", "secret"})
	failsWith(t, ann.Query(t, "SELECT ssn FROM "+storage), "NOT_SUPPORTED", "hidden from you")
}

func TestATableDoesNotPassForTheViewWhoseNameItTakes(t *testing.T) {
	t.Parallel()
	_, ann, trino := masked(t, "memory", testbed.GatewayOptions{})
	trino.Must(t, "DROP TABLE people")
	trino.Must(t, "CREATE VIEW people AS SELECT 1 AS id")
	// Either would be decided on the view, and could start once a table has its name.
	for _, sql := range []string{"DROP TABLE people", "CREATE OR REPLACE TABLE people AS SELECT 5 AS id"} {
		page, err := ann.Submit(t.Context(), sql)
		if noError(t, err); page.Error == nil || !strings.Contains(page.Error.Message, "hidden from you") {
			t.Errorf("%s: got %v", sql, page.Error)
		}
	}
}
