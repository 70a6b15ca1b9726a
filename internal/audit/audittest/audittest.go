// Package audittest has what the tests of the audit packages share.
package audittest

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/loki"
	"sluice/internal/audit/lokitest"
	"sluice/internal/audit/ship"
	"sluice/internal/config"
)

func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func ExpectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

// Sink returns a client of that Loki.
func Sink(t testing.TB, cfg *config.Loki) ship.Sink {
	t.Helper()
	sink, err := loki.New(*cfg)
	Check(t, err)
	return sink
}

// Open opens a journal, which ships to Loki unless cfg is nil.
func Open(t testing.TB, dir string, cfg *config.Loki) *ship.Journal {
	t.Helper()
	var sinks []ship.Sink
	if cfg != nil {
		sinks = append(sinks, Sink(t, cfg))
	}
	j, err := ship.Open(dir, sinks...)
	Check(t, err)
	t.Cleanup(func() { _ = j.Close() })
	return j
}

func Decision(id string) *audit.Decision {
	return &audit.Decision{Subject: audit.Subject{RequestID: id, SubjectID: "carol"}, Allowed: true, SQL: "SELECT 1"}
}

// Write appends a decision for each id, in one run of the journal.
func Write(t *testing.T, dir string, cfg *config.Loki, ids ...string) {
	t.Helper()
	j := Open(t, dir, cfg)
	for _, id := range ids {
		Check(t, j.Append(Decision(id)))
	}
	Check(t, j.Close())
}

// Fields has those of any event that the tests look at.
type Fields struct {
	journal.Record
	audit.Subject
	Reason, SQL            string
	Refused, Lost, Omitted int
	Cut                    bool
	OriginalBytes          int `json:"original_bytes"`
	Tables                 []audit.Table
}

func Parse(t *testing.T, line []byte) (f Fields) {
	t.Helper()
	Check(t, json.Unmarshal(line, &f))
	return f
}

// Events returns the journal's events, and fails unless its chain is whole.
func Events(t *testing.T, dir string) (all []Fields) {
	t.Helper()
	for record, err := range journal.Read(dir) {
		Check(t, err)
		all = append(all, Parse(t, record.Line))
	}
	return all
}

// ExpectEvents compares events by their request ids, with "gap" for a journal_gap.
func ExpectEvents(t *testing.T, got []Fields, want ...string) {
	t.Helper()
	var ids []string
	for _, e := range got {
		if e.Event == "journal_gap" {
			e.RequestID = "gap"
		}
		ids = append(ids, e.RequestID)
	}
	if !slices.Equal(ids, want) {
		t.Fatalf("got the events %.200v, want %.200v", ids, want)
	}
}

func Eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func Metrics(t *testing.T, j *ship.Journal) map[string]float64 {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	Check(t, registry.Register(j))
	families, err := registry.Gather()
	Check(t, err)
	values := map[string]float64{}
	for _, family := range families {
		m := family.GetMetric()[0]
		values[strings.TrimPrefix(family.GetName(), "sluice_audit_")] = m.GetGauge().GetValue() + m.GetCounter().GetValue()
	}
	return values
}

func Edit(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	Check(t, err)
	Check(t, os.WriteFile(path, change(data), 0o600))
}

func StartLoki(t *testing.T, tune func(*lokitest.Limits)) (*lokitest.Receiver, *config.Loki) {
	limits := lokitest.Defaults()
	if tune != nil {
		tune(&limits)
	}
	receiver := lokitest.Start(t, limits)
	return receiver, &config.Loki{URL: receiver.URL}
}

// Received returns the events in Loki, repeats included, in the journal's order.
func Received(t *testing.T, r *lokitest.Receiver) (all []Fields) {
	t.Helper()
	for _, e := range r.Entries() {
		all = append(all, Parse(t, []byte(e.Line)))
	}
	slices.SortStableFunc(all, func(a, b Fields) int { return int(a.Seq) - int(b.Seq) })
	return all
}

func WithoutRepeats(all []Fields) []Fields {
	return slices.CompactFunc(all, func(a, b Fields) bool { return a.EventID == b.EventID })
}

func CaughtUp(t *testing.T, j *ship.Journal) map[string]float64 {
	t.Helper()
	Eventually(t, "Loki has every event", func() bool { return j.Status().Unshipped == 0 }) // Status waits for the commit that Append has just left
	return Metrics(t, j)
}

func Numbered(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprint(i))
	}
	return ids
}
