package testbed

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const pythonClientVersion = "0.340.0"

// Python returns an interpreter that has Trino's Python client.
func Python(t testing.TB) string {
	t.Helper()
	python := func(dir string) string { return filepath.Join(dir, "bin", "python") }
	dir, err := cached(os.Stderr, "trino-python-client-"+pythonClientVersion, func(dir string) error {
		if err := run(t.Context(), exec.Command("python3", "-m", "venv", dir)); err != nil {
			return err
		}
		return run(t.Context(), exec.Command(python(dir), "-m", "pip", "install", "--quiet", "trino=="+pythonClientVersion))
	})
	if err != nil {
		t.Fatalf("this test needs python3 with its venv module: %v", err)
	}
	return python(dir)
}
