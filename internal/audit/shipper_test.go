package audit

import (
	"bytes"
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

	"sluice/internal/audit/lokitest"
	"sluice/internal/config"
)

func startLoki(t *testing.T, tune func(*lokitest.Limits)) (*lokitest.Receiver, *config.Loki) {
	limits := lokitest.Defaults()
	if tune != nil {
		tune(&limits)
	}
	receiver := lokitest.Start(t, limits)
	return receiver, &config.Loki{URL: receiver.URL}
}

// received returns the events in Loki, repeats included, in the journal's order.
func received(t *testing.T, r *lokitest.Receiver) (all []fields) {
	t.Helper()
	for _, e := range r.Entries() {
		all = append(all, parse(t, []byte(e.Line)))
	}
	slices.SortStableFunc(all, func(a, b fields) int { return int(a.Seq) - int(b.Seq) })
	return all
}

func withoutRepeats(all []fields) []fields {
	return slices.CompactFunc(all, func(a, b fields) bool { return a.EventID == b.EventID })
}

func caughtUp(t *testing.T, j *Journal) map[string]float64 {
	t.Helper()
	eventually(t, "Loki has every event", func() bool { return j.Status().Unshipped == 0 }) // Status waits for the commit that Append has just left
	return metrics(t, j)
}

func numbered(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprint(i))
	}
	return ids
}

func TestEachLineIsShippedOnceAcrossRestartsAndSegments(t *testing.T) {
	receiver, loki := startLoki(t, nil)
	dir := t.TempDir()
	write(t, dir, loki, "a", "b")
	j := open(t, dir, loki)
	j.writer.segmentBytes = 1
	check(t, j.Append(decision("c")))
	caughtUp(t, j)
	check(t, j.Append(decision("d")))
	check(t, j.Close())

	entries := receiver.Entries()
	expectEvents(t, received(t, receiver), "a", "b", "c", "d")
	for record := range Read(dir) {
		if e := entries[record.Seq-1]; e.Line != string(record.Line) || !e.Time.Equal(record.Timestamp) || e.Labels["job"] != "sluice" {
			t.Errorf("got %+v for %s", e, record.Line)
		}
	}
}

func TestNothingIsLostWhileLokiFails(t *testing.T) {
	for _, status := range []int{200, 260, 302, 400, 401, 404, 413, 429, 500, 503} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			receiver, loki := startLoki(t, nil)
			receiver.Fail(status)
			dir, ids := t.TempDir(), numbered(15)
			write(t, dir, loki, ids...)
			j := open(t, dir, loki)
			eventually(t, "a push has failed", func() bool { return j.shipper.snapshot().failures > 0 })
			if m := metrics(t, j); m["loki_lag_events"] != 15 || m["loki_lag_seconds"] <= 0 {
				t.Errorf("got %v", m)
			}

			receiver.Fail(0)
			if m := caughtUp(t, j); m["loki_events_shipped_total"] != 15 || m["loki_lag_seconds"] != 0 {
				t.Errorf("got %v", m)
			}
			expectEvents(t, received(t, receiver), ids...)
		})
	}
}

func TestBatchesShrinkToLokisLimits(t *testing.T) {
	for name, tune := range map[string]func(*lokitest.Limits){
		"body":  func(l *lokitest.Limits) { l.BodyBytes = 4000 },
		"burst": func(l *lokitest.Limits) { l.BurstBytes = 8000 },
	} {
		t.Run(name, func(t *testing.T) {
			receiver, loki := startLoki(t, tune)
			dir, ids := t.TempDir(), numbered(40)
			write(t, dir, nil, ids...)
			caughtUp(t, open(t, dir, loki))
			expectEvents(t, received(t, receiver), ids...)
		})
	}
}

func TestLongEventsArriveCutAndMarked(t *testing.T) {
	long := decision("long")
	long.SQL = strings.Repeat("é\"\x01", 200_000)
	long.Tables = slices.Repeat([]Table{{Name: "c.s.t", Columns: numbered(500)}}, 200)
	for name, test := range map[string]struct {
		lokisLimit, configured, atLeast int
	}{
		"default":             {256 << 10, 0, 50_000},
		"configured":          {64 << 10, 64 << 10, 10_000},
		"lower than expected": {16 << 10, 0, 1000},
	} {
		t.Run(name, func(t *testing.T) {
			receiver, loki := startLoki(t, func(l *lokitest.Limits) { l.LineBytes = test.lokisLimit })
			loki.MaxLineBytes = test.configured
			dir := t.TempDir()
			j := open(t, dir, loki)
			check(t, j.Append(long))
			if m := caughtUp(t, j); m["loki_events_cut_total"] != 1 {
				t.Errorf("got %v", m)
			}
			got, whole := received(t, receiver)[0], events(t, dir)[0]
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
	receiver, loki := startLoki(t, nil)
	receiver.Reject(func(e lokitest.Entry) bool {
		return strings.Contains(e.Line, `"seq":2,`) || strings.Contains(e.Line, `"seq":5,`) || strings.Contains(e.Line, "unwelcome")
	})
	dir := t.TempDir()
	write(t, dir, nil, "a", "never", "unwelcome", "d", "never")
	j := open(t, dir, loki)
	eventually(t, "the last event has been refused", func() bool { return j.shipper.snapshot().failures > 0 })
	check(t, j.Append(decision("f")))
	if m := caughtUp(t, j); m["loki_events_rejected_total"] != 2 {
		t.Errorf("got %v", m)
	}
	all := withoutRepeats(received(t, receiver))
	expectEvents(t, all, "a", "", "d", "f")
	if pointer := all[1]; !pointer.Cut || pointer.EventID != events(t, dir)[2].EventID {
		t.Errorf("got %+v", pointer)
	}
}

func TestOldBacklog(t *testing.T) {
	const day = 24 * time.Hour
	ages := []time.Duration{30 * day, 5 * day, 3 * time.Hour, 0, 2 * time.Hour, -time.Hour, 0} // the clock was wrong twice
	dir := t.TempDir()
	var lines []byte
	var last link
	for i, age := range ages {
		lines, last = appendLine(lines, last, fmt.Appendf(nil, `"timestamp":%q,"event_id":"%d","request_id":"%[2]d"`, time.Now().Add(-age).UTC().Format(timeLayout), i))
	}
	check(t, os.WriteFile(segmentPath(dir, 1), lines, 0o600))

	receiver, loki := startLoki(t, func(l *lokitest.Limits) { l.MaxAge = day })
	caughtUp(t, open(t, dir, loki))
	expectEvents(t, withoutRepeats(received(t, receiver)), numbered(len(ages))...)
	for _, e := range receiver.Entries() {
		onTime := e.Time.Equal(parse(t, []byte(e.Line)).Timestamp)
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
			edit(t, filepath.Join(dir, cursorName), func(data []byte) []byte { return data[:20] })
		}, []string{"a", "a", "b"}},
		"of another journal": {func(dir string) {
			check(t, os.Remove(segmentPath(dir, 1)))
			write(t, dir, nil, "z")
		}, []string{"a", "z", "b"}},
	} {
		t.Run(name, func(t *testing.T) {
			receiver, loki := startLoki(t, nil)
			dir := t.TempDir()
			write(t, dir, loki, "a")
			test.spoil(dir)
			write(t, dir, loki, "b")
			expectEvents(t, received(t, receiver), test.want...)
		})
	}

	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, cursorName), []byte(`{"version":2}`), 0o600))
	_, loki := startLoki(t, nil)
	_, err := Open(dir, config.Audit{Loki: loki})
	expectError(t, err, "does not know")
	write(t, dir, nil, "the lock was released")
}

func TestDamagedLineIsPassedOver(t *testing.T) {
	receiver, loki := startLoki(t, nil)
	dir := t.TempDir()
	write(t, dir, nil, "a", "bad", "c")
	edit(t, segmentPath(dir, 1), func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(`"bad"`), []byte(`"odd"`)) })
	write(t, dir, loki)
	expectEvents(t, received(t, receiver), "a", "c")
}

func TestConnectionSettings(t *testing.T) {
	receiver := lokitest.New(lokitest.Defaults())
	server := httptest.NewTLSServer(http.StripPrefix("/insert", receiver))
	defer server.Close()
	files := t.TempDir()
	file := func(name string, content []byte) string {
		check(t, os.WriteFile(filepath.Join(files, name), content, 0o600))
		return filepath.Join(files, name)
	}
	trusted := config.ClientTLS{CAFile: file("ca", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))}

	write(t, t.TempDir(), &config.Loki{URL: server.URL + "/insert"}, "untrusted")
	write(t, t.TempDir(), &config.Loki{
		URL: server.URL + "/insert/", ClientTLS: trusted, Tenant: "akko", User: "u", Password: "p", Labels: map[string]string{"job": "sql", "env": "prod"},
	}, "base")
	write(t, t.TempDir(), &config.Loki{URL: server.URL + "/insert" + lokitest.PushPath + "?x=y", ClientTLS: trusted, TokenFile: file("token", []byte("t0k\n"))}, "full")

	expectEvents(t, received(t, receiver), "base", "full")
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
	write(t, dir, &config.Loki{URL: server.URL}, "a", "b")

	receiver, loki := startLoki(t, nil)
	write(t, dir, loki)
	expectEvents(t, received(t, receiver), "a", "b")
}

func TestAKeyInLokisURLIsInNoError(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	if _, err := ProbeLoki(t.Context(), config.Loki{URL: server.URL + "/push?key=hunter2"}); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}
