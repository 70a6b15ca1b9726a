//go:build faults

package faults

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// chore is a kind of request, and how often it is sent.
type chore struct {
	every time.Duration
	do    func(*testbed.Client) error
}

func (s *site) chores(t *testing.T) []chore {
	ctx := t.Context()
	exec := func(sql string) func(*testbed.Client) error {
		return func(c *testbed.Client) error {
			_, _, err := run(ctx, c, fmt.Sprintf(sql, serial.Add(1)))
			return err
		}
	}
	send := func(c *testbed.Client, method, link, body string, want int) error {
		reply, err := c.Do(ctx, method, link, body)
		if err == nil && reply.Status != want {
			return &testbed.StatusError{Reply: *reply}
		}
		return err
	}
	submit := func(c *testbed.Client) (*testbed.Page, error) {
		return c.Submit(ctx, fmt.Sprintf("SELECT name, %d FROM tpch.tiny.nation", serial.Add(1)))
	}
	postgres := s.PostgresClient(t, "pia", "single")
	return []chore{
		{time.Second, func(c *testbed.Client) error { _, err := s.read(t, c); return err }},
		{2 * time.Second, func(*testbed.Client) error { _, err := s.read(t, postgres); return err }},
		{15 * time.Second, exec("SELECT *, %d FROM tpch.tiny.orders")},
		{50 * time.Millisecond, func(c *testbed.Client) error { return s.trespass(t, c) }},
		{250 * time.Millisecond, func(c *testbed.Client) error { _, err := submit(c); return err }}, // and vanish
		{time.Second, func(c *testbed.Client) error {
			page, err := submit(c)
			if err != nil {
				return err
			}
			return send(c, http.MethodDelete, page.NextURI, "", http.StatusNoContent)
		}},
		{50 * time.Millisecond, func(c *testbed.Client) error {
			return send(c, http.MethodPost, s.URL+"/v1/authorize", `{"resource": {"type": "dataset", "id": "tpch.tiny.nation"}, "action": {"name": "read"}}`, http.StatusOK)
		}},
		{200 * time.Millisecond, func(*testbed.Client) error {
			return send(s.WithToken(fmt.Sprint("wrong", serial.Add(1))), http.MethodPost, s.URL+"/v1/statement", "SELECT 1", http.StatusUnauthorized)
		}},
		{10 * time.Second, func(*testbed.Client) error { // a new revision of the policy
			if err := os.WriteFile(s.Path("next.yaml"), fmt.Appendf(nil, "%s  role%d: {can: [select]}\n", governance, serial.Add(1)), 0o600); err != nil {
				return err
			}
			return os.Rename(s.Path("next.yaml"), s.Path("governance.yaml"))
		}},
	}
}

// The first third of the time is for caches to fill. The last must then need no more than the second.
func TestSoak(t *testing.T) {
	if os.Getenv("SOAK") == "" {
		t.Skip("make test-soak runs it")
	}
	length, err := time.ParseDuration(os.Getenv("SOAK"))
	if noError(t, err); length < 30*time.Second {
		t.Fatal("SOAK must be 30s or more")
	}
	s := startSite(t, 1, testbed.GatewayOptions{Config: impatient, Postgres: true})
	var people []*testbed.Client
	for i := range 100 {
		people = append(people, s.as(fmt.Sprint("person", i), "reader"))
	}

	end := time.Now().Add(length)
	var done atomic.Int64
	var callers sync.WaitGroup
	defer callers.Wait()
	for _, chore := range s.chores(t) {
		callers.Go(func() {
			for tick := time.Tick(chore.every); time.Now().Before(end) && !t.Failed(); <-tick {
				if err := chore.do(people[int(done.Add(1))%len(people)].Clone()); err != nil {
					t.Error(err)
				}
			}
		})
	}
	// The collector's goal is a multiple of what was live after its last run, so it has none of the heap's sawtooth.
	gauges := []struct {
		name    string
		unit    float64
		slack   float64
		samples []float64
	}{{"go_memstats_next_gc_bytes", 1e6, 2, nil}, {"process_resident_memory_bytes", 1e6, 8, nil}, {"go_goroutines", 1, 10, nil}}
	for tick := time.Tick(time.Second); time.Now().Before(end) && !t.Failed(); <-tick {
		for i, gauge := range gauges {
			gauges[i].samples = append(gauges[i].samples, metric(t, s.Gateway, gauge.name)/gauge.unit)
		}
	}
	if callers.Wait(); t.Failed() {
		return
	}

	t.Logf("%d operations in %s; the median of each third, with bytes in MB:", done.Load(), length)
	for _, gauge := range gauges {
		n := len(gauge.samples) / 3
		third := func(i int) float64 { return slices.Sorted(slices.Values(gauge.samples[i*n : (i+1)*n]))[n/2] }
		t.Logf("%-30s %6.1f %6.1f %6.1f", gauge.name, third(0), third(1), third(2))
		if third(2) > third(1)+gauge.slack {
			t.Errorf("%s has grown by more than %v", gauge.name, gauge.slack)
		}
	}
	s.goroutines[s.Gateway] += 2 // the connection at the PostgreSQL endpoint is still open
	s.checkAftermath(t)
}
