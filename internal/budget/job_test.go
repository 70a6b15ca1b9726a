package budget

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const megabyte = 1 << 20

// withBudget runs a test on a budget of 1 GB and two processors, of which nothing may be held afterwards.
func withBudget(t *testing.T, test func(*testing.T, *Budget)) {
	previous := runtime.GOMAXPROCS(2)
	b := New(1024 * megabyte)
	runtime.GOMAXPROCS(previous)
	synctest.Test(t, func(t *testing.T) {
		test(t, b)
		isEmpty(t, b.work, b.large, b.processors)
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Error(err)
	}
}

func TestJobsThatGrowTogetherAllEnd(t *testing.T) {
	withBudget(t, func(t *testing.T, b *Budget) {
		var held atomic.Int64
		var jobs sync.WaitGroup
		for range 12 {
			jobs.Go(func() {
				ctx, end := b.Start(t.Context(), ann)
				defer end()
				for range 150 {
					must(t, Grow(ctx, megabyte))
					if now := held.Add(1); now > 64+150 {
						t.Errorf("they hold %d MB", now)
					}
					time.Sleep(5 * time.Millisecond)
				}
				held.Add(-150)
			})
		}
		time.Sleep(time.Second)
		for caller, bytes := range map[Caller]int{ann: 64 << 10, bob: 500 * megabyte} {
			start := time.Now()
			ctx, end := b.Start(t.Context(), caller)
			if must(t, Expect(ctx, bytes)); time.Since(start) > 0 {
				t.Errorf("%s waited %s", caller.Name, time.Since(start))
			}
			end()
		}
		jobs.Wait()
	})
}

func TestARefusalStands(t *testing.T) {
	withBudget(t, func(t *testing.T, b *Budget) {
		ctx, end := b.Start(t.Context(), ann)
		defer end()
		must(t, Grow(ctx, 170*megabyte))
		second, endSecond := b.Start(t.Context(), ann)
		defer endSecond()
		refusedWith(t, Expect(second, 100*megabyte), "your share of the gateway's memory for large statements")
		refusedWith(t, Grow(ctx, megabyte), "more than the 170 MB that one may use")
		refusedWith(t, Compute(ctx), "more than the 170 MB")
	})
}

func TestAPartOfAJobNeverWaitsForTheRest(t *testing.T) {
	withBudget(t, func(t *testing.T, b *Budget) {
		ctx, end := b.Start(t.Context(), ann)
		must(t, Grow(ctx, 100*megabyte))
		for range 3 {
			part, endPart := b.Start(ctx, ann)
			must(t, Grow(part, 50*megabyte))
			endPart()
		}
		end()
		must(t, Grow(ctx, megabyte)) // as by a look-up that has outlived its statement
	})
}

func TestLongJobsTakeTurns(t *testing.T) {
	withBudget(t, func(t *testing.T, b *Budget) {
		var jobs sync.WaitGroup
		start := time.Now()
		for range 10 {
			jobs.Go(func() {
				ctx, end := b.Start(t.Context(), ann)
				defer end()
				if must(t, Expect(ctx, megabyte)); time.Since(start) > 10*turnTime {
					t.Errorf("its first turn came after %s", time.Since(start))
				}
				for range 100 {
					time.Sleep(10 * time.Millisecond)
					must(t, Compute(ctx))
				}
			})
		}
		if jobs.Wait(); time.Since(start) != 10*time.Second {
			t.Errorf("ten seconds of work on one processor took %s", time.Since(start))
		}
	})
}

func TestAJobThatWaitsKeepsNoProcessor(t *testing.T) {
	withBudget(t, func(t *testing.T, b *Budget) {
		for want, wait := range map[time.Duration]func(context.Context){0: Pause, maxTurnTime: func(context.Context) {}} {
			first, endFirst := b.Start(t.Context(), ann)
			second, endSecond := b.Start(t.Context(), ann)
			must(t, Expect(first, megabyte))
			wait(first)
			start := time.Now()
			if must(t, Expect(second, megabyte)); time.Since(start) != want {
				t.Errorf("the next waited %s, want %s", time.Since(start), want)
			}
			endFirst()
			endSecond()
		}
	})
}
