package admission

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

var oneAtATime = Limits{PerCaller: 1}

// eachQueue holds both queues to one contract. The shared one is on a real PostgreSQL, and time is simulated.
func eachQueue(t *testing.T, maxQueued int, test func(*testing.T, Queue)) {
	t.Run("local", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(t, NewLocal(maxQueued)) })
	})
	t.Run("shared", func(t *testing.T) {
		cfg := &config.Config{DataDir: t.TempDir(), Store: config.Store{URL: testbed.Postgres(t).URL, MaxStale: time.Hour}}
		synctest.Test(t, func(t *testing.T) {
			records, err := store.Open(t.Context(), cfg, nil)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = records.Close() })
			test(t, NewShared(records, maxQueued))
		})
	})
}

func entry(caller string, limits Limits) *Entry {
	return &Entry{Caller: caller, RequestID: audit.NewRequestID(), Place: Place{Limits: limits}}
}

func mustEnter(t *testing.T, q Queue, caller string, limits Limits, wantWait bool) *Entry {
	t.Helper()
	e := entry(caller, limits)
	if waits, err := q.Enter(t.Context(), e); err != nil || waits != wantWait {
		t.Fatalf("got waits=%v and %v, want waits=%v", waits, err, wantWait)
	}
	time.Sleep(time.Nanosecond) // so that the next one arrives later
	return e
}

func isFull(t *testing.T, q Queue, e *Entry) bool {
	_, err := q.Enter(t.Context(), e)
	return failure.Is(err, failure.QueryQueueFull)
}

func poll(t *testing.T, q Queue, e *Entry) bool { return q.Await(t.Context(), e, time.Second) }

// fallSilent lets waiterPatience pass. The database's clock is not simulated, so there the leases are made older.
func fallSilent(t *testing.T, q Queue, entries ...*Entry) {
	time.Sleep(waiterPatience)
	for _, e := range entries {
		if shared, ok := q.(*Shared); ok {
			check(t, shared.edit(t.Context(), leaseName(e), false, func(all leases, now time.Time) *lease {
				return &lease{Place: all[leaseName(e)].Place, Asked: now.Add(-waiterPatience)}
			}))
		}
	}
}

func TestAQueueKeepsItsOrder(t *testing.T) {
	eachQueue(t, 2, func(t *testing.T, q Queue) {
		running := mustEnter(t, q, "ann", oneAtATime, false)
		first, second := mustEnter(t, q, "ann", oneAtATime, true), mustEnter(t, q, "ann", oneAtATime, true)
		mustEnter(t, q, "bob", oneAtATime, false)
		if !isFull(t, q, entry("ann", oneAtATime)) {
			t.Error("entered past the queue's length")
		}
		if poll(t, q, first) {
			t.Fatal("admitted past the limit")
		}
		q.Leave(t.Context(), running)
		q.Leave(t.Context(), running) // must not free a second slot
		if poll(t, q, second) || !poll(t, q, first) || poll(t, q, second) {
			t.Fatal("the free slot did not go to the first in the queue alone")
		}

		began := time.Now()
		time.AfterFunc(sharedPoll/2, func() { q.Leave(t.Context(), first) })
		if !poll(t, q, second) || time.Since(began) > sharedPoll {
			t.Errorf("a waiter was not woken when the slot came back, but after %s", time.Since(began))
		}
	})
}

func TestAQueuePassesOverASilentWaiter(t *testing.T) {
	eachQueue(t, 5, func(t *testing.T, q Queue) {
		running := mustEnter(t, q, "ann", oneAtATime, false)
		silent, eager := mustEnter(t, q, "ann", oneAtATime, true), mustEnter(t, q, "ann", oneAtATime, true)
		last := mustEnter(t, q, "ann", oneAtATime, true)
		q.Leave(t.Context(), running)
		fallSilent(t, q, silent, last)
		if !poll(t, q, eager) || poll(t, q, silent) {
			t.Fatal("a client that had vanished held up the queue")
		}
		q.Leave(t.Context(), eager)
		if poll(t, q, last) || !poll(t, q, silent) {
			t.Error("a client that came back had lost its place")
		}
	})
}

func TestTheOverallLimitHasOneQueueForAllCallers(t *testing.T) {
	eachQueue(t, 10, func(t *testing.T, q Queue) {
		both := Limits{PerCaller: 1, Overall: 2}
		anns, bos := mustEnter(t, q, "ann", both, false), mustEnter(t, q, "bo", both, false)
		annAgain, cys, dees := mustEnter(t, q, "ann", both, true), mustEnter(t, q, "cy", both, true), mustEnter(t, q, "dee", both, true)
		if local, ok := q.(*Local); ok && !local.Blocks(bos) {
			t.Error("others wait for bo's slot")
		}
		q.Leave(t.Context(), bos)
		if poll(t, q, dees) || poll(t, q, annAgain) || !poll(t, q, cys) {
			t.Error("the slot is for the first in the queue who is not at their own limit")
		}
		q.Leave(t.Context(), anns)
		if poll(t, q, dees) || !poll(t, q, annAgain) {
			t.Error("ann has waited longer than dee")
		}
	})
}

func TestTheLocalQueueForgetsWhatHasLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewLocal(5)
		for _, e := range []*Entry{mustEnter(t, q, "bob", oneAtATime, false), mustEnter(t, q, "bob", oneAtATime, true), mustEnter(t, q, "cy", Limits{}, false)} {
			q.Leave(t.Context(), e)
		}
		if running, waiting := q.Count(); running+waiting+len(q.callers) != 0 {
			t.Errorf("still remembers %d callers and %d queries", len(q.callers), running+waiting)
		}
	})
}

func TestPerMinuteCountsTheLastMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewPerMinute(nil)
		take := func() *Share {
			t.Helper()
			share := &Share{Of: m}
			for range 2 { // as when a statement is planned again
				if err := share.Take(t.Context(), "ann", 2); err != nil {
					t.Fatal(err)
				}
			}
			return share
		}
		refused := func(wait string) {
			t.Helper()
			m.Prune()
			if err := (&Share{Of: m}).Take(t.Context(), "ann", 2); !failure.Is(err, failure.QueryRejected) || !strings.HasSuffix(err.Error(), "again in "+wait) {
				t.Fatalf("got %v, want a wait of %s", err, wait)
			}
		}
		take()
		time.Sleep(45 * time.Second)
		take().GiveBack(t.Context())
		take()
		refused("15s")
		time.Sleep(15 * time.Second)
		take()
		refused("45s")

		time.Sleep(time.Minute)
		if m.Prune(); len(m.callers) != 0 {
			t.Errorf("still remembers %d callers", len(m.callers))
		}
	})
}
