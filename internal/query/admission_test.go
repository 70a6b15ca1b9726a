package query

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/failure"
)

var oneAtATime = bounds{own: 1}

func mustEnter(t *testing.T, a *admission, caller string, limits bounds, wantWait bool) *ticket {
	t.Helper()
	ticket, waits, refusal := a.enter(caller, limits, 10)
	if refusal != nil || waits != wantWait {
		t.Fatalf("got waits=%v and %v, want waits=%v", waits, refusal, wantWait)
	}
	return ticket
}

func pollOnce(t *testing.T, a *admission, ticket *ticket) bool {
	ctx, cancel := context.WithTimeout(t.Context(), pollWait)
	defer cancel()
	return a.await(ctx, ticket)
}

func TestAdmissionKeepsTheOrderOfTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAdmission(2)
		running := mustEnter(t, a, "ann", oneAtATime, false)
		first, second := mustEnter(t, a, "ann", oneAtATime, true), mustEnter(t, a, "ann", oneAtATime, true)
		mustEnter(t, a, "bob", oneAtATime, false)
		if _, _, refusal := a.enter("ann", oneAtATime, 0); refusal == nil || refusal.Code != failure.QueryQueueFull {
			t.Errorf("past the queue's length: got %v", refusal)
		}
		if pollOnce(t, a, first) {
			t.Fatal("admitted past the limit")
		}
		a.leave(running)
		a.leave(running) // must not free a second slot
		if pollOnce(t, a, second) || !pollOnce(t, a, first) || pollOnce(t, a, second) {
			t.Fatal("the free slot did not go to the first in line alone")
		}

		began := time.Now()
		time.AfterFunc(pollWait/10, func() { a.leave(first) })
		if !pollOnce(t, a, second) || time.Since(began) != pollWait/10 {
			t.Errorf("a waiter was not woken when the slot came back, but after %s", time.Since(began))
		}
	})
}

func TestAdmissionPassesOverASilentWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAdmission(5)
		running := mustEnter(t, a, "ann", oneAtATime, false)
		silent, eager := mustEnter(t, a, "ann", oneAtATime, true), mustEnter(t, a, "ann", oneAtATime, true)
		last := mustEnter(t, a, "ann", oneAtATime, true)
		a.leave(running)
		time.Sleep(waiterPatience)
		if !pollOnce(t, a, eager) || pollOnce(t, a, silent) {
			t.Fatal("a client that had vanished held up the line")
		}
		a.leave(eager)
		if pollOnce(t, a, last) || !pollOnce(t, a, silent) {
			t.Error("a client that came back had lost its place")
		}
	})
}

func TestAdmissionCountsTheLastMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAdmission(0)
		spend := func() time.Time {
			t.Helper()
			spent, refusal := a.spend("ann", 2)
			if refusal != nil {
				t.Fatal(refusal)
			}
			return spent
		}
		refused := func(wait string) {
			t.Helper()
			a.prune()
			_, refusal := a.spend("ann", 2)
			if refusal == nil || refusal.Code != failure.QueryRejected || !strings.HasSuffix(refusal.Message, "again in "+wait) {
				t.Fatalf("got %v, want a wait of %s", refusal, wait)
			}
		}
		spend()
		time.Sleep(45 * time.Second)
		a.refund("ann", spend())
		spend()
		refused("15s")
		time.Sleep(15 * time.Second)
		spend()
		refused("45s")

		time.Sleep(time.Minute)
		if a.prune(); len(a.lanes) != 0 || a.running+len(a.waiting) != 0 {
			t.Errorf("still remembers %d callers and %d queries", len(a.lanes), a.running+len(a.waiting))
		}
	})
}

func TestAdmissionBoundsMemoryWithoutAnyLimitInThePolicy(t *testing.T) {
	a := newAdmission(5)
	mustEnter(t, a, "bob", oneAtATime, false)
	large, _, _ := a.enter("bob", oneAtATime, maxWaitingBytes)
	if _, _, refusal := a.enter("bob", oneAtATime, 1); refusal == nil {
		t.Error("more SQL waits than the bound allows")
	}
	a.leave(large)
	mustEnter(t, a, "bob", oneAtATime, true)

	for range maxOpenPerCaller {
		mustEnter(t, a, "ann", bounds{}, false)
	}
	if _, _, refusal := a.enter("ann", bounds{}, 0); refusal == nil {
		t.Error("one caller can fill the gateway")
	}
	mustEnter(t, a, "cy", bounds{}, false)
}

func TestTheOverallLimitHasOneLineForAllCallers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, both := newAdmission(10), bounds{own: 1, overall: 2}
		anns, bos := mustEnter(t, a, "ann", both, false), mustEnter(t, a, "bo", both, false)
		annAgain, cys, dees := mustEnter(t, a, "ann", both, true), mustEnter(t, a, "cy", both, true), mustEnter(t, a, "dee", both, true)
		if !a.blocks(bos) {
			t.Error("others wait for bo's slot")
		}
		a.leave(bos)
		if pollOnce(t, a, dees) || pollOnce(t, a, annAgain) || !pollOnce(t, a, cys) {
			t.Error("the slot is for the first in line who is not at their own limit")
		}
		a.leave(anns)
		if pollOnce(t, a, dees) || !pollOnce(t, a, annAgain) {
			t.Error("ann has waited longer than dee")
		}
	})
}
