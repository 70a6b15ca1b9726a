package testbed

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
)

// spoolingTrino is the release on which the spooling protocol is tested.
const spoolingTrino = 476

// SpoolingTrino starts a Trino that spools results to a real S3 server, encrypted, and hands them
// out in a retrieval mode such as STORAGE. It has the catalogs tpch and memory, and for
// WORKER_PROXY a worker beside the coordinator. Both servers end with the test.
func SpoolingTrino(t testing.TB, mode string) (trino *TrinoServer, storageURL string) {
	t.Helper()
	install, err := installRelease(t.Context(), os.Stderr, spoolingTrino)
	check(t, err)
	storageURL, stop, err := startS3(t.Context(), t.TempDir())
	if stop != nil {
		t.Cleanup(stop)
	}
	check(t, err)

	node := func(coordinator *TrinoServer) *TrinoServer {
		address, err := FreeAddress()
		check(t, err)
		s := &TrinoServer{URL: "http://" + address, install: install, dir: t.TempDir()}
		s.ready = &Client{URL: s.URL, User: "testbed"}
		check(t, configure(s.dir, address))
		text, err := os.ReadFile(filepath.Join(s.dir, "etc/config.properties"))
		check(t, err)
		config := string(text) + "\nprotocol.spooling.enabled=true\nprotocol.spooling.retrieval-mode=" + mode +
			"\nprotocol.spooling.shared-secret-key=" + strings.Repeat("A", 43) + "=\n"
		if mode == "WORKER_PROXY" { // each node inlines its own first rows
			config += "protocol.spooling.inlining.max-rows=1000\n"
		}
		if coordinator != nil {
			config = strings.NewReplacer("coordinator=true", "coordinator=false", s.URL, coordinator.URL).Replace(config)
			s.ready = coordinator.ready
		}
		check(t, writeFiles(s.dir, map[string]string{
			"etc/config.properties": config,
			"etc/spooling-manager.properties": "spooling-manager.name=filesystem\nfs.location=s3://" + bucket + "/spool/\n" +
				strings.Replace(install.s3Properties(storageURL), "fs.native-s3", "fs.s3", 1),
		}))
		check(t, os.MkdirAll(filepath.Join(s.dir, "plugin"), 0o700))
		check(t, os.Symlink(filepath.Join(install.home, "plugin", "spooling-filesystem"), filepath.Join(s.dir, "plugin", "spooling-filesystem")))
		return s
	}
	nodes := []*TrinoServer{node(nil)}
	if trino = nodes[0]; mode == "WORKER_PROXY" {
		nodes = append(nodes, node(trino))
	}
	var starts errgroup.Group
	for _, s := range nodes {
		starts.Go(func() (err error) {
			if s.Process, err = install.start(t.Context(), s.dir, s.ready); s.Process != nil {
				t.Cleanup(s.Kill)
			}
			return err
		})
	}
	check(t, starts.Wait())
	Eventually(t, "the coordinator knows each node", func() bool {
		return len(trino.ready.Must(t, "SELECT 1 FROM system.runtime.nodes WHERE state = 'active'").Rows) == len(nodes)
	})
	return trino, storageURL
}
