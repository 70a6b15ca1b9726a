package testbed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const trinoGatewayRelease = "20"

// trinoGatewayCookies are the settings that docs/clusters.md asks for.
const trinoGatewayCookies = `gatewayCookieConfiguration:
  enabled: true
  cookieSigningSecret: "${ENV:COOKIE_SECRET}"
oauth2GatewayCookieConfiguration:
  routingPaths: [/oauth2, /v1/statement]
  deletePaths: [/logout, /oauth2/logout, /v1/statement]
`

// Backend is a cluster as Trino Gateway has it.
type Backend struct {
	Name         string `json:"name"`
	ProxyTo      string `json:"proxyTo"`
	RoutingGroup string `json:"routingGroup"`
	Active       bool   `json:"active"`
}

// TrinoGateway is a real one, on a PostgreSQL of its own. Its default routing group is adhoc.
type TrinoGateway struct {
	*Process
	URL string
}

// OwnTrinoGateway returns one that ends with the test.
func OwnTrinoGateway(t testing.TB) *TrinoGateway {
	t.Helper()
	skipIfShort(t)
	g, stop, err := StartTrinoGateway(t.Context(), os.Stderr)
	check(t, err)
	t.Cleanup(stop)
	return g
}

// StartTrinoGateway installs one if need be, and starts it without clusters, until stop is called or this program ends.
func StartTrinoGateway(ctx context.Context, progress io.Writer, javaOptions ...string) (_ *TrinoGateway, stop func(), err error) {
	java, err := findJDK(ctx)
	if err != nil {
		return nil, nil, err
	}
	jar, err := fetchJar(ctx, "io.trino.gateway", "gateway-ha", trinoGatewayRelease, "jar-with-dependencies")
	if err != nil {
		return nil, nil, err
	}
	address, err := FreeAddress()
	if err != nil {
		return nil, nil, err
	}
	database, stopDatabase, err := StartPostgres(ctx)
	if err != nil {
		return nil, nil, err
	}
	g := &TrinoGateway{URL: "http://" + address}
	dir, remove, err := TempDir("trino-gateway")
	if err != nil {
		stopDatabase()
		return nil, nil, err
	}
	host, port, _ := strings.Cut(address, ":")
	config := fmt.Sprintf(`serverConfig: {node.environment: test, node.bind-ip: %s, node.internal-address: %[1]s, http-server.http.port: %s, http-server.log.enabled: false}
dataStore: {jdbcUrl: "jdbc:postgresql://127.0.0.1:%s/postgres", user: sluice, password: none, driver: org.postgresql.Driver}
clusterStatsConfiguration: {monitorType: INFO_API}
monitor: {taskDelay: 1s}
routing: {forwardedHeadersEnabled: false}
`, host, port, database.port) + trinoGatewayCookies

	err = Step(progress, "Starting Trino Gateway "+trinoGatewayRelease, func() error {
		if err := writeFiles(dir, map[string]string{"config.yaml": config}); err != nil {
			return err
		}
		options := append([]string{"-Xmx1G", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.io.tmpdir=" + dir}, javaOptions...)
		cmd := exec.Command(java, append(options, "-jar", jar, "config.yaml")...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "COOKIE_SECRET=of the tests")
		if g.Process, err = StartProcess(cmd, filepath.Join(dir, "log")); err != nil {
			return err
		}
		return g.await(ctx, func(ctx context.Context) bool {
			status, _, _ := get(ctx, plainHTTP, g.URL+"/trino-gateway/readyz")
			return status == http.StatusOK
		})
	})
	if err != nil {
		remove()
		stopDatabase()
		return nil, nil, err
	}
	return g, func() { g.Kill(); remove(); stopDatabase() }, nil
}

// Add makes a cluster known, and waits until it counts as healthy.
func (g *TrinoGateway) Add(ctx context.Context, name, trinoURL, routingGroup string) error {
	return g.add(ctx, name, trinoURL, routingGroup, "HEALTHY")
}

// AddDead makes a cluster known that does not answer.
func (g *TrinoGateway) AddDead(ctx context.Context, name, routingGroup string) error {
	address, err := FreeAddress()
	if err != nil {
		return err
	}
	return g.add(ctx, name, "http://"+address, routingGroup, "UNHEALTHY")
}

func (g *TrinoGateway) add(ctx context.Context, name, trinoURL, routingGroup, status string) error {
	body, _ := json.Marshal(Backend{name, trinoURL, routingGroup, true}) // texts always have a JSON form
	if err := g.post(ctx, "/gateway/backend/modify/add", string(body)); err != nil {
		return err
	}
	return g.await(ctx, func(ctx context.Context) bool {
		_, state, _ := get(ctx, plainHTTP, g.URL+"/api/public/backends/"+url.PathEscape(name)+"/state")
		return strings.Contains(state, `"`+status+`"`)
	})
}

// Drain keeps new statements from a cluster.
func (g *TrinoGateway) Drain(ctx context.Context, name string) error {
	return g.post(ctx, "/gateway/backend/deactivate/"+url.PathEscape(name), "")
}

func (g *TrinoGateway) post(ctx context.Context, path, body string) error {
	reply, err := (&Client{Header: http.Header{"Content-Type": {"application/json"}}}).Do(ctx, http.MethodPost, g.URL+path, body)
	if err == nil && reply.Status != http.StatusOK {
		return errors.Join(errors.New("Trino Gateway refused "+path), &StatusError{*reply})
	}
	return err
}
