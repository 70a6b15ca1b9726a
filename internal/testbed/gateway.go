package testbed

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
)

// GatewayOptions say how a gateway differs from the plainest one that works.
type GatewayOptions struct {
	TrinoURL   string            // in tests, Trino(t) by default
	Governance string            // the text of governance.yaml
	Config     string            // YAML that is merged over gateway.yaml, key by key
	Files      map[string]string // written last, by their path from gateway.yaml's folder
	TLS        bool              // serve HTTPS, with cert.pem as certificate and authority
	Postgres   bool              // open the PostgreSQL endpoint
	BuildTags  string
}

// Gateway is the built binary with a folder of its own. It may be stopped and
// started again, on the same address and with the same data.
type Gateway struct {
	*Process // the latest one; nil before Start

	URL      string
	Postgres string // the address of that endpoint, if it is open
	Dir      string // holds gateway.yaml, governance.yaml and data
	Binary   string
	Issuer   *Issuer // one that it trusts
	HTTP     *http.Client
}

// StartGateway returns a running gateway.
func StartGateway(t testing.TB, options GatewayOptions) *Gateway {
	t.Helper()
	g := PrepareGateway(t, options)
	check(t, g.Start(t.Context()))
	return g
}

// PrepareGateway returns a gateway that is not started yet. When the test ends
// it is killed, and its log is shown if the test failed.
func PrepareGateway(t testing.TB, options GatewayOptions) *Gateway {
	t.Helper()
	if options.TrinoURL == "" {
		options.TrinoURL = Trino(t)
	}
	g, err := NewGateway(context.Background(), t.TempDir(), options)
	check(t, err)
	t.Cleanup(func() {
		if g.Process == nil {
			return
		}
		g.Kill()
		if log := g.Log(); strings.Contains(log, "WARNING: DATA RACE") {
			t.Errorf("the gateway has a data race:\n%s", log)
		} else if t.Failed() {
			t.Logf("the end of the gateway's log:\n%s", log[max(0, len(log)-4000):])
		}
	})
	return g
}

// NewGateway builds the binary and writes its files into dir.
func NewGateway(ctx context.Context, dir string, options GatewayOptions) (*Gateway, error) {
	binary, err := BuildGateway(ctx, options.BuildTags)
	if err != nil {
		return nil, err
	}
	address, err := FreeAddress()
	if err != nil {
		return nil, err
	}
	g := &Gateway{URL: "http://" + address, Dir: dir, Binary: binary, Issuer: NewIssuer(), HTTP: plainHTTP}
	files := map[string]string{"governance.yaml": options.Governance, "jwks.json": g.Issuer.JWKS()}
	config := map[string]any{
		"listen":   address,
		"data_dir": "data",
		"trino":    map[string]any{"url": options.TrinoURL, "lookup_timeout": "2m"}, // a new Trino on a busy machine is slow
		"auth":     map[string]any{"issuers": []any{map[string]any{"issuer": IssuerName, "audience": Audience, "jwks_file": "jwks.json"}}},
		"policy":   map[string]any{"files": []any{"governance.yaml"}},
	}
	if options.TLS {
		if files["cert.pem"], files["key.pem"], err = selfSigned(); err != nil {
			return nil, err
		}
		config["tls"] = map[string]any{"cert_file": "cert.pem", "key_file": "key.pem"}
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM([]byte(files["cert.pem"]))
		g.URL, g.HTTP = "https://"+address, &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	}
	if options.Postgres {
		if g.Postgres, err = FreeAddress(); err != nil {
			return nil, err
		}
		config["postgres"] = map[string]any{"listen": g.Postgres}
	}
	var changes map[string]any
	if err := yaml.Unmarshal([]byte(options.Config), &changes); err != nil {
		return nil, fmt.Errorf("GatewayOptions.Config: %w", err)
	}
	merge(config, changes)
	text, err := yaml.Marshal(config)
	if err != nil {
		return nil, err
	}
	files["gateway.yaml"] = string(text)
	maps.Copy(files, options.Files)
	return g, writeFiles(dir, files)
}

// merge lays changes over config. A null removes its key.
func merge(config, changes map[string]any) {
	for key, change := range changes {
		section, isSection := config[key].(map[string]any)
		switch inner, isMap := change.(map[string]any); {
		case change == nil:
			delete(config, key)
		case isSection && isMap:
			merge(section, inner)
		default:
			config[key] = change
		}
	}
}

// Path returns the path of a file in the gateway's folder.
func (g *Gateway) Path(name string) string { return filepath.Join(g.Dir, name) }

// Command returns the binary with a subcommand and this gateway's --config.
func (g *Gateway) Command(args ...string) *exec.Cmd {
	return exec.Command(g.Binary, append(args[:len(args):len(args)], "--config", g.Path("gateway.yaml"))...)
}

// Start runs `gateway serve` and waits until it answers. If it ends instead,
// the error holds what it printed.
func (g *Gateway) Start(ctx context.Context) (err error) {
	if g.Process, err = StartProcess(g.Command("serve"), g.Path("log")); err != nil {
		return err
	}
	return g.await(ctx, func(ctx context.Context) bool {
		status, _, err := get(ctx, g.HTTP, g.URL+"/healthz")
		return err == nil && status == http.StatusOK
	})
}

// Client returns a session signed in as a person.
func (g *Gateway) Client(user string, groups ...string) *Client {
	client := g.WithToken(g.Issuer.Token(user, groups...))
	client.User = user
	return client
}

// WithToken returns a session that sends the given token, or none.
func (g *Gateway) WithToken(token string) *Client {
	return &Client{URL: g.URL, Token: token, HTTP: g.HTTP}
}

// Get returns the status and body of a route, asked for without a token.
func (g *Gateway) Get(t testing.TB, route string) (int, string) {
	t.Helper()
	status, body, err := get(t.Context(), g.HTTP, g.URL+route)
	check(t, err)
	return status, body
}

// Replace swaps a file of the gateway's folder in one step, as a careful editor does.
func (g *Gateway) Replace(t testing.TB, name, text string) {
	t.Helper()
	check(t, writeFiles(g.Dir, map[string]string{name + ".new": text}))
	check(t, os.Rename(g.Path(name+".new"), g.Path(name)))
}
