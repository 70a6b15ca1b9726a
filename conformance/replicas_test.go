package conformance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"sluice/internal/testbed"
)

// cluster is three gateways on one PostgreSQL, behind nginx.
type cluster struct {
	URL      string
	store    string
	replicas []*testbed.Gateway
}

func startCluster(t *testing.T) *cluster {
	address, err := testbed.FreeAddress()
	noError(t, err)
	c := &cluster{URL: "http://" + address, store: testbed.Postgres(t).URL}
	options := testbed.GatewayOptions{
		Governance: `version: 1
masks: {one: {expression: "1"}}
roles:
  admin: {unrestricted: true, tier: admin}
  staff: {can: [select]}
  reader: {can: [select], scope: [tpch.*.*, iceberg.*.*], masks: [{column: tpch.*.customer.name, mask: redact}, {column: iceberg.*.customer.name, mask: one}]}
  single: {can: [select], scope: [tpch.*.*], max_concurrent_queries: 1}
  rationed: {can: [select], max_queries_per_minute: 4}
`,
		Config: fmt.Sprintf("trino: {schema_cache_ttl: 1h}\npublic_url: %s\nbehind_proxy: 127.0.0.1\nlinks: {key_file: links.key}\nstore: {url: %q}\n", c.URL, c.store),
		Files:  map[string]string{"links.key": strings.Repeat("k", 32)},
	}
	for range 3 {
		g := testbed.StartGateway(t, options)
		c.replicas = append(c.replicas, g)
		options.Files["jwks.json"] = c.replicas[0].Issuer.JWKS()
	}
	testbed.Balancer(t, address, c.replicas...)
	return c
}

// client returns one that goes through nginx or, given a replica, sends its statements there.
func (c *cluster) client(user, group string, at ...*testbed.Gateway) *testbed.Client {
	client := c.replicas[0].Client(user, group)
	if client.URL = c.URL; at != nil {
		client.URL = at[0].URL
	}
	return client
}

func (c *cluster) events(t *testing.T, kind, subject string) (byRequest map[string]testbed.Event) {
	byRequest = map[string]testbed.Event{}
	for _, g := range c.replicas {
		for _, event := range g.Events(t, kind) {
			if event.SubjectID == subject {
				byRequest[event.RequestID] = event
			}
		}
	}
	return byRequest
}

func TestReplicas(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	t.Run("a grant and a revoke reach all", c.testRevoke)
	t.Run("a lost revoke is reported by all", c.testRollback)
	t.Run("DDL reaches all", c.testDDL)
	t.Run("a concurrency limit holds across them", c.testLimit)
	t.Run("limits per minute hold across them", c.testPerMinute)
	t.Run("each lists and stops the queries of all", c.testOpenQueries)
	t.Run("a kill and a rolling restart lose nothing", c.testRestarts)
}

func (c *cluster) testRevoke(t *testing.T) {
	admin := c.client("root", "admin", c.replicas[0])
	admin.Must(t, "GRANT SELECT ON tpch.tiny.region TO sam")
	for _, g := range c.replicas { // which then has the answer in its cache
		gets(t, c.client("sam", "staff", g), "SELECT count(*) FROM tpch.tiny.region", "5")
	}
	admin.Must(t, "REVOKE SELECT ON tpch.tiny.region FROM sam")
	for _, g := range c.replicas { // make bench times this
		var result *testbed.Result
		testbed.Eventually(t, "the revoke holds", func() bool {
			result = c.client("sam", "staff", g).Query(t, "SELECT count(*) FROM tpch.tiny.region")
			return result.Error != nil
		})
		failsWith(t, result, "PERMISSION_DENIED")
	}
}

// testRollback takes the store back to before a revoke, and on past it while two replicas do not look.
func (c *cluster) testRollback(t *testing.T) {
	database, err := pgx.Connect(t.Context(), c.store)
	noError(t, err)
	defer func() { _ = database.Close(t.Context()) }()
	run := func(sql string) {
		_, err := database.Exec(t.Context(), sql)
		noError(t, err)
	}
	signal := func(signal syscall.Signal) {
		noError(t, errors.Join(c.replicas[1].Signal(signal), c.replicas[2].Signal(signal)))
	}
	const read, unset = "SELECT count(*) FROM tpch.tiny.nation", "sluice_store_rolled_back_timestamp_seconds 0\n"
	admin := c.client("root", "admin", c.replicas[0])
	admin.Must(t, "GRANT SELECT ON tpch.tiny.nation TO lee")
	run("CREATE TABLE old_store AS TABLE sluice_store; CREATE TABLE old_records AS TABLE sluice_records")
	admin.Must(t, "REVOKE SELECT ON tpch.tiny.nation FROM lee")
	for _, g := range c.replicas {
		testbed.Eventually(t, "the revoke holds", func() bool { return c.client("lee", "staff", g).Query(t, read).Error != nil })
		_, metrics := g.Get(t, "/metrics")
		mentions(t, metrics, unset)
	}

	run("BEGIN; SELECT FROM sluice_store FOR UPDATE") // so that no replica is stopped in a change
	signal(syscall.SIGSTOP)
	run("DELETE FROM sluice_store; DELETE FROM sluice_records; DELETE FROM sluice_outbox; " +
		"INSERT INTO sluice_store TABLE old_store; INSERT INTO sluice_records TABLE old_records; COMMIT")
	for i := range 3 {
		admin.Must(t, fmt.Sprint("GRANT SELECT ON tpch.tiny.nation TO other", i))
	}
	signal(syscall.SIGCONT)
	for _, g := range c.replicas {
		testbed.Eventually(t, "the rollback is recorded", func() bool { return len(g.Events(t, "store_rolled_back")) == 1 })
		mentions(t, g.Events(t, "store_rolled_back")[0].JSON, "user:lee")
		if _, metrics := g.Get(t, "/metrics"); strings.Contains(metrics, unset) {
			t.Error("the metric is not set")
		}
	}
}

func (c *cluster) testLimit(t *testing.T) {
	submit := func(at *testbed.Gateway, sql string) *testbed.Page {
		page, err := c.client("sid", "single", at).Submit(t.Context(), sql)
		noError(t, err)
		return page
	}
	sid := c.client("sid", "single")
	first, second, third := submit(c.replicas[0], "TABLE tpch.sf100.orders"), submit(c.replicas[1], "SELECT 2"), submit(c.replicas[2], "SELECT 3")
	for range 3 { // once at each replica
		page, err := sid.Fetch(t.Context(), second.NextURI)
		if noError(t, err); page.NextURI == "" {
			t.Fatalf("the second query did not wait: %v", page.Error)
		}
		second = page
	}
	if started := testbed.Direct(t).Must(t, "SELECT 1 FROM system.runtime.queries WHERE query_id = '"+second.ID+"'").Rows; len(started) > 0 {
		t.Fatal("two queries run at once")
	}

	// The gateway that took the waiting one dies, and the others are cancelled wherever nginx likes.
	c.replicas[1].Kill()
	for _, page := range []*testbed.Page{third, first} {
		_, err := sid.Do(t.Context(), http.MethodDelete, page.NextURI, "")
		noError(t, err)
	}
	result, err := sid.Finish(t.Context(), second)
	if noError(t, err); result.Error != nil {
		t.Fatal(result.Error)
	}
	sameLines(t, result.Lines(), []string{"2"})
	noError(t, c.replicas[1].Start(t.Context()))
	gets(t, sid, "SELECT 4", "4")
	testbed.Eventually(t, "each of the four has its end recorded", func() bool { return len(c.events(t, "query_completed", "sid")) == 4 })
}

func (c *cluster) testPerMinute(t *testing.T) {
	for i := range 4 {
		gets(t, c.client("rae", "rationed", c.replicas[i%3]), "SELECT 1", "1")
	}
	for _, g := range c.replicas {
		failsWith(t, c.client("rae", "rationed", g).Query(t, "SELECT 1"), "QUERY_REJECTED", "4 queries per minute")
	}

	guess := func(at *testbed.Gateway) int {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, at.URL+"/v1/statement", strings.NewReader("SELECT 1"))
		noError(t, err)
		request.SetBasicAuth("rae", "a guess")
		reply, err := http.DefaultClient.Do(request)
		noError(t, err)
		defer reply.Body.Close()
		return reply.StatusCode
	}
	for range 10 {
		if status := guess(c.replicas[0]); status != http.StatusUnauthorized {
			t.Fatalf("got %d", status)
		}
	}
	for tries := 1; guess(c.replicas[1]) != http.StatusTooManyRequests; tries++ {
		if time.Sleep(time.Second); tries == 9 {
			t.Fatal("another replica takes ten more wrong passwords")
		}
	}
}

// openQueries returns the statements that a replica lists, a page for each.
func openQueries(t *testing.T, client *testbed.Client, filter string) (statements, gaps []string) {
	for cursor := ""; ; {
		reply, err := client.Do(t.Context(), http.MethodGet, client.URL+"/api/queries?limit=1&"+filter+"&cursor="+cursor, "")
		noError(t, err)
		var page struct {
			Items []struct{ SQL string }
			Next  string
			Gaps  []string
		}
		if noError(t, json.Unmarshal(reply.Body, &page)); reply.Status != http.StatusOK {
			t.Fatalf("got %s", reply.Body)
		}
		for _, q := range page.Items {
			statements = append(statements, q.SQL)
		}
		if cursor = page.Next; cursor == "" {
			return statements, page.Gaps
		}
	}
}

func (c *cluster) testOpenQueries(t *testing.T) {
	var pages []*testbed.Page
	for i, g := range c.replicas { // Trino lists none of them, since no page is fetched
		page, err := c.client("olive", "reader", g).Submit(t.Context(), fmt.Sprint("SELECT ", i))
		noError(t, err)
		pages = append(pages, page)
	}
	admin, olive, other := c.client("root", "admin", c.replicas[0]), c.client("olive", "reader", c.replicas[0]), c.client("otto", "reader", c.replicas[0])
	lists := func(client *testbed.Client, filter string, want ...string) {
		t.Helper()
		if got, gaps := openQueries(t, client, filter); !slices.Equal(got, want) || gaps != nil {
			t.Errorf("got %q with the gaps %q, want %q", got, gaps, want)
		}
	}
	stop := func(client *testbed.Client, page *testbed.Page, want int) {
		t.Helper()
		reply, err := client.Do(t.Context(), http.MethodDelete, client.URL+"/api/queries/"+page.ID, "")
		if noError(t, err); reply.Status != want {
			t.Errorf("got %d, want %d: %s", reply.Status, want, reply.Body)
		}
	}
	lists(admin, "owner=olive", "SELECT 0", "SELECT 1", "SELECT 2")
	lists(other, "")
	lists(other, "owner=olive")

	stop(other, pages[1], http.StatusForbidden)
	stop(olive, pages[1], http.StatusOK)
	if ended := c.replicas[1].Completion(t, pages[1].ID); ended.State != "cancelled" {
		t.Errorf("got %s", ended.JSON)
	}
	_, err := olive.Finish(t.Context(), pages[0]) // through nginx, so at all replicas
	noError(t, err)
	lists(olive, "", "SELECT 2")

	noError(t, c.replicas[1].Signal(syscall.SIGSTOP))
	got, gaps := openQueries(t, olive, "")
	if noError(t, c.replicas[1].Signal(syscall.SIGCONT)); len(got) != 1 || len(gaps) != 1 || !strings.Contains(gaps[0], "did not answer") {
		t.Errorf("with one replica stalled, got %q with the gaps %q", got, gaps)
	}
	stop(admin, pages[2], http.StatusOK)
	lists(olive, "")
}

func (c *cluster) testRestarts(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	var done atomic.Int64
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	for worker := range 3 {
		load.Go(func() {
			client := c.client("lou", []string{"reader", "single"}[min(worker, 1)])
			for ctx.Err() == nil {
				result, err := client.Exec(context.WithoutCancel(ctx), "SELECT count(name) FROM tpch.tiny.customer")
				if err != nil || result.Lines()[0] != "1500" {
					t.Errorf("a query was lost: %v", err)
					return
				}
				done.Add(1)
			}
		})
	}
	goesOn := func() {
		from := done.Load()
		testbed.Eventually(t, "more queries have ended", func() bool { return done.Load() >= from+3 || t.Failed() })
	}
	for i, g := range append(c.replicas, c.replicas[0]) {
		if goesOn(); i < len(c.replicas) {
			noError(t, g.Stop())
		} else {
			g.Kill()
		}
		goesOn()
		noError(t, g.Start(t.Context()))
		time.Sleep(time.Second) // nginx's fail_timeout
	}
	stop()
	load.Wait()
	for _, kind := range []string{"policy_decision", "query_completed"} {
		if recorded := len(c.events(t, kind, "lou")); recorded < int(done.Load()) {
			t.Errorf("%d queries left %d events of the kind %s", done.Load(), recorded, kind)
		}
	}
}
