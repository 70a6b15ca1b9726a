package loki_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/audittest"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/loki"
	"sluice/internal/audit/lokitest"
	"sluice/internal/audit/ship"
	"sluice/internal/config"
)

func TestNothingIsLostWhileLokiFails(t *testing.T) {
	for _, status := range []int{200, 260, 302, 400, 401, 404, 413, 429, 500, 503} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			receiver, cfg := audittest.StartLoki(t, nil)
			receiver.Fail(status)
			dir, ids := t.TempDir(), audittest.Numbered(15)
			audittest.Write(t, dir, cfg, ids...)
			j := audittest.Open(t, dir, cfg)
			audittest.Eventually(t, "a push has failed", func() bool { return audittest.Metrics(t, j)["loki_failures_total"] > 0 })
			if m := audittest.Metrics(t, j); m["loki_lag_events"] != 15 || m["loki_lag_seconds"] <= 0 {
				t.Errorf("got %v", m)
			}

			receiver.Fail(0)
			if m := audittest.CaughtUp(t, j); m["loki_events_shipped_total"] != 15 || m["loki_lag_seconds"] != 0 {
				t.Errorf("got %v", m)
			}
			audittest.ExpectEvents(t, audittest.Received(t, receiver), ids...)
		})
	}
}

func TestBatchesShrinkToLokisLimits(t *testing.T) {
	for name, tune := range map[string]func(*lokitest.Limits){
		"body":  func(l *lokitest.Limits) { l.BodyBytes = 4000 },
		"burst": func(l *lokitest.Limits) { l.BurstBytes = 8000 },
	} {
		t.Run(name, func(t *testing.T) {
			receiver, cfg := audittest.StartLoki(t, tune)
			dir, ids := t.TempDir(), audittest.Numbered(40)
			audittest.Write(t, dir, nil, ids...)
			audittest.CaughtUp(t, audittest.Open(t, dir, cfg))
			audittest.ExpectEvents(t, audittest.Received(t, receiver), ids...)
		})
	}
}

func TestLongEventsArriveCutAndMarked(t *testing.T) {
	long := audittest.Decision("long")
	long.SQL = strings.Repeat("é\"\x01", 200_000)
	long.Tables = slices.Repeat([]audit.Table{{Name: "c.s.t", Columns: audittest.Numbered(500)}}, 200)
	for name, test := range map[string]struct {
		lokisLimit, configured, atLeast int
	}{
		"default":             {256 << 10, 0, 50_000},
		"configured":          {64 << 10, 64 << 10, 10_000},
		"lower than expected": {16 << 10, 0, 1000},
	} {
		t.Run(name, func(t *testing.T) {
			receiver, cfg := audittest.StartLoki(t, func(l *lokitest.Limits) { l.LineBytes = test.lokisLimit })
			cfg.MaxLineBytes = test.configured
			dir := t.TempDir()
			j := audittest.Open(t, dir, cfg)
			audittest.Check(t, j.Append(long))
			if m := audittest.CaughtUp(t, j); m["loki_events_cut_total"] != 1 {
				t.Errorf("got %v", m)
			}
			got, whole := audittest.Received(t, receiver)[0], audittest.Events(t, dir)[0]
			if !got.Cut || got.OriginalBytes < len(long.SQL) || got.Hash != whole.Hash || got.SubjectID != "carol" || got.Tables[0].Name != "c.s.t" ||
				!strings.HasPrefix(long.SQL, strings.TrimSuffix(got.SQL, "…")) || len(receiver.Entries()[0].Line) < test.atLeast {
				t.Errorf("got %.300s", receiver.Entries()[0].Line)
			}
			if whole.SQL != long.SQL {
				t.Error("the journal's copy was cut")
			}
		})
	}
}

func TestRejectedEventBlocksNothing(t *testing.T) {
	receiver, cfg := audittest.StartLoki(t, nil)
	receiver.Reject(func(e lokitest.Entry) bool {
		return strings.Contains(e.Line, `"seq":2,`) || strings.Contains(e.Line, `"seq":5,`) || strings.Contains(e.Line, "unwelcome")
	})
	dir := t.TempDir()
	audittest.Write(t, dir, nil, "a", "never", "unwelcome", "d", "never")
	j := audittest.Open(t, dir, cfg)
	audittest.Eventually(t, "the last event has been refused", func() bool { return audittest.Metrics(t, j)["loki_failures_total"] > 0 })
	audittest.Check(t, j.Append(audittest.Decision("f")))
	if m := audittest.CaughtUp(t, j); m["loki_events_rejected_total"] != 2 {
		t.Errorf("got %v", m)
	}
	all := audittest.WithoutRepeats(audittest.Received(t, receiver))
	audittest.ExpectEvents(t, all, "a", "", "d", "f")
	if pointer := all[1]; !pointer.Cut || pointer.EventID != audittest.Events(t, dir)[2].EventID {
		t.Errorf("got %+v", pointer)
	}
}

func TestOldBacklog(t *testing.T) {
	const day = 24 * time.Hour
	ages := []time.Duration{30 * day, 5 * day, 3 * time.Hour, 0, 2 * time.Hour, -time.Hour, 0} // the clock was wrong twice
	dir := t.TempDir()
	var lines []byte
	for i, age := range ages {
		line := fmt.Appendf(nil, `{"version":1,"seq":%d,"timestamp":%q,"event_id":"%d","request_id":"%[3]d"`, i+1, time.Now().Add(-age).UTC().Format(journal.TimeLayout), i)
		lines = fmt.Appendf(lines, `%s,"hash":"%x"}`+"\n", line, sha256.Sum256(line))
	}
	audittest.Check(t, os.WriteFile(journal.SegmentPath(dir, 1), lines, 0o600))

	receiver, cfg := audittest.StartLoki(t, func(l *lokitest.Limits) { l.MaxAge = day })
	audittest.CaughtUp(t, audittest.Open(t, dir, cfg))
	audittest.ExpectEvents(t, audittest.WithoutRepeats(audittest.Received(t, receiver)), audittest.Numbered(len(ages))...)
	for _, e := range receiver.Entries() {
		onTime := e.Time.Equal(audittest.Parse(t, []byte(e.Line)).Timestamp)
		if !bytes.Contains(lines, []byte(e.Line)) || onTime == (e.Labels["late"] == "true") {
			t.Errorf("got %+v", e)
		}
	}
}

func TestDoubtfulCursorShipsAgain(t *testing.T) {
	for name, test := range map[string]struct {
		spoil func(dir string)
		want  []string
	}{
		"damaged": {func(dir string) {
			audittest.Edit(t, filepath.Join(dir, "loki-cursor.json"), func(data []byte) []byte { return data[:20] })
		}, []string{"a", "a", "b"}},
		"of another journal": {func(dir string) {
			audittest.Check(t, os.Remove(journal.SegmentPath(dir, 1)))
			audittest.Write(t, dir, nil, "z")
		}, []string{"a", "z", "b"}},
	} {
		t.Run(name, func(t *testing.T) {
			receiver, cfg := audittest.StartLoki(t, nil)
			dir := t.TempDir()
			audittest.Write(t, dir, cfg, "a")
			test.spoil(dir)
			audittest.Write(t, dir, cfg, "b")
			audittest.ExpectEvents(t, audittest.Received(t, receiver), test.want...)
		})
	}

	dir := t.TempDir()
	audittest.Check(t, os.WriteFile(filepath.Join(dir, "loki-cursor.json"), []byte(`{"version":2}`), 0o600))
	_, cfg := audittest.StartLoki(t, nil)
	_, err := ship.Open(dir, audittest.Sink(t, cfg))
	audittest.ExpectError(t, err, "does not know")
	audittest.Write(t, dir, nil, "the lock was released")
}

func TestDamagedLineIsPassedOver(t *testing.T) {
	receiver, cfg := audittest.StartLoki(t, nil)
	dir := t.TempDir()
	audittest.Write(t, dir, nil, "a", "bad", "c")
	audittest.Edit(t, journal.SegmentPath(dir, 1), func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(`"bad"`), []byte(`"odd"`)) })
	audittest.Write(t, dir, cfg)
	audittest.ExpectEvents(t, audittest.Received(t, receiver), "a", "c")
}

func TestConnectionSettings(t *testing.T) {
	receiver := lokitest.New(lokitest.Defaults())
	server := httptest.NewTLSServer(http.StripPrefix("/insert", receiver))
	defer server.Close()
	files := t.TempDir()
	file := func(name string, content []byte) string {
		audittest.Check(t, os.WriteFile(filepath.Join(files, name), content, 0o600))
		return filepath.Join(files, name)
	}
	trusted := config.ClientTLS{CAFile: file("ca", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))}

	audittest.Write(t, t.TempDir(), &config.Loki{URL: server.URL + "/insert"}, "untrusted")
	audittest.Write(t, t.TempDir(), &config.Loki{
		URL: server.URL + "/insert/", ClientTLS: trusted, Tenant: "akko", User: "u", Password: "p", Labels: map[string]string{"job": "sql", "env": "prod"},
	}, "base")
	audittest.Write(t, t.TempDir(), &config.Loki{URL: server.URL + "/insert" + lokitest.PushPath + "?x=y", ClientTLS: trusted, TokenFile: file("token", []byte("t0k\n"))}, "full")

	audittest.ExpectEvents(t, audittest.Received(t, receiver), "base", "full")
	var got []string
	for _, e := range receiver.Entries() {
		got = append(got, strings.Join([]string{e.Header.Get("X-Scope-OrgID"), e.Header.Get("Authorization"), e.Labels["job"], e.Labels["env"]}, "|"))
	}
	if want := []string{"akko|Basic dTpw|sql|prod", "|Bearer t0k|sluice|"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestSilentLokiDelaysOnlyTheDrain(t *testing.T) {
	release := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer server.Close()
	defer close(release)
	dir := t.TempDir()
	audittest.Write(t, dir, &config.Loki{URL: server.URL}, "a", "b")

	receiver, cfg := audittest.StartLoki(t, nil)
	audittest.Write(t, dir, cfg)
	audittest.ExpectEvents(t, audittest.Received(t, receiver), "a", "b")
}

func TestAKeyInLokisURLIsInNoError(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	if err := loki.Probe(t.Context(), config.Loki{URL: server.URL + "/push?key=hunter2"}); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}
