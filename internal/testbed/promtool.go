package testbed

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Promtool returns the path of Prometheus's checker of rules: the one that is
// installed, or else Debian's, unpacked into the cache. conda-forge has none.
func Promtool(t testing.TB) string {
	t.Helper()
	if path, err := exec.LookPath("promtool"); err == nil {
		return path
	}
	if _, err := exec.LookPath("apt-get"); err != nil {
		t.Skip("this test needs promtool, or apt-get")
	}
	return filepath.Join(Cached(t, "promtool", func(dir string) error {
		if err := os.MkdirAll(filepath.Join(dir, "lists", "partial"), 0o755); err != nil {
			return err
		}
		// With package lists of its own, so that it needs no rights and changes nothing else.
		unpack := exec.Command("sh", "-ec", `apt="apt-get -qq -o Dir::State::Lists=$PWD/lists -o Dir::Cache=$PWD/lists"
			$apt update; $apt download promtool || $apt download prometheus
			dpkg -x prom*.deb .; rm -rf lists prom*.deb`)
		unpack.Dir = dir
		if err := run(t.Context(), unpack); err != nil {
			return fmt.Errorf("install promtool yourself, since Debian's cannot be fetched: %w", err)
		}
		return nil
	}), "usr", "bin", "promtool")
}
