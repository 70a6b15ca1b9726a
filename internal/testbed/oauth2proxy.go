package testbed

import (
	"context"
	"crypto/rand"
	"net/http"
	"os/exec"
	"path/filepath"
	"testing"
)

const oauth2ProxyVersion = "7.15.1"

// StartOAuth2Proxy runs a real oauth2-proxy until the test ends. settings is
// its alpha configuration, which must have it listen on address.
func StartOAuth2Proxy(t testing.TB, address, settings string) {
	t.Helper()
	program := Program(t, "oauth2-proxy="+oauth2ProxyVersion, "oauth2-proxy")
	dir := t.TempDir()
	check(t, writeFiles(dir, map[string]string{"proxy.yaml": settings}))
	proxy, err := StartProcess(exec.Command(program, "--alpha-config", filepath.Join(dir, "proxy.yaml"),
		"--cookie-secret", rand.Text()[:24], "--cookie-secure=false", "--email-domain=*", "--skip-provider-button",
	), filepath.Join(dir, "log"))
	check(t, err)
	t.Cleanup(proxy.Kill)
	check(t, proxy.await(t.Context(), func(ctx context.Context) bool {
		status, _, err := get(ctx, plainHTTP, "http://"+address+"/ping")
		return err == nil && status == http.StatusOK
	}))
}
