package trinohttp

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/config"
	"sluice/internal/execute"
	"sluice/internal/policy"
	"sluice/internal/seal"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/testbed"
	"sluice/internal/upstream"
)

const governance = `
version: 1
roles:
  admin: {level: 5, unrestricted: true}
  single: {level: 2, can: [select], scope: ["tpch.*.*"], max_concurrent_queries: 1}
  rationed: {level: 2, can: [select], scope: ["tpch.*.*"], max_queries_per_minute: 2}
  filtered:
    level: 1
    can: [select]
    scope: ["tpch.*.*"]
    filters: [{table: tpch.tiny.nation, where: "regionkey = 1"}]
`

// endless has more rows than Trino buffers, so it runs until it is read or stopped.
const endless = "SELECT * FROM tpch.sf1000.orders"

var issuer = sync.OnceValue(testbed.NewIssuer)

// gateway is an endpoint with all its real parts, in this process.
type gateway struct {
	*testbed.Gateway
	endpoint *Endpoint
	engine   *policy.Engine
	journal  *journal.Journal
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// start runs a gateway whose gateway.yaml ends with settings. Gateways that
// are given sharedKey are replicas of each other.
func start(t testing.TB, trinoURL, rules, settings string) *gateway {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{
		"governance.yaml": rules,
		"jwks.json":       issuer().JWKS(),
		"shared.key":      strings.Repeat("k", seal.MinSecretBytes),
		"gateway.yaml": "trino: {url: '" + trinoURL + "'}\npolicy: {files: [governance.yaml], warn: true}\n" +
			"auth: {issuers: [{issuer: '" + testbed.IssuerName + "', audience: " + testbed.Audience + ", jwks_file: jwks.json}]}\n" + settings,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	log := slog.New(slog.DiscardHandler)
	cfg := must(config.Load(filepath.Join(dir, "gateway.yaml")))
	journal := must(journal.Open(cfg.JournalDir()))
	engine := must(policy.Open(cfg.Policy, policy.Options{DataDir: cfg.DataDir, Logger: log}))
	trino := must(upstream.NewClient(cfg.Trino))
	pipeline := execute.NewPipeline(cfg, engine, trino, journal, log)
	records := must(store.Open(t.Context(), cfg, journal))
	endpoint := must(New(cfg, pipeline, must(signin.NewGate(cfg, journal, records)), journal, trino))

	mux := http.NewServeMux()
	endpoint.Register(mux)
	server := httptest.NewServer(mux)
	var watchers sync.WaitGroup
	watchers.Go(func() { engine.Watch(t.Context()) })
	watchers.Go(func() { pipeline.Watch(t.Context()) })
	t.Cleanup(func() {
		server.Close()
		watchers.Wait()
		_ = records.Close()
		_ = journal.Close()
	})
	return &gateway{&testbed.Gateway{URL: server.URL, Dir: dir, Issuer: issuer(), HTTP: server.Client()}, endpoint, engine, journal}
}

const sharedKey = "links: {key_file: shared.key}\n"

// completions returns every record of a query's end that has been made so far.
func (g *gateway) completions(t testing.TB, queryID string) (found []testbed.Event) {
	t.Helper()
	// Events reach the disk in order, so after this one all are there.
	if err := g.journal.Append(&audit.PolicyChange{}); err != nil {
		t.Fatal(err)
	}
	for _, e := range g.Events(t, "query_completed") {
		if e.QueryID == queryID {
			found = append(found, e)
		}
	}
	return found
}

func (g *gateway) wantEnded(t *testing.T, queryID, state string) testbed.Event {
	t.Helper()
	g.Completion(t, queryID)
	found := g.completions(t, queryID)
	if len(found) != 1 || found[0].State != state {
		t.Fatalf("got %+v, want one event with the state %s", found, state)
	}
	return found[0]
}

// wiretap stands between a gateway and the real Trino, to watch and to cause faults.
type wiretap struct {
	URL  string
	hook atomic.Pointer[func(w http.ResponseWriter, r *http.Request, trino http.Handler)]
}

func newWiretap(t *testing.T) *wiretap {
	tap, target := &wiretap{}, must(url.Parse(testbed.Trino(t)))
	trino := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hook := tap.hook.Load()
		if hook == nil || *hook == nil || r.Header.Get("X-Trino-Source") == upstream.OwnSource {
			trino.ServeHTTP(w, r)
			return
		}
		(*hook)(w, r, trino)
	}))
	t.Cleanup(server.Close)
	tap.URL = server.URL
	return tap
}

// set hands the requests of callers' queries to hook; nil passes them on again.
func (tap *wiretap) set(hook func(w http.ResponseWriter, r *http.Request, trino http.Handler)) {
	tap.hook.Store(&hook)
}

func hangUp(http.ResponseWriter, *http.Request, http.Handler) { panic(http.ErrAbortHandler) }

// submit returns a statement's first page, and cancels the query when the test ends.
func submit(t *testing.T, c *testbed.Client, sql string) *testbed.Page {
	t.Helper()
	page := must(c.Submit(t.Context(), sql))
	if page.NextURI != "" {
		t.Cleanup(func() { _, _ = c.Do(context.WithoutCancel(t.Context()), http.MethodDelete, page.NextURI, "") })
	}
	return page
}

// firstRows follows a query to its first page of rows.
func firstRows(t *testing.T, c *testbed.Client, page *testbed.Page) *testbed.Page {
	t.Helper()
	for page.Data == nil {
		if page.NextURI == "" {
			t.Fatalf("the query ended without rows: %s", page.Body)
		}
		page = must(c.Fetch(t.Context(), page.NextURI))
	}
	return page
}

func wantStatus(t *testing.T, c *testbed.Client, method, link string, status int) *testbed.Reply {
	t.Helper()
	reply := must(c.Do(t.Context(), method, link, ""))
	if reply.Status != status {
		t.Fatalf("%s: got %d %.300s, want %d", method, reply.Status, reply.Body, status)
	}
	return reply
}

func wantError(t *testing.T, e *testbed.QueryError, name, text string) {
	t.Helper()
	if e == nil || e.Name != name || !strings.Contains(e.Message, text) {
		t.Fatalf("got %+v, want %s with %q", e, name, text)
	}
}

// inTrino returns Trino's own view of a query, which has no State if it never started.
func inTrino(t *testing.T, queryID string) upstream.Status {
	status, _ := must(upstream.NewClient(config.Trino{URL: testbed.Trino(t)})).Status(t.Context(), queryID)
	return status
}

func wantCancelledInTrino(t *testing.T, queryID string) {
	t.Helper()
	testbed.Eventually(t, "Trino has cancelled the query", func() bool { return inTrino(t, queryID).ErrorName == "USER_CANCELED" })
}
