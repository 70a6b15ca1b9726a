package conformance

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"sluice/internal/testbed"
)

const clustersGovernance = `version: 1
roles:
  admin: {unrestricted: true, tier: admin, routing_groups: ["*"]}
  staff:
    can: [select, modify, create]
    scope: [memory.*.*, tpch.*.*]
    masks: [{column: memory.*.people.email, mask: "null"}, {column: "memory.*.*.*phone", mask: "null"}]
    filters: [{table: memory.*.people, where: "id = 1"}]
  batch: {can: [select], scope: [memory.*.*], routing_groups: [etl, solo, closed]}
  keyed: {can: [select, create], scope: ["*.*.*"], routing_groups: [solo], extra_credentials: [pg_user], max_concurrent_queries: 1}
`

// twoClusters is two replicas of the gateway, in front of a Trino Gateway with the clusters a and b.
// Both are in the default routing group; solo has only a, and etl only b.
type twoClusters struct {
	*testbed.Gateway
	other    *testbed.Gateway
	router   *testbed.TrinoGateway
	relay    *testbed.Relay       // before the router, for other alone
	a        *testbed.TrinoServer // b is the tests' shared Trino
	schema   string               // in the catalog memory of both
	database *pgx.Conn            // the store, and a's catalog pg
}

const whichCluster = "SELECT name FROM which"

func startTwoClusters(t *testing.T) *twoClusters {
	c := &twoClusters{schema: testbed.Schema(t, "memory")}
	store := testbed.Postgres(t).URL
	address, err := url.Parse(store)
	noError(t, err)
	c.database, err = pgx.Connect(t.Context(), store)
	noError(t, err)
	t.Cleanup(func() { _ = c.database.Close(context.Background()) })

	files := map[string]string{
		"etc/catalog/pg.properties": "connector.name=postgresql\nconnection-url=jdbc:postgresql://" + address.Host + "/postgres\nconnection-user=sluice\nuser-credential-name=pg_user\n",
	}
	var starts sync.WaitGroup
	starts.Go(func() { c.router = testbed.OwnTrinoGateway(t) })
	starts.Go(func() { c.a = testbed.OwnTrino(t, files, nil) })
	if starts.Wait(); t.Failed() {
		t.FailNow()
	}
	c.direct(t, "a").Must(t, "CREATE SCHEMA "+c.schema)

	// One name is a table on a, and on b a view of protected data. Another has a further column on b.
	for name, statements := range map[string][]string{
		"a": {"CREATE TABLE contacts AS SELECT 0 id, 'open' email", "CREATE TABLE shops AS SELECT 'a' name"},
		"b": {"CREATE VIEW contacts AS SELECT * FROM memory." + c.schema + ".people", "CREATE TABLE shops AS SELECT 'b' name, 'secret' phone", "CREATE TABLE only_on_b AS SELECT 1 x"},
	} {
		for _, sql := range append([]string{
			"CREATE TABLE which AS SELECT '" + name + "' name", "CREATE TABLE log (name varchar)",
			"CREATE TABLE people AS SELECT * FROM (VALUES (1, 'secret1'), (2, 'secret2')) t (id, email)",
		}, statements...) {
			c.direct(t, name).Must(t, sql)
		}
		noError(t, c.router.Add(t.Context(), name, c.direct(t, name).URL, "adhoc"))
	}
	noError(t, c.router.Add(t.Context(), "a-solo", c.a.URL, "solo"))
	noError(t, c.router.Add(t.Context(), "b-etl", testbed.Trino(t), "etl"))

	options := testbed.GatewayOptions{
		TrinoURL: c.router.URL, Governance: clustersGovernance, Postgres: true, Files: map[string]string{"links.key": strings.Repeat("k", 32)},
		Config: fmt.Sprintf("trino: {schema_cache_ttl: 1h}\nlinks: {key_file: links.key}\nstore: {url: %q}\n", store),
	}
	c.Gateway, c.relay = testbed.StartGateway(t, options), testbed.NewRelay(t, c.router.URL).Up(t)
	options.TrinoURL, options.Files["jwks.json"] = c.relay.URL, c.Issuer.JWKS()
	c.other = testbed.StartGateway(t, options)
	c.other.Issuer = c.Issuer
	return c
}

func (c *twoClusters) direct(t *testing.T, name string) *testbed.Client {
	client := testbed.Direct(t).In("memory", c.schema)
	if name == "a" {
		client.URL = c.a.URL
	}
	return client
}

func (c *twoClusters) clientOf(g *testbed.Gateway, user, role string) *testbed.Client {
	return g.Client(user, role).In("memory", c.schema)
}

func (c *twoClusters) as(user, role string) *testbed.Client { return c.clientOf(c.Gateway, user, role) }

func withHeader(client *testbed.Client, name, value string) *testbed.Client {
	client.Header = http.Header{name: {value}}
	return client
}

func inGroup(client *testbed.Client, group string) *testbed.Client {
	return withHeader(client, "X-Trino-Routing-Group", group)
}

// finishAt reads the rest of a query through another replica.
func finishAt(t *testing.T, from, to *testbed.Gateway, page *testbed.Page) *testbed.Result {
	t.Helper()
	page.NextURI = strings.Replace(page.NextURI, from.URL, to.URL, 1)
	result, err := to.WithToken("").Finish(t.Context(), page)
	noError(t, err)
	return result
}

// untilBoth repeats a step, which returns the cluster that it ran on, until it has seen each twice.
func untilBoth(t *testing.T, step func() string) {
	t.Helper()
	for seen, tries := map[string]int{}, 0; seen["a"] < 2 || seen["b"] < 2; tries++ {
		if seen[step()]++; tries == 50 || t.Failed() {
			t.Fatalf("the steps ran on %v", seen)
		}
	}
}

func TestSeveralClusters(t *testing.T) {
	t.Parallel()
	c := startTwoClusters(t)
	t.Run("each statement is decided on its cluster's definitions", c.testDefinitions)
	t.Run("the policy has the last word on the routing group", c.testRoutingGroups)
	t.Run("a transaction stays on its cluster", c.testTransactions)
	t.Run("a cancel reaches the query's cluster", c.testCancels)
	t.Run("nobody comes to own another cluster's table", c.testOwnership)
	t.Run("a statement that strays does not start", c.testStrays)
	t.Run("a connector gets an extra credential", c.testCredentials)
	t.Run("the commands", c.testCommands)
	t.Run("a drain under load fails no query", c.testDrain)
}

func (c *twoClusters) testDefinitions(t *testing.T) {
	sam := c.as("sam", "staff")
	for sql, want := range map[string]map[string]string{
		"SELECT id, email FROM contacts": {"a": "0|open", "b": "1|NULL"},
		"SELECT * FROM shops":            {"a": "a", "b": "b|NULL"},
	} {
		n := 0
		untilBoth(t, func() string {
			n++
			numbered := fmt.Sprint(sql, " -- ", n)
			page, err := sam.Submit(t.Context(), numbered)
			noError(t, err)
			result := finishAt(t, c.Gateway, c.other, page) // which has only the link to go by
			cluster := c.Decision(t, numbered).Cluster
			if got := strings.Join(result.Lines(), ","); got != want[cluster] || result.Error != nil {
				t.Errorf("%s on %q: got %s, %v", sql, cluster, got, result.Error)
			}
			neverMentions(t, result.Received(), "secret", c.a.URL, testbed.Trino(t))
			return cluster
		})
	}

	// A write has its definitions checked again as it starts, and a query that fails has them checked then.
	n := 0
	untilBoth(t, func() string {
		n++
		sql := fmt.Sprint("INSERT INTO log SELECT name FROM shops -- ", n)
		page, err := sam.Submit(t.Context(), sql)
		noError(t, err)
		if result := finishAt(t, c.Gateway, c.other, page); result.Error != nil {
			t.Error(result.Error)
		}
		mentions(t, sam.Query(t, "SELECT id / 0 FROM people, shops").Received(), "DIVISION_BY_ZERO")
		return c.Decision(t, sql).Cluster
	})
	for _, g := range []*testbed.Gateway{c.Gateway, c.other} {
		_, metrics := g.Get(t, "/metrics")
		mentions(t, metrics, "sluice_decisions_unconfirmed_total 0\n")
	}
}

func (c *twoClusters) testRoutingGroups(t *testing.T) {
	for range 3 {
		gets(t, c.as("bo", "batch"), whichCluster, "b")
		gets(t, c.PostgresClient(t, "bo", "batch").In("memory", c.schema), whichCluster, "b")
		gets(t, inGroup(c.as("bo", "batch"), "solo"), whichCluster, "a")
		gets(t, inGroup(c.as("root", "admin"), "etl"), whichCluster, "b")
	}
	for _, client := range []*testbed.Client{inGroup(c.as("bo", "batch"), "adhoc"), inGroup(c.as("bo", "batch"), "ETL"), inGroup(c.as("sam", "staff"), "etl")} {
		mentions(t, client.Query(t, whichCluster).Received(), "PERMISSION_DENIED", "Cannot use the routing group")
	}

	// Trino Gateway gives the statements of a group without a cluster to its default group.
	g := testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: c.router.URL, Governance: strings.Replace(clustersGovernance, "etl, solo, closed", "closed", 1)})
	mentions(t, c.clientOf(g, "bo", "batch").Query(t, whichCluster).Received(), "PERMISSION_DENIED", "outside the routing group 'closed'")
	g = testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: c.a.URL, Governance: clustersGovernance})
	mentions(t, c.clientOf(g, "bo", "batch").Query(t, whichCluster).Received(), "not in front of a Trino Gateway")
	gets(t, inGroup(c.clientOf(g, "sam", "staff"), "etl"), whichCluster, "a")
}

// inTransaction returns the cluster on which a transaction has run, half of it through the other replica.
func (c *twoClusters) inTransaction(ctx context.Context, client *testbed.Client) (string, error) {
	var clusters []string
	for i, sql := range []string{"START TRANSACTION", whichCluster, whichCluster, whichCluster, "COMMIT"} {
		client.URL = []string{c.URL, c.other.URL}[i%2]
		result, err := client.Exec(ctx, sql)
		if err != nil {
			return "", fmt.Errorf("%s: %w", sql, err)
		}
		if sql == whichCluster {
			clusters = append(clusters, result.Lines()...)
		}
	}
	if len(slices.Compact(slices.Clone(clusters))) != 1 {
		return "", fmt.Errorf("a transaction ran on %v", clusters)
	}
	return clusters[0], nil
}

func (c *twoClusters) testTransactions(t *testing.T) {
	untilBoth(t, func() string {
		cluster, err := c.inTransaction(t.Context(), c.as("sam", "staff"))
		noError(t, err)
		return cluster
	})

	sam := c.as("sam", "staff")
	conn, err := pgx.Connect(t.Context(), fmt.Sprintf("postgresql://sam:%s@%s/memory?search_path=%s", sam.Token, c.Postgres, c.schema))
	noError(t, err)
	defer func() { noError(t, conn.Close(t.Context())) }()
	untilBoth(t, func() (first string) {
		noError(t, pgx.BeginTxFunc(t.Context(), conn, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) error {
			err := tx.QueryRow(t.Context(), whichCluster).Scan(&first)
			for i, next := 0, ""; i < 3 && err == nil; i++ {
				if err = tx.QueryRow(t.Context(), whichCluster).Scan(&next); next != first {
					t.Errorf("a transaction went from %s to %s", first, next)
				}
			}
			return err
		}))
		return first
	})
}

// startEndless returns the first page with rows of a query that runs until it is stopped.
func startEndless(t *testing.T, client *testbed.Client) *testbed.Page {
	t.Helper()
	page, err := client.Submit(t.Context(), "SELECT * FROM tpch.sf1000.orders")
	for err == nil && page.Data == nil && page.NextURI != "" {
		page, err = client.Fetch(t.Context(), page.NextURI)
	}
	if noError(t, err); page.Data == nil {
		t.Fatalf("got %s", page.Body)
	}
	return page
}

func (c *twoClusters) testCancels(t *testing.T) {
	stranger := c.clientOf(c.other, "root", "admin")
	for _, cancel := range []func(page *testbed.Page){
		func(page *testbed.Page) {
			_, err := stranger.Do(t.Context(), http.MethodDelete, strings.Replace(page.NextURI, c.URL, c.other.URL, 1), "")
			noError(t, err)
		},
		func(page *testbed.Page) {
			_, err := stranger.Do(t.Context(), http.MethodDelete, c.other.URL+"/v1/query/"+page.ID, "")
			noError(t, err)
		},
		func(page *testbed.Page) {
			inGroup(stranger.Clone(), "solo").Must(t, "CALL system.runtime.kill_query(query_id => '"+page.ID+"')")
		},
	} {
		page := startEndless(t, inGroup(c.as("root", "admin"), "etl"))
		cancel(page)
		testbed.Eventually(t, "b has cancelled the query", func() bool {
			return slices.Equal(c.direct(t, "b").Must(t, "SELECT error_code FROM system.runtime.queries WHERE query_id = '"+page.ID+"'").Lines(), []string{"USER_CANCELED"})
		})
	}
}

func (c *twoClusters) testOwnership(t *testing.T) {
	root := inGroup(c.as("root", "admin"), "solo")
	root.Must(t, "CREATE TABLE fresh AS SELECT 1 x")
	for _, sql := range []string{"CREATE TABLE only_on_b AS SELECT 1 x", "CREATE VIEW only_on_b AS SELECT 1 x", "ALTER TABLE fresh RENAME TO only_on_b"} {
		mentions(t, root.Query(t, sql).Received(), "already exists on another cluster")
	}
	neverMentions(t, root.Query(t, "CREATE TABLE which AS SELECT 1 x").Received(), "another cluster")

	// A client that holds its CREATE back must not come to own what another cluster gets meanwhile.
	held, err := root.Submit(t.Context(), "CREATE TABLE daily AS SELECT 1 x")
	noError(t, err)
	inGroup(c.as("ada", "admin"), "etl").Must(t, "CREATE TABLE daily AS SELECT 2 x")
	if result := finishAt(t, c.Gateway, c.Gateway, held); result.Error == nil {
		t.Error("both clusters have created the table")
	}

	// An active cluster that is down stops no DDL on the others.
	noError(t, c.router.AddDead(t.Context(), "dead", "nowhere"))
	time.Sleep(2 * time.Second) // for which the gateway keeps the list of clusters
	root.Must(t, "CREATE TABLE beside_a_dead_one (x integer)")

	root.Must(t, "GRANT SELECT ON fresh TO sam")
	root.Must(t, "DROP TABLE fresh")
	c.direct(t, "a").Must(t, "CREATE TABLE only_on_b AS SELECT 2 x")
	root.Must(t, "GRANT SELECT ON only_on_b TO sam")
	root.Must(t, "DROP TABLE only_on_b")
	grants := inGroup(root, "etl").Must(t, "SHOW GRANTS").Received()
	mentions(t, grants, "only_on_b") // which b still has
	neverMentions(t, grants, "fresh")
}

// testStrays has the cookie lost on its way, as it would be if it had expired.
func (c *twoClusters) testStrays(t *testing.T) {
	const marked = whichCluster + " -- stray"
	bo := c.clientOf(c.other, "bo", "batch")
	gets(t, bo, whichCluster, "b")
	c.relay.Intercept(func(r *http.Request) {
		if r.Method == http.MethodPost {
			r.Header.Del("Cookie")
			r.Header.Set("X-Trino-Routing-Group", "solo")
		}
	})
	defer c.relay.Intercept(func(*http.Request) {})
	for _, sql := range []string{marked, "SELECT * FROM shops -- stray"} { // the second needs a look-up
		mentions(t, bo.Query(t, sql).Received(), "to another cluster than it was decided for")
	}
	gets(t, c.direct(t, "a"), "SELECT count(*) FROM system.runtime.queries WHERE query LIKE '%-- ' || 'stray'", "0")
}

func (c *twoClusters) testCredentials(t *testing.T) {
	const role, unknown, query = "role_hunter2", "typo_hunter2", "SELECT name LIKE 'role%' FROM pg.public.me"
	_, err := c.database.Exec(t.Context(), "CREATE ROLE "+role+" LOGIN; CREATE VIEW me AS SELECT current_user::text AS name; GRANT SELECT ON me TO "+role)
	noError(t, err)
	as := func(user string) *testbed.Client {
		return withHeader(c.as("kim", "keyed"), "X-Trino-Extra-Credential", "pg_user="+user)
	}
	gets(t, as(role), query, "true")
	gets(t, c.as("kim", "keyed"), query, "false")

	// PostgreSQL's error quotes it, and the other replica does not know what to look for.
	replies := as(unknown).Query(t, query).Received()
	mentions(t, replies, "an extra credential", "does not exist")
	page, err := as(unknown).Submit(t.Context(), query)
	noError(t, err)
	replies += finishAt(t, c.Gateway, c.other, page).Received()
	mentions(t, replies, "could quote an extra credential")

	// A statement that waits is kept in the store. One that creates a table is sent again as it leaves the queue, here by the other replica.
	holder, err := as(role).Submit(t.Context(), query)
	noError(t, err)
	page, err = as(role).Submit(t.Context(), "CREATE TABLE keyed (x) AS "+query)
	noError(t, err)
	var queued string
	noError(t, c.database.QueryRow(t.Context(), "SELECT string_agg(encode(value, 'escape'), '') FROM sluice_tickets WHERE name LIKE 'parked/%'").Scan(&queued))
	mentions(t, queued, "pg.public.me")
	replies += queued + finishAt(t, c.Gateway, c.Gateway, holder).Received()
	if result := finishAt(t, c.Gateway, c.other, page); result.Error != nil || result.Pages[len(result.Pages)-1].ID == page.ID {
		t.Fatalf("got %s", result.Received())
	}
	gets(t, c.direct(t, "a"), "SELECT x FROM keyed", "true")
	neverMentions(t, replies, "hunter2")
	neverWrote(t, c.Gateway, "hunter2")
	neverWrote(t, c.other, "hunter2")
}

func (c *twoClusters) testCommands(t *testing.T) {
	mentions(t, succeeds(t, c.Command("doctor", "--isolated")), "ok    Clusters", "a (release", "b (release")
	mentions(t, succeeds(t, c.Command("explain", "--user", "bo", "--groups", "batch", "SELECT * FROM memory."+c.schema+".shops")), "phone", "routing groups etl, solo, closed")
}

// testDrain takes the steps of Trino Gateway's manual: deactivate a cluster, wait until it has no queries, and stop it.
func (c *twoClusters) testDrain(t *testing.T) {
	read := func(client *testbed.Client, sql string) func(context.Context) (string, error) {
		return func(ctx context.Context) (string, error) {
			result, err := client.Exec(ctx, sql)
			if err != nil {
				return "", err
			} else if len(result.Rows) == 0 || strings.Contains(result.Received(), "secret") {
				return "", errors.New(result.Received())
			}
			return result.Rows[0].Text()[0], nil
		}
	}
	sam := func() *testbed.Client { return c.as("sam", "staff") }
	loads := []func(context.Context) (string, error){
		read(sam(), "SELECT * FROM shops"),
		read(sam(), "SELECT w.name, c.email FROM which w, contacts c"),
		read(sam(), "SELECT w.name, o.comment FROM which w, tpch.tiny.orders o"),
		read(sam(), "INSERT INTO log SELECT name FROM which"),
		read(c.PostgresClient(t, "sam", "staff").In("memory", c.schema), whichCluster),
		func(ctx context.Context) (string, error) { return c.inTransaction(ctx, sam()) },
	}
	var stop atomic.Bool
	var onA atomic.Int64
	var callers sync.WaitGroup
	done := make([]atomic.Int64, len(loads))
	defer func() { stop.Store(true); callers.Wait() }()
	for i, load := range loads {
		callers.Go(func() {
			for !stop.Load() {
				cluster, err := load(t.Context())
				if err != nil {
					t.Errorf("load %d: %v", i, err)
					time.Sleep(time.Second)
				} else if cluster == "a" {
					onA.Add(1)
				}
				done[i].Add(1)
			}
		})
	}
	rounds := func(n int64) {
		for i, from := range counts(done) {
			testbed.Eventually(t, "the load has gone on", func() bool { return done[i].Load() >= from+n })
		}
	}
	rounds(2)
	testbed.Eventually(t, "a has had its share", func() bool { return onA.Load() >= 10 })

	// These are sure to be on a when it is drained: a transaction, a result that is half read, and a write that has not started.
	root := func() *testbed.Client { return inGroup(c.as("root", "admin"), "solo") }
	transaction := root()
	transaction.Must(t, "START TRANSACTION")
	half, err := root().Submit(t.Context(), "SELECT * FROM tpch.tiny.lineitem")
	for err == nil && half.Data == nil {
		half, err = root().Fetch(t.Context(), half.NextURI)
	}
	noError(t, err)
	var write *testbed.Page
	for n, cluster := 0, ""; cluster != "a"; n++ {
		sql := fmt.Sprint("INSERT INTO log SELECT name FROM shops -- held ", n)
		write, err = sam().Submit(t.Context(), sql)
		if noError(t, err); write.NextURI == "" {
			t.Fatalf("got %s", write.Body)
		}
		if cluster = c.Decision(t, sql).Cluster; cluster != "a" {
			finishAt(t, c.Gateway, c.Gateway, write)
		}
	}

	noError(t, errors.Join(c.router.Drain(t.Context(), "a"), c.router.Drain(t.Context(), "a-solo")))
	gets(t, transaction, whichCluster, "a")
	transaction.Must(t, "COMMIT")
	if rest := finishAt(t, c.Gateway, c.other, half); rest.Error != nil || len(rest.Rows) != 60175 {
		t.Errorf("the result that was half read: %d rows, %v", len(rest.Rows), rest.Error)
	}
	if result := finishAt(t, c.Gateway, c.other, write); result.Error != nil {
		t.Errorf("the write that had not started: %v", result.Error)
	}
	rounds(1)
	testbed.Eventually(t, "a has no query", func() bool {
		return c.direct(t, "a").Must(t, "SELECT count(*) FROM system.runtime.queries WHERE user <> 'testbed' AND state NOT IN ('FINISHED', 'FAILED')").Lines()[0] == "0"
	})
	c.a.Kill()
	rounds(3)
	c.as("root", "admin").Must(t, "CREATE TABLE afterwards AS SELECT 1 x")
	t.Logf("the loads ran %v times, %d of them seen on a", counts(done), onA.Load())
}

func counts(counters []atomic.Int64) (values []int64) {
	for i := range counters {
		values = append(values, counters[i].Load())
	}
	return values
}
