package conformance

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// cluster is three gateways on one PostgreSQL, behind nginx.
type cluster struct {
	URL      string
	replicas []*testbed.Gateway
}

func startCluster(t *testing.T) *cluster {
	address, err := testbed.FreeAddress()
	noError(t, err)
	c := &cluster{URL: "http://" + address}
	options := testbed.GatewayOptions{
		Governance: `version: 1
masks: {one: {expression: "1"}}
roles:
  admin: {unrestricted: true}
  staff: {can: [select]}
  reader: {can: [select], scope: [tpch.*.*, iceberg.*.*], masks: [{column: tpch.*.customer.name, mask: redact}, {column: iceberg.*.customer.name, mask: one}]}
  single: {can: [select], scope: [tpch.*.*], max_concurrent_queries: 1}
`,
		Config: fmt.Sprintf("trino: {schema_cache_ttl: 1h}\npublic_url: %s\nbehind_proxy: 127.0.0.1\nlinks: {key_file: links.key}\nstore: {url: %q}\n", c.URL, testbed.Postgres(t).URL),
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
	t.Run("DDL reaches all", c.testDDL)
	t.Run("a concurrency limit holds across them", c.testLimit)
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
