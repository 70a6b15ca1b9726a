package testbed

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// OwnTrino starts a second Trino, for a test that is about Trino's own set-up.
// It has the catalogs tpch and memory and the password authenticators, and ends
// with the test. Each text of files is added to the file at its path.
//
// It returns the URL of the plain HTTP port, once ready can read a table.
func OwnTrino(t testing.TB, files map[string]string, ready *Client) string {
	t.Helper()
	install, err := installTrino(t.Context(), os.Stderr)
	check(t, err)
	address, err := FreeAddress()
	check(t, err)
	dir := t.TempDir()
	check(t, install.configure(dir, address))
	for unused := range strings.FieldsSeq("plugin/iceberg plugin/tpcds etc/catalog/iceberg.properties etc/catalog/exposed.properties etc/catalog/tpcds.properties") {
		check(t, os.Remove(filepath.Join(dir, unused)))
	}
	const passwords = "plugin/password-authenticators"
	check(t, os.Symlink(filepath.Join(install.home, passwords), filepath.Join(dir, passwords)))
	for name, text := range files {
		if before, err := os.ReadFile(filepath.Join(dir, name)); err == nil {
			text = string(before) + "\n" + text
		}
		check(t, writeFiles(dir, map[string]string{name: text}))
	}

	server, err := install.start(t.Context(), dir, ready)
	check(t, err)
	t.Cleanup(server.Kill)
	return "http://" + address
}
