package testbed

import (
	"errors"
	"os/exec"
	"path/filepath"
	"testing"
)

const prometheusVersion = "2.34.0"

// Promtool returns the path of Prometheus's checker of rules.
func Promtool(t testing.TB) string {
	t.Helper()
	return filepath.Join(Cached(t, "prometheus-"+prometheusVersion, func(dir string) error {
		for _, tool := range condaTools {
			if _, err := exec.LookPath(tool); err == nil {
				return condaCreate(t.Context(), tool, dir, "prometheus="+prometheusVersion)
			}
		}
		return errors.New("this test needs micromamba, mamba or conda")
	}), "bin", "promtool")
}
