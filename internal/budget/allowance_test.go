package budget

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

var ann, bob, cy = Caller{Name: "ann"}, Caller{Name: "bob"}, Caller{Name: "cy"}

func through(person string) Caller { return Caller{Name: "superset", For: person} }

func hundred() *Allowance {
	return NewAllowance(Limit{What: "100 places", Advice: "leave one", Total: 100})
}

// takeAll takes one at a time until the caller is refused.
func takeAll(a *Allowance, caller Caller) (holds []*Hold, refusal error) {
	for {
		h, err := a.TryTake(caller, 1)
		if err != nil {
			return holds, err
		}
		holds = append(holds, h)
	}
}

func refusedWith(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, ErrExceeded) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want a refusal with %q", err, want)
	}
}

func isEmpty(t *testing.T, all ...*Allowance) {
	t.Helper()
	for _, a := range all {
		if a.Used() != 0 || len(a.accounts) != 0 || len(a.queue) != 0 {
			t.Errorf("of %s, %d are held, in %d accounts, and %d wait", a.limit.What, a.used, len(a.accounts), len(a.queue))
		}
	}
}

func TestACallerLeavesAsMuchAsItHolds(t *testing.T) {
	a := hundred()
	var all []*Hold
	for i, want := range []int{50, 25, 12} {
		holds, err := takeAll(a, []Caller{ann, bob, cy}[i])
		if all = append(all, holds...); len(holds) != want {
			t.Errorf("caller %d got %d, want %d", i, len(holds), want)
		}
		refusedWith(t, err, "You have reached your share of the gateway's 100 places; leave one")
	}
	for _, h := range slices.Concat(all, all) {
		h.Release()
	}
	isEmpty(t, a)
}

func TestAServiceCannotTakeAllByNamingPeople(t *testing.T) {
	a := hundred()
	if holds, _ := takeAll(a, through("first")); len(holds) != 50 {
		t.Errorf("one person got %d", len(holds))
	}
	var err error
	for i := range 100 {
		_, err = takeAll(a, through(fmt.Sprint(i)))
	}
	if refusedWith(t, err, "The service that you use has reached its share"); a.Used() != 75 {
		t.Errorf("the service got %d", a.Used())
	}
}

func TestTheFirstRequestMayTakeWhatIsFree(t *testing.T) {
	a := hundred()
	_, err := a.Take(t.Context(), ann, 101)
	refusedWith(t, err, "needs more than all of the gateway's 100 places")
	if _, err := a.TryTake(ann, 100); err != nil {
		t.Fatal(err)
	}
	_, err = a.TryTake(bob, 1)
	refusedWith(t, err, "Other callers are using the gateway's 100 places")
}

func TestPerCaller(t *testing.T) {
	if holds, _ := takeAll(NewAllowance(Limit{Total: 100, PerCaller: 7}), ann); len(holds) != 7 {
		t.Errorf("got %d", len(holds))
	}
}

func TestCallersWhoWaitAreServedInTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := NewAllowance(Limit{Total: 1})
		first, _ := a.TryTake(cy, 1)
		served := make(chan string, 5)
		for _, person := range []string{"a", "a", "a", "b", "b"} {
			go func() {
				h, err := a.Take(t.Context(), through(person), 1)
				if err == nil {
					served <- person
				}
				h.Release()
			}()
			synctest.Wait()
		}
		first.Release()
		if order := <-served + <-served + <-served + <-served + <-served; order != "ababa" {
			t.Errorf("the order was %s", order)
		}
		synctest.Wait()
		isEmpty(t, a)
	})
}

func TestAWaitEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := hundred()
		h, _ := a.TryTake(ann, 50)
		start := time.Now()
		_, err := a.Take(t.Context(), ann, 1)
		if refusedWith(t, err, "your share"); time.Since(start) != MaxWait {
			t.Errorf("it waited %s", time.Since(start))
		}
		ctx, cancel := context.WithCancel(t.Context())
		for range maxWaiting {
			go func() {
				if _, err := a.Take(ctx, ann, 1); !errors.Is(err, context.Canceled) {
					t.Errorf("got %v", err)
				}
			}()
		}
		synctest.Wait()
		start = time.Now()
		_, err = a.Take(ctx, ann, 1)
		if refusedWith(t, err, "your share"); time.Since(start) != 0 {
			t.Error("one too many waited")
		}
		cancel()
		synctest.Wait()
		h.Release()
		isEmpty(t, a)
	})
}
