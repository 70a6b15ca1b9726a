//go:build install

// Package install checks the ways of getting a gateway: a release, the source, and the files in deploy.
package install

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t *testing.T, dir string, command ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, output)
	}
	return string(output)
}

func TestAReleaseDoesTheMainJob(t *testing.T) {
	dist, elsewhere := t.TempDir(), t.TempDir()
	run(t, "../..", "make", "dist", "DIST="+dist, "VERSION=v0.0.0-test", "PLATFORMS="+runtime.GOOS+"_"+runtime.GOARCH)
	name := "sluice_v0.0.0-test_" + runtime.GOOS + "_" + runtime.GOARCH + ".tar.gz"
	archive, err := os.ReadFile(filepath.Join(dist, name))
	check(t, err)
	if sums, _ := os.ReadFile(filepath.Join(dist, "SHA256SUMS")); string(sums) != fmt.Sprintf("%x  %s\n", sha256.Sum256(archive), name) {
		t.Errorf("the checksums are %s", sums)
	}
	run(t, elsewhere, "tar", "-xzf", filepath.Join(dist, name))
	binary := filepath.Join(elsewhere, "gateway")
	if program, err := elf.Open(binary); err == nil && program.Section(".interp") != nil {
		t.Error("the binary is not static")
	}
	if version := run(t, elsewhere, binary, "version"); !strings.Contains(version, "v0.0.0-test") {
		t.Errorf("its version is %s", version)
	}
	doesTheMainJob(t, binary)
}

func TestACloneInstallsAndDoesTheMainJob(t *testing.T) {
	root, err := testbed.Root()
	check(t, err)
	clone, bin := t.TempDir(), t.TempDir()
	run(t, "", "git", "clone", "--quiet", "file://"+root, clone)
	t.Setenv("GOBIN", bin)
	run(t, clone, "make", "install")
	doesTheMainJob(t, filepath.Join(bin, "gateway"))
}

// doesTheMainJob starts from `gateway init`, and changes only where the gateway listens and finds its keys.
func doesTheMainJob(t *testing.T, binary string) {
	address, err := testbed.FreeAddress()
	check(t, err)
	g := &testbed.Gateway{URL: "http://" + address, Dir: t.TempDir(), Binary: binary, Issuer: testbed.NewIssuer(), HTTP: http.DefaultClient}
	run(t, g.Dir, binary, "init", "--trino", testbed.Trino(t), "--issuer", testbed.IssuerName, "--audience", testbed.Audience)
	if exec.Command(binary, "init", "--config", g.Path("gateway.yaml")).Run() == nil {
		t.Error("init overwrites a configuration")
	}
	written, err := os.ReadFile(g.Path("gateway.yaml"))
	check(t, err)
	g.Replace(t, "gateway.yaml", strings.NewReplacer("127.0.0.1:8443", address, "# For browser login", "jwks_file: jwks.json #").Replace(string(written)))
	g.Replace(t, "jwks.json", g.Issuer.JWKS())
	run(t, g.Dir, binary, "policy", "check")
	check(t, g.Start(t.Context()))
	defer g.Kill()

	const sql = "SELECT count(*), min(substr(phone, 1, 4)) FROM tpch.tiny.customer"
	if got := g.Client("carol", "analyst", "sales").Must(t, sql).Lines(); got[0] != "625|****" {
		t.Errorf("carol gets %s", got)
	}
	if g.Client("oscar", "analyst").Query(t, sql).Error == nil || len(g.Events(t, "policy_decision")) != 2 {
		t.Error("oscar must be refused, and both decisions recorded")
	}
}
