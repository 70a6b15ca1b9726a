//go:build faults

package faults

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
	"sluice/internal/upstream"
)

// This file holds what must be true whatever has gone wrong.

// witness sees each request on its way to Trino, and fails the test for a
// caller's statement whose very text is not in a journal at that moment.
func (s *site) witness(t *testing.T, r *http.Request) {
	started := &s.started
	if r.Header.Get("X-Trino-Source") == upstream.OwnSource {
		started = &s.lookUps
	}
	if rest, queued := strings.CutPrefix(r.URL.Path, "/v1/statement/queued/"); queued && r.Method == http.MethodGet {
		started.Store(strings.Split(rest, "/")[0], true)
	}
	if started == &s.lookUps || r.Method != http.MethodPost || r.Body == nil {
		return
	}
	sql, err := io.ReadAll(r.Body)
	if r.Body = io.NopCloser(bytes.NewReader(sql)); err != nil {
		return // its gateway has died, and Trino gets too few bytes
	}
	field := bytes.NewBufferString(`"rewritten_sql":`)
	encoder := json.NewEncoder(field)
	encoder.SetEscapeHTML(false)
	if encoder.Encode(string(sql)) != nil || !s.onDisk(bytes.TrimSpace(field.Bytes())) {
		t.Errorf("this reached Trino without its decision on disk: %.300s", sql)
	}
}

// onDisk reports whether a journal holds text now. As a rule it is near the end.
func (s *site) onDisk(text []byte) bool {
	for _, tail := range []int64{256 << 10, 1 << 40} {
		for _, g := range s.replicas {
			if slices.ContainsFunc(g.JournalFiles(), func(name string) bool { return bytes.Contains(endOf(name, tail), text) }) {
				return true
			}
		}
	}
	return false
}

func endOf(name string, size int64) []byte {
	file, err := os.Open(name)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	_, _ = file.Seek(-size, io.SeekEnd) // a shorter file is read whole
	text, _ := io.ReadAll(file)
	return text
}

// checkAftermath waits until nothing is left behind and no event is missing,
// and the site works as before.
func (s *site) checkAftermath(t *testing.T) {
	t.Helper()
	settles(t, "queries still run in Trino", func() []string {
		open := s.direct.Must(t, "SELECT query_id FROM system.runtime.queries WHERE state NOT IN ('FINISHED', 'FAILED')").Lines()
		return slices.DeleteFunc(open, func(id string) bool {
			_, started := s.started.Load(id)
			_, lookUp := s.lookUps.Load(id)
			return !started && !lookUp
		})
	})
	settles(t, "slots are still taken", func() (held []string) {
		for _, g := range s.replicas {
			if n := metric(t, g, "sluice_queries_open"); n != 0 {
				held = append(held, fmt.Sprint(n, " at ", g.URL))
			}
		}
		return held
	})
	s.answers(t, s.as("sid", "single")) // whose one slot is in the store, if there are replicas

	settles(t, "queries have no recorded end", func() (ids []string) {
		ended := map[string]bool{}
		for _, event := range s.journal(t) {
			ended[event.QueryID] = ended[event.QueryID] || event.Event == "query_completed"
		}
		for id := range s.started.Range {
			if !ended[id.(string)] {
				ids = append(ids, id.(string))
			}
		}
		return ids
	})
	events := s.journal(t)
	settles(t, "events are not in Loki", func() (lines []string) {
		shipped := map[string]bool{}
		for _, entry := range s.loki.Entries() {
			shipped[entry.Line] = true
		}
		for _, event := range events {
			if !shipped[event.JSON] {
				lines = append(lines, event.JSON)
			}
		}
		return lines
	})

	for _, g := range s.replicas {
		if out, err := g.Command("audit", "verify").CombinedOutput(); err != nil {
			t.Errorf("the journal does not verify: %v\n%s", err, out)
		}
		// The slack is for one connection to Loki, and /metrics' own. Each test has more faulty clients.
		settles(t, "goroutines are left", func() []string {
			if now := s.restingGoroutines(t, g); now > s.goroutines[g]+3 {
				return []string{fmt.Sprint(now, ", from ", s.goroutines[g])}
			}
			return nil
		})
	}
}

func (s *site) journal(t *testing.T) (all []testbed.Event) {
	t.Helper()
	for _, g := range s.replicas {
		events, err := g.Journal()
		noError(t, err)
		all = append(all, events...)
	}
	return all
}

// restingGoroutines leaves out those of idle connections, which are kept on purpose.
func (s *site) restingGoroutines(t *testing.T, g *testbed.Gateway) float64 {
	t.Helper()
	s.clients.CloseIdleConnections()
	s.relay.CloseIdle()
	time.Sleep(200 * time.Millisecond)
	return metric(t, g, "go_goroutines")
}

// settles waits until there are no leftovers. It gives up long before Trino's
// own five minutes would clear them away.
func settles(t *testing.T, complaint string, leftovers func() []string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for left := leftovers(); len(left) > 0; left = leftovers() {
		if time.Sleep(time.Second / 2); ctx.Err() != nil {
			t.Fatalf("%s (%d): %.300q", complaint, len(left), left[:min(len(left), 5)])
		}
	}
}
