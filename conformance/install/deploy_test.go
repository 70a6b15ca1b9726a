//go:build install

package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"sluice/internal/config"
	"sluice/internal/testbed"
)

const deploy = "../../deploy/"

// validate passes over the files that are mounted only where the gateway runs.
func validate(t *testing.T, configFile string) {
	t.Helper()
	if _, err := config.Load(configFile); err != nil {
		for line := range strings.Lines(err.Error()) {
			if !strings.Contains(line, "_file cannot be read") {
				t.Error(line)
			}
		}
	}
}

func TestTheDockerfilePassesItsLinter(t *testing.T) {
	dir := testbed.Cached(t, "dockerfile-utils", func(dir string) error {
		return exec.Command("npm", "install", "--silent", "--ignore-scripts", "--prefix", dir, "dockerfile-utils@0.16").Run()
	})
	if said := run(t, "", filepath.Join(dir, "node_modules", ".bin", "dockerfile-utils"), "lint", deploy+"Dockerfile"); said != "" {
		t.Error(said)
	}
}

func TestTheComposeFileIsValid(t *testing.T) {
	services := run(t, "", testbed.Program(t, "docker-compose", "docker-compose"), "--file", deploy+"compose/compose.yaml", "config", "--services")
	for _, want := range []string{"gateway", "trino", "keycloak", "loki", "grafana"} {
		if !strings.Contains(services, want) {
			t.Errorf("%s is not among %s", want, services)
		}
	}
	validate(t, deploy+"compose/gateway.yaml")
}

func TestTheChartLintsAndGivesAValidConfiguration(t *testing.T) {
	helm, chart := testbed.Program(t, "kubernetes-helm", "helm"), deploy+"helm/sluice"
	run(t, "", helm, "lint", "--strict", chart)
	if exec.Command(helm, "template", chart, "--set", "replicas=3").Run() == nil {
		t.Error("replicas that share nothing are accepted")
	}
	var rendered struct{ Data map[string]string }
	check(t, yaml.Unmarshal([]byte(run(t, "", helm, "template", chart, "--show-only", "templates/config.yaml",
		"--set", "replicas=3,config.store.url=postgres://db/sluice,config.links.key_file=/etc/sluice/secrets/links.key")), &rendered))
	dir := t.TempDir()
	for name, text := range rendered.Data {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	validate(t, filepath.Join(dir, "gateway.yaml"))
}

func TestTheUnitPassesSystemdAnalyze(t *testing.T) {
	unit, err := os.ReadFile(deploy + "sluice.service")
	check(t, err)
	// It wants the program to be there.
	copied := filepath.Join(t.TempDir(), "sluice.service")
	check(t, os.WriteFile(copied, []byte(strings.Replace(string(unit), "/usr/local/bin/gateway", "/bin/true", 1)), 0o600))
	if said := run(t, "", "systemd-analyze", "verify", copied); strings.Contains(said, "sluice.service") {
		t.Error(said)
	}
}
