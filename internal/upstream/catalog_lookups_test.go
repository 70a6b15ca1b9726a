package upstream

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/budget"
	"sluice/internal/schema"
)

// waitingCatalog has look-ups that take until they are cancelled or answered.
type waitingCatalog struct {
	*Catalog
	running atomic.Int32
	answers chan string
}

func newWaitingCatalog() *waitingCatalog {
	return &waitingCatalog{Catalog: NewCatalog(nil, time.Hour)}
}

func (c *waitingCatalog) key(catalog, table string) fact {
	return c.fact("test", schema.Name{Catalog: catalog, Schema: "s", Object: table}, "")
}

// ask returns once the statement waits.
func (c *waitingCatalog) ask(t *testing.T, caller, catalog, table string) (got <-chan string, abandon func()) {
	ctx, cancel := context.WithCancel(t.Context())
	ctx, end := budget.New(1<<30).Start(ctx, budget.Caller{Name: caller})
	result := make(chan string, 1)
	go func() {
		defer end()
		answer, err := recall(ctx, c.Catalog, c.key(catalog, table), func(ctx context.Context) (string, error) {
			c.running.Add(1)
			defer c.running.Add(-1)
			select {
			case answer := <-c.answers:
				return answer, nil
			case <-ctx.Done():
				return "cut short", nil
			}
		})
		if errors.Is(err, budget.ErrExceeded) {
			answer = "refused in " + failureOf(t, err).Catalog
		}
		result <- answer
	}()
	synctest.Wait()
	return result, func() { cancel(); synctest.Wait() }
}

func (c *waitingCatalog) expect(t *testing.T, running int) {
	t.Helper()
	if got := int(c.running.Load()); got != running {
		t.Fatalf("%d look-ups are under way, want %d", got, running)
	}
}

func TestALookUpEndsWithTheLastWhoWaits(t *testing.T) {
	c := newWaitingCatalog()
	synctest.Test(t, func(t *testing.T) {
		c.answers = make(chan string)
		_, first := c.ask(t, "ann", "c", "t")
		_, second := c.ask(t, "bob", "c", "t")
		first()
		c.expect(t, 1)
		second()
		c.expect(t, 0)
		c.ask(t, "ann", "c", "t")
		c.expect(t, 1) // so what was cut short is not kept
	})
}

func TestLookUpsAreBoundedForEachCallerAndCatalog(t *testing.T) {
	c := newWaitingCatalog()
	synctest.Test(t, func(t *testing.T) {
		c.answers = make(chan string)
		var last <-chan string
		for catalog := range 5 {
			for table := range maxLookupsInCatalog + 1 {
				last, _ = c.ask(t, "ann", fmt.Sprint("c", catalog), fmt.Sprint(table))
			}
			c.expect(t, min((catalog+1)*maxLookupsInCatalog, maxLookupsInAll))
		}
		c.ask(t, "bob", "c0", "other")
		c.expect(t, maxLookupsInAll+1)
		if got := <-last; got != "refused in c4" {
			t.Errorf("past the bound, got %q", got)
		}
	})
}

func TestAnAnswerOnItsWayIsNotKeptPastAReload(t *testing.T) {
	c := newWaitingCatalog()
	synctest.Test(t, func(t *testing.T) {
		c.answers = make(chan string)
		old, _ := c.ask(t, "ann", "c", "t")
		c.invalidate(c.key("c", "t"))
		c.answers <- "old"
		if got := <-old; got != "old" {
			t.Errorf("got %q", got)
		}
		c.ask(t, "ann", "c", "t")
		c.expect(t, 1)
	})
}
