package main

import (
	"bufio"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"sluice/internal/testbed"
)

const adminOnly = "version: 1\nroles:\n  admin: {level: 5, unrestricted: true}\n"

func TestServeLogsThePortThatItWasGiven(t *testing.T) {
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: adminOnly, Config: "listen: 127.0.0.1:0", TLS: true})
	cmd := g.Command("serve")
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Process.Kill() })
	listening := regexp.MustCompile(`msg=listening url=(https://127\.0\.0\.1:[1-9]\d*)`)
	var found []string
	for lines := bufio.NewScanner(log); found == nil && lines.Scan(); {
		found = listening.FindStringSubmatch(lines.Text())
	}
	if found == nil {
		t.Fatal("the gateway ended without listening")
	}
	g.URL = found[1]
	g.Client("ann", "admin").Must(t, "SELECT 1")

	_, metrics := g.Get(t, "/metrics")
	for _, want := range []string{
		`sluice_statements_total{decision="allowed"} 1`, `sluice_queries_completed_total{state="finished"} 1`,
		`sluice_queries_open{state="running"} 0`, "sluice_result_bytes_total 5",
	} {
		if !strings.Contains(metrics, want+"\n") {
			t.Errorf("/metrics lacks %s", want)
		}
	}
	if events := g.Events(t, "policy_changed"); len(events) != 1 || events[0].PolicyRevision != g.Decision(t, "SELECT 1").PolicyRevision {
		t.Errorf("got %+v", events)
	}
}

func TestServeWritesAProfile(t *testing.T) {
	profile := filepath.Join(t.TempDir(), "cpu.pprof")
	t.Setenv("SLUICE_CPU_PROFILE", profile)
	if err := testbed.StartGateway(t, testbed.GatewayOptions{Governance: adminOnly}).Stop(); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("go", "tool", "pprof", "-top", profile).CombinedOutput(); !strings.Contains(string(out), "Type: cpu") {
		t.Errorf("pprof says: %v\n%s", err, out)
	}
}

func TestShutdownServesAQueryThatIsBeingRead(t *testing.T) {
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: adminOnly})
	c := g.Client("ann", "admin")
	page, err := c.Submit(t.Context(), "SELECT * FROM tpch.tiny.nation")
	if err != nil {
		t.Fatal(err)
	}
	if err := g.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	testbed.Eventually(t, "the gateway is not ready", func() bool {
		status, _ := g.Get(t, "/readyz")
		return status == http.StatusServiceUnavailable
	})
	// The gateway may close right after the last page, but not before.
	if result, err := c.Finish(t.Context(), page); err != nil || len(result.Rows) != 25 {
		t.Fatalf("got %d rows, %v", len(result.Rows), err)
	}
	if err := g.Wait(); err != nil {
		t.Errorf("the gateway ended with %v", err)
	}
	if event := g.Completion(t, page.ID); event.State != "finished" {
		t.Errorf("got %s", event.JSON)
	}
}
