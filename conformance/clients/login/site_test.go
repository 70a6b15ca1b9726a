//go:build clients

// Package login_test signs real clients in, through two gateways that share
// a PostgreSQL store and stand behind one address.
package login_test

import (
	"bytes"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"

	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

const governance = `version: 1
roles:
  reader: {can: [select], scope: [tpch.tiny.*]}
  european: {can: [select], scope: [tpch.tiny.*], filters: [{table: tpch.tiny.nation, where: "regionkey = 3"}]}
service_accounts:
  etl: {can: [select], scope: [tpch.tiny.*]}
  dashboards: {impersonate: {groups: [reader, european]}}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// site is a load balancer that ends TLS, and the replicas behind it.
type site struct {
	*httptest.Server
	replicas [2]*testbed.Gateway
	caFile   string

	mu     sync.Mutex
	turn   int
	before map[string]func() // each runs once, before a statement with its key in it goes on
}

func newSite(t *testing.T) *site {
	s := &site{before: map[string]func(){}}
	s.Server = httptest.NewTLSServer(s)
	t.Cleanup(s.Close)
	return s
}

// start runs the replicas, with settings that have the auth section.
func (s *site) start(t *testing.T, settings string) {
	options := testbed.GatewayOptions{
		Governance: governance,
		Config: fmt.Sprintf("public_url: %s\nbehind_proxy: 127.0.0.1\nlinks: {key_file: links.key}\nstore: {url: %q}\n%s",
			s.URL, testbed.Postgres(t).URL, settings),
		Files: map[string]string{
			"links.key": strings.Repeat("k", 32),
			"ca.pem":    string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw})),
		},
	}
	for i := range s.replicas {
		s.replicas[i] = testbed.StartGateway(t, options)
	}
	s.caFile = s.replicas[0].Path("ca.pem")
}

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // the gateway sees a short one too
	r.Body = io.NopCloser(bytes.NewReader(body))
	httputil.NewSingleHostReverseProxy(must(url.Parse(s.choose(r, string(body)).URL))).ServeHTTP(w, r)
}

// choose gives each step of a login to another replica than the step before.
// Other requests take turns.
func (s *site) choose(r *http.Request, body string) *testbed.Gateway {
	s.mu.Lock()
	defer s.mu.Unlock()
	for mark, prepare := range s.before {
		if strings.Contains(body, mark) {
			delete(s.before, mark)
			prepare()
		}
	}
	switch {
	case strings.HasPrefix(r.URL.Path, "/oauth2/token/"), r.URL.Path == signin.LoginRoute:
		return s.replicas[1]
	case r.URL.Path == "/oauth2/callback", r.Header.Get("Authorization") == "":
		return s.replicas[0]
	case r.Method == http.MethodPost:
		s.turn++
	}
	return s.replicas[s.turn%2]
}

func (s *site) beforeStatement(mark string, prepare func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.before[mark] = prepare
}

func (s *site) browser() *http.Client {
	return &http.Client{Transport: s.Client().Transport, Jar: must(cookiejar.New(nil))}
}

// gate returns one more on the replicas' store.
func (s *site) gate(t *testing.T) (*signin.Gate, *store.Store) {
	cfg := must(config.Load(s.replicas[0].Path("gateway.yaml")))
	records := must(store.Open(t.Context(), cfg, nil))
	t.Cleanup(func() { _ = records.Close() })
	return must(signin.NewGate(cfg, nil, records)), records
}

// mintKey returns an API key that both replicas know.
func (s *site) mintKey(t *testing.T, token string) string {
	gate, _ := s.gate(t)
	maker := identity.Origin{Caller: must(gate.Password(t.Context(), "", "", token))}
	secret := must(gate.MintKey(t.Context(), maker, signin.KeyRequest{})).Secret
	for _, g := range s.replicas {
		testbed.Eventually(t, "the replica knows the key", func() bool {
			return must(g.WithToken(secret).Do(t.Context(), http.MethodHead, g.URL+"/v1/statement", "")).Status == http.StatusOK
		})
	}
	return secret
}

// read returns the page on which a browser has ended.
func read(response *http.Response, err error) string {
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}
