//go:build install

// Package install checks the ways of getting a gateway: a release, the source, and the files in deploy.
package install

import (
	"crypto/sha256"
	"debug/buildinfo"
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
	dist, unpacked := t.TempDir(), map[string]string{}
	run(t, "../..", "make", "dist", "DIST="+dist, "VERSION=v0.0.0-test")
	sums, err := os.ReadFile(filepath.Join(dist, "SHA256SUMS"))
	check(t, err)
	for _, platform := range []string{"linux_amd64", "linux_arm64", "darwin_amd64", "darwin_arm64"} {
		name := "sluice_v0.0.0-test_" + platform + ".tar.gz"
		archive, err := os.ReadFile(filepath.Join(dist, name))
		if check(t, err); !strings.Contains(string(sums), fmt.Sprintf("%x  %s\n", sha256.Sum256(archive), name)) {
			t.Errorf("the checksum of %s is not in %s", name, sums)
		}
		unpacked[platform] = t.TempDir()
		run(t, unpacked[platform], "tar", "-xzf", filepath.Join(dist, name))
		info, err := buildinfo.ReadFile(filepath.Join(unpacked[platform], "gateway"))
		check(t, err)
		system, processor, _ := strings.Cut(platform, "_")
		for _, want := range []string{"GOOS=" + system, "GOARCH=" + processor, "CGO_ENABLED=0"} {
			if !strings.Contains(info.String(), want+"\n") {
				t.Errorf("%s was not built with %s", name, want)
			}
		}
	}

	elsewhere := unpacked[runtime.GOOS+"_"+runtime.GOARCH]
	run(t, elsewhere, "ls", "README.md", "docs/operations.md", "deploy/sluice.service", "examples/README.md", "schemas/gateway.schema.json")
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
