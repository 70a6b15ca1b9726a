//go:build faults

package faults

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"

	"sluice/internal/audit/lokitest"
	"sluice/internal/testbed"
)

const governance = `version: 1
roles:
  admin: {unrestricted: true}
  reader: &reader
    can: [select]
    scope: [tpch.*.*, memory.*.*]
    masks: [{column: tpch.*.nation.name, mask: redact}]
    filters: [{table: tpch.*.nation, where: "regionkey = 1"}]
  single: {<<: *reader, max_concurrent_queries: 1}
  rationed: {<<: *reader, max_queries_per_minute: 5}
`

// site is one gateway or several, with a witness on the line to Trino and a
// receiver of their events. The methods of the first gateway are its own.
type site struct {
	*testbed.Gateway
	replicas []*testbed.Gateway
	direct   *testbed.Client
	relay    *testbed.Relay
	loki     *lokitest.Receiver
	clients  *http.Transport

	started    sync.Map // the ids of the callers' queries that Trino was asked to start
	lookUps    sync.Map // and those of the gateways' own
	goroutines map[*testbed.Gateway]float64
}

// startSite returns a site that has answered a query. Replicas share a PostgreSQL.
func startSite(t *testing.T, replicas int, options testbed.GatewayOptions) *site {
	t.Helper()
	if options.TrinoURL == "" {
		options.TrinoURL = testbed.Trino(t)
	}
	s := &site{
		direct:     &testbed.Client{URL: options.TrinoURL, User: "testbed"},
		relay:      testbed.NewRelay(t, options.TrinoURL).Up(t),
		loki:       lokitest.Start(t, lokitest.Defaults()),
		clients:    &http.Transport{MaxIdleConnsPerHost: 16},
		goroutines: map[*testbed.Gateway]float64{},
	}
	options.TrinoURL, options.Governance = s.relay.URL, cmp.Or(options.Governance, governance)
	options.Config += fmt.Sprintf("\naudit: {loki: {url: %q}}\n", s.loki.URL)
	if replicas > 1 {
		options.Config += fmt.Sprintf("links: {key_file: links.key}\nstore: {url: %q}\n", testbed.Postgres(t).URL)
		options.Files = map[string]string{"links.key": strings.Repeat("k", 32)}
	}
	for range replicas {
		g := testbed.StartGateway(t, options)
		g.HTTP = &http.Client{Transport: s.clients}
		if s.replicas = append(s.replicas, g); replicas > 1 {
			options.Files["jwks.json"] = s.replicas[0].Issuer.JWKS()
		}
	}
	s.Gateway = s.replicas[0]
	s.relay.Intercept(func(r *http.Request) { s.witness(t, r) })
	t.Cleanup(func() { s.relay.Intercept(func(*http.Request) {}) })

	s.answers(t, s.as("ann", "reader"))
	for _, g := range s.replicas {
		s.goroutines[g] = min(s.restingGoroutines(t, g), s.restingGoroutines(t, g))
	}
	return s
}

// as returns a client each of whose requests goes to any replica.
func (s *site) as(user, group string) *testbed.Client {
	client := s.Client(user, group)
	client.HTTP = &http.Client{Transport: balancer{s}}
	return client
}

type balancer struct{ *site }

func (b balancer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.URL.Host = strings.TrimPrefix(b.replicas[rand.IntN(len(b.replicas))].URL, "http://")
	return b.clients.RoundTrip(r)
}

// metric returns the sum of the series of that name.
func metric(t *testing.T, g *testbed.Gateway, name string) (sum float64) {
	t.Helper()
	_, text := g.Get(t, "/metrics")
	found := false
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{") {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64)
			noError(t, err)
			sum, found = sum+value, true
		}
	}
	if !found {
		t.Fatalf("there is no metric %s", name)
	}
	return sum
}

func (s *site) awaitReadiness(t *testing.T, want int) {
	t.Helper()
	testbed.Eventually(t, fmt.Sprint("/readyz answers ", want), func() bool {
		status, _ := s.Get(t, "/readyz")
		return status == want
	})
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mentions(t *testing.T, got error, want string) {
	t.Helper()
	if got == nil || !strings.Contains(got.Error(), want) {
		t.Fatalf("got %.500v, want an error with %q", got, want)
	}
}
