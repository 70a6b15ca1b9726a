package testbed

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const victoriaLogsVersion = "v1.52.2"

// VictoriaLogs is a real log store that takes Loki's push API. Loki itself
// cannot be installed with a package manager that the tests may count on.
type VictoriaLogs struct {
	*Process // nil before Start

	PushURL      string // for audit.loki.url
	address, dir string
}

// PrepareVictoriaLogs returns a store that has its address but is not started.
func PrepareVictoriaLogs(t testing.TB) *VictoriaLogs {
	t.Helper()
	address, err := FreeAddress()
	check(t, err)
	push := "http://" + address + "/insert/loki/api/v1/push"
	return &VictoriaLogs{PushURL: push, address: address, dir: t.TempDir()}
}

// Start starts the store, with what it held before, until the test ends.
func (v *VictoriaLogs) Start(t testing.TB) {
	t.Helper()
	dir, err := cached(os.Stderr, "victoria-logs-"+victoriaLogsVersion, func(dir string) error {
		install := exec.Command("go", "install", "github.com/VictoriaMetrics/VictoriaLogs/app/victoria-logs@"+victoriaLogsVersion)
		install.Env = append(os.Environ(), "GOBIN="+dir)
		return run(t.Context(), install)
	})
	check(t, err)
	v.Process, err = StartProcess(exec.Command(filepath.Join(dir, "victoria-logs"),
		"-httpListenAddr="+v.address, "-storageDataPath="+filepath.Join(v.dir, "data"),
		"-loki.disableMessageParsing", // keep each line whole, as Loki does
	), filepath.Join(v.dir, "log"))
	check(t, err)
	t.Cleanup(v.Kill)
	check(t, v.await(t.Context(), func(ctx context.Context) bool {
		status, _, err := get(ctx, plainHTTP, "http://"+v.address+"/health")
		return err == nil && status == http.StatusOK
	}))
}

// Events returns every line that the store holds.
func (v *VictoriaLogs) Events(t testing.TB) []Event {
	t.Helper()
	status, body, err := get(t.Context(), plainHTTP, "http://"+v.address+"/select/logsql/query?query="+url.QueryEscape("* | sort by (_time)"))
	check(t, err)
	if status != http.StatusOK {
		t.Fatalf("VictoriaLogs answered %d: %s", status, body)
	}
	var events []Event
	for line := range strings.Lines(body) {
		var entry struct {
			Message string `json:"_msg"`
		}
		check(t, json.Unmarshal([]byte(line), &entry))
		event, err := ParseEvent([]byte(entry.Message))
		check(t, err)
		events = append(events, event)
	}
	return events
}
