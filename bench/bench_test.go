package main

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestAMissedTargetIsCounted(t *testing.T) {
	var out strings.Builder
	r := report{out: &out}
	r.under("fast", 199, 200, "MB")
	r.under("slow", 200, 200, "MB")
	r.over("many", 11, 10, "%")
	r.over("few", 9, 10, "%")
	var missed []string
	for line := range strings.Lines(out.String()) {
		if strings.Contains(line, "MISSED") {
			missed = append(missed, strings.Fields(line)[0])
		}
	}
	if r.misses != 2 || !slices.Equal(missed, []string{"slow", "few"}) {
		t.Errorf("%d misses:\n%s", r.misses, &out)
	}
}

func TestAFailedPartStopsNoOther(t *testing.T) {
	b := &bench{report: report{out: io.Discard}}
	err := b.measure(t.Context(), []part{
		{"first", func(*bench, context.Context) error { return errors.New("no corpus") }},
		{"second", func(b *bench, _ context.Context) error { b.under("slow", 2, 1, "×"); return nil }},
	})
	if err == nil || err.Error() != "first: no corpus\ntargets missed: 1" {
		t.Errorf("got %v", err)
	}
}

func TestTimingsAreReadFromGoTest(t *testing.T) {
	got := parseTimings("BenchmarkPlan\nBenchmarkPlan/q01/total-2 \t 7000\t 151250 ns/op\t 900 B/op\nBenchmarkLoad#01 \t 9\t 62.5 ns/op\nPASS\n")
	if want := []timing{{"Plan/q01/total", 151.25}, {"Load", 0.0625}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEachClientOfSpoolingIsJudgedByItsTurns(t *testing.T) {
	var out strings.Builder
	r := report{out: &out}
	err := r.judgeSpooling(`
		spooling_test.go:1: Go: direct 1.000 s, through 1.010 s
		spooling_test.go:1: Go: direct 2.000 s, through 9.000 s
		spooling_test.go:1: Go: direct 4.000 s, through 4.000 s
		spooling_test.go:1: CLI: direct 1.000 s, through 1.250 s
		spooling_test.go:2: bytes for a row through the gateway: 0.5`)
	if err != nil || r.misses != 1 || !strings.Contains(out.String(), "0.99 ×") || !strings.Contains(out.String(), "0.80 ×") {
		t.Errorf("%d misses, %v:\n%s", r.misses, err, &out)
	}
}

// The mock must keep up with what the gateway asks of Trino, or `make bench` would rot unseen.
func TestTheGatewayAcceptsTheMock(t *testing.T) {
	mock, err := newMockTrino(testbed.Trino(t), 3, 1000)
	if err != nil {
		t.Fatal(err)
	}
	defer mock.Close()
	b, size := &bench{dir: t.TempDir()}, 0
	_, err = b.withGateway(t.Context(), mock, func(client, _ *testbed.Client) (err error) {
		size, err = runQuery(t.Context(), client)
		return err
	})
	if rows := 3 * len(mock.rows); err != nil || size < rows || size > rows+len(mock.rows)/2 {
		t.Errorf("got %d bytes for %d of rows: %v", size, rows, err)
	}
}
