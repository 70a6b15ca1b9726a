package conformance

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

const grafanaDir = "../deploy/grafana/"

// dashboardQueries returns the PromQL of the panels.
func dashboardQueries(t *testing.T) (queries []string) {
	text, err := os.ReadFile(grafanaDir + "dashboard.json")
	noError(t, err)
	var dashboard struct {
		Panels []struct {
			Datasource struct{ Type string }
			Targets    []struct{ Expr string }
		}
	}
	noError(t, json.Unmarshal(text, &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			if panel.Datasource.Type == "prometheus" {
				queries = append(queries, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"))
			}
		}
	}
	if len(queries) < 10 {
		t.Fatalf("the dashboard has only %d queries", len(queries))
	}
	return queries
}

func TestTheDashboardAndAlertsReadMetricsThatAGatewayHas(t *testing.T) {
	absent := withoutTrino(t)
	g := testbed.StartGateway(t, testbed.GatewayOptions{
		Governance: "version: 1\nroles: {reader: {can: [select]}}",
		Config: "audit: {shadow: [governance.yaml], loki: {url: '" + absent + "'}}\n" +
			"policy: {openmetadata: {url: '" + absent + "', catalogs: [{service: a, database: b}]}}",
	})
	_, metrics := g.Get(t, "/metrics")
	alerts, err := os.ReadFile(grafanaDir + "alerts.yaml")
	noError(t, err)
	manual, err := os.ReadFile("../docs/audit.md")
	noError(t, err)
	series := regexp.MustCompile(`(?:by \((\w+)\) \((?:\w+\()?)?(sluice_\w+)(?:\{(decision="\w+"))?`)
	for _, use := range series.FindAllStringSubmatch(string(alerts)+string(manual)+strings.Join(dashboardQueries(t), "\n"), -1) {
		by, name, matcher := use[1], use[2], use[3]
		if by == "job" || by == "instance" { // which Prometheus adds
			by = ""
		}
		if !regexp.MustCompile(`(?m)^`+name+`\b.*`+by).MatchString(metrics) || !regexp.MustCompile(`(?m)^`+name+`\b.*`+matcher).MatchString(metrics) {
			t.Errorf("/metrics has nothing for %s", use[0])
		}
	}
}

func TestPrometheusAcceptsTheQueriesAndEachAlertFires(t *testing.T) {
	promtool := testbed.Promtool(t)
	succeeds(t, exec.Command(promtool, "test", "rules", grafanaDir+"alerts_test.yaml"))

	var rules []map[string]string
	for _, query := range dashboardQueries(t) {
		rules = append(rules, map[string]string{"record": "panel", "expr": query})
	}
	text, err := json.Marshal(map[string]any{"groups": []any{map[string]any{"name": "dashboard", "rules": rules}}})
	noError(t, err)
	file := filepath.Join(t.TempDir(), "panels.yaml")
	noError(t, os.WriteFile(file, text, 0o600))
	succeeds(t, exec.Command(promtool, "check", "rules", file))
}
