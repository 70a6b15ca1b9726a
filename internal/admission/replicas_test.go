package admission

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openReplica(t *testing.T, server *testbed.PostgresServer) *store.Store {
	records, err := store.Open(t.Context(), &config.Config{DataDir: t.TempDir(), Store: config.Store{URL: server.URL, MaxStale: time.Hour}}, nil)
	check(t, err)
	t.Cleanup(func() { _ = records.Close() })
	return records
}

// withClockOff runs a replica whose clock is so far ahead of the real one.
func withClockOff(t *testing.T, server *testbed.PostgresServer, ahead time.Duration, replica func(*testing.T, *store.Store)) {
	wrong := time.Now().Add(ahead)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(wrong))
		replica(t, openReplica(t, server))
	})
}

func TestReplicasShareLimits(t *testing.T) {
	server := testbed.Postgres(t)
	records := openReplica(t, server)
	take := func(t *testing.T, m *PerMinute, caller string, limit int) error {
		return (&Share{Of: m}).Take(t.Context(), caller, limit)
	}

	for name, ahead := range map[string]time.Duration{"a minute fast": time.Minute, "a minute slow": -time.Minute} {
		t.Run("with a clock that is "+name, func(t *testing.T) {
			two, queue, minute := Limits{PerCaller: 2}, NewShared(records, 5), NewPerMinute(records)
			mustEnter(t, queue, name, two, false)
			check(t, take(t, minute, name, 2))
			check(t, records.PutReplica(t.Context(), store.Replica{Name: "right"}))
			withClockOff(t, server, ahead, func(t *testing.T, records *store.Store) {
				queue, minute := NewShared(records, 5), NewPerMinute(records)
				second := mustEnter(t, queue, name, two, false)
				if len(queue.Renew(t.Context(), []*Entry{second})) > 0 {
					t.Error("its own lease has run out")
				}
				watching, stop := context.WithTimeout(t.Context(), time.Second) // in which it prunes the tickets
				defer stop()
				records.Watch(watching)
				mustEnter(t, queue, name, two, true)
				check(t, take(t, minute, name, 2))
				if take(t, minute, name, 2) == nil {
					t.Error("it takes a third statement in the minute")
				}
				check(t, records.PutReplica(t.Context(), store.Replica{Name: "wrong"}))
			})
			mustEnter(t, queue, name, two, true)
			if take(t, minute, name, 2) == nil {
				t.Error("the other takes a third statement in the minute")
			}
			alike := func(t *testing.T, records *store.Store) {
				NewShared(records, 5).DropSilent(t.Context(), 50*time.Second, func(string) bool { t.Error("a client is taken for gone"); return true })
				if all, err := records.Replicas(t.Context()); err != nil || !all[0].Alive() || !all[1].Alive() {
					t.Errorf("a replica is taken for dead: %+v, %v", all, err)
				}
			}
			alike(t, records)
			withClockOff(t, server, ahead, alike)
		})
	}

	t.Run("per minute, and each on its own in an outage", func(t *testing.T) {
		replicas := []*PerMinute{NewPerMinute(records), NewPerMinute(openReplica(t, server)), NewPerMinute(openReplica(t, server))}
		var taken atomic.Int32
		var callers sync.WaitGroup
		for i := range 30 {
			callers.Go(func() {
				if take(t, replicas[i%3], "ann", 10) == nil {
					taken.Add(1)
				}
			})
		}
		if callers.Wait(); taken.Load() != 10 {
			t.Errorf("%d statements passed a limit of 10", taken.Load())
		}
		refused := &Share{Of: replicas[1]}
		check(t, refused.Take(t.Context(), "ann", 11))
		refused.GiveBack(t.Context())
		check(t, take(t, replicas[0], "ann", 11))

		server.Stop()
		check(t, take(t, replicas[0], "ann", 12))
		if err := take(t, replicas[0], "ann", 12); !failure.Is(err, failure.QueryRejected) || !strings.Contains(err.Error(), "12 queries per minute") {
			t.Errorf("got %v", err)
		}
	})
}
