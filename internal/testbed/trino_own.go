package testbed

import (
	"cmp"
	"os"
	"path/filepath"
	"testing"
)

// TrinoServer is a Trino that one test has to itself. It may be killed and
// started again on the same address.
type TrinoServer struct {
	*Process        // the latest one
	URL      string // of the plain HTTP port

	install *trinoInstall
	dir     string
	ready   *Client
}

// OwnTrino starts a second Trino, for a test that is about Trino's own set-up
// or faults. It has the catalogs tpch and memory and the password authenticators,
// and ends with the test. Each text of files is added to the file at its path.
//
// It returns once ready, or if that is nil a client of the plain port, can read a table.
func OwnTrino(t testing.TB, files map[string]string, ready *Client) *TrinoServer {
	t.Helper()
	install, err := installTrino(t.Context(), os.Stderr)
	check(t, err)
	address, err := FreeAddress()
	check(t, err)
	dir := t.TempDir()
	check(t, configure(dir, address))
	for name, text := range files {
		if before, err := os.ReadFile(filepath.Join(dir, name)); err == nil {
			text = string(before) + "\n" + text
		}
		check(t, writeFiles(dir, map[string]string{name: text}))
	}

	s := &TrinoServer{URL: "http://" + address, install: install, dir: dir}
	s.ready = cmp.Or(ready, &Client{URL: s.URL, User: "testbed"})
	s.Start(t)
	return s
}

// Start waits until the server can read a table.
func (s *TrinoServer) Start(t testing.TB) {
	t.Helper()
	server, err := s.install.start(t.Context(), s.dir, s.ready)
	check(t, err)
	t.Cleanup(server.Kill)
	s.Process = server
}

// IcebergCatalog returns the properties of one in a folder, for the files of OwnTrino.
func IcebergCatalog(t testing.TB, folder string) string {
	t.Helper()
	install, err := installTrino(t.Context(), os.Stderr)
	check(t, err)
	return install.lake("iceberg", "file://"+folder)
}
