package testbed

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Balancer starts nginx on an address, with round robin over the gateways, as
// deploy/nginx.conf sets it up. It ends with the test.
func Balancer(t testing.TB, address string, gateways ...*Gateway) {
	t.Helper()
	root, err := Root()
	check(t, err)
	site, err := os.ReadFile(filepath.Join(root, "deploy", "nginx.conf"))
	check(t, err)
	replacements := []string{"listen 443 ssl;", "listen " + address + ";", "ssl_certificate", "# ssl_certificate"}
	for i, g := range gateways {
		replacements = append(replacements, fmt.Sprintf("gateway-%d:8443", i+1), strings.TrimPrefix(g.URL, "http://"))
	}
	dir := t.TempDir()
	config := "daemon off; master_process off; pid nginx.pid; events {}\nhttp {\naccess_log off;\n"
	if os.Geteuid() == 0 { // or it looks for an account that it would not use
		config = "user root root; " + config
	}
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += kind + "_temp_path " + filepath.Join(dir, kind) + ";\n"
	}
	config += strings.NewReplacer(replacements...).Replace(string(site)) + "}\n"
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))

	server, err := StartProcess(exec.Command(Program(t, "nginx", "nginx"), "-p", dir, "-c", "nginx.conf", "-e", "stderr"), filepath.Join(dir, "log"))
	check(t, err)
	t.Cleanup(server.Kill)
	probe := &Client{}
	Eventually(t, "nginx answers", func() bool {
		if server.Exited() {
			t.Fatal(server.Log())
		}
		_, err := probe.Do(t.Context(), http.MethodGet, "http://"+address+"/healthz", "")
		return err == nil
	})
}
