package testbed

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const (
	pythonClientVersion = "0.340.0"
	uvVersion           = "0.13.15"
	// pinnedPython is the release for which files of pinned packages are resolved.
	pinnedPython = "3.11"
)

// Python returns an interpreter that has Trino's Python client.
func Python(t testing.TB) string {
	t.Helper()
	return filepath.Join(pipInstall(t, "trino-python-client-"+pythonClientVersion, "trino=="+pythonClientVersion), "python")
}

// PythonPrograms returns the bin folder of an environment that has just the
// packages that a file pins. uv installs them, in seconds where pip takes minutes.
func PythonPrograms(t testing.TB, requirements string) string {
	t.Helper()
	pins, err := os.ReadFile(requirements)
	check(t, err)
	digest := sha256.Sum256(pins)
	name := fmt.Sprintf("%s-%x", strings.TrimSuffix(filepath.Base(requirements), ".txt"), digest[:4])
	uv := filepath.Join(pipInstall(t, "uv-"+uvVersion, "uv=="+uvVersion), "uv")
	return filepath.Join(Cached(t, name, func(dir string) error {
		if err := run(t.Context(), exec.Command(uv, "venv", "--no-project", "--python", pinnedPython, dir)); err != nil {
			return err
		}
		return run(t.Context(), exec.Command(uv, "pip", "sync", "--python", filepath.Join(dir, "bin", "python"), requirements))
	}), "bin")
}

// pipInstall returns the bin folder of an environment with one package.
func pipInstall(t testing.TB, name, requirement string) string {
	t.Helper()
	dir, err := cached(os.Stderr, name, func(dir string) error {
		if err := run(t.Context(), exec.Command("python3", "-m", "venv", dir)); err != nil {
			return err
		}
		return run(t.Context(), exec.Command(filepath.Join(dir, "bin", "python"), "-m", "pip", "install", "--quiet", requirement))
	})
	if err != nil {
		t.Fatalf("this test needs python3 with its venv module: %v", err)
	}
	return filepath.Join(dir, "bin")
}
