package budget

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestARationComesBack(t *testing.T) {
	r := NewRation("pages", 60, time.Minute)
	synctest.Test(t, func(t *testing.T) {
		if !r.TrySpend(through("a"), 60) || r.TrySpend(through("b"), 1) || !r.TrySpend(bob, 60) {
			t.Error("each caller that signs in has one ration")
		}
		start := time.Now()
		refusedWith(t, r.Spend(t.Context(), bob, 21), "your share of the gateway's pages")
		if must(t, r.Spend(t.Context(), bob, 5)); time.Since(start) != 5*time.Second {
			t.Errorf("it took %s", time.Since(start))
		}
	})
}
