package budget

import (
	"context"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"sluice/internal/periodic"
)

// maxRationed bounds memory. The cache keeps the busiest callers, for whom a ration is meant.
const maxRationed = 10_000

// Ration is an amount that is used up, and that each caller gets anew over
// time. A service has one for all whom it acts for. It is safe for concurrent use.
type Ration struct {
	what    string
	amount  int
	every   time.Duration
	callers *otter.Cache[Caller, *rate.Limiter]
}

// NewRation returns one whose amount a caller may use at once, and gets back
// evenly over a time. what names it, as in a Limit.
func NewRation(what string, amount int, every time.Duration) *Ration {
	return &Ration{what, amount, every, otter.Must(&otter.Options[Caller, *rate.Limiter]{MaximumSize: maxRationed})}
}

func (r *Ration) leftTo(caller Caller) *rate.Limiter {
	caller.For = ""
	left, _ := r.callers.SetIfAbsent(caller, rate.NewLimiter(rate.Limit(float64(r.amount)/r.every.Seconds()), r.amount))
	return left
}

// TrySpend uses an amount, unless the caller has less than that left.
func (r *Ration) TrySpend(caller Caller, amount int) bool {
	return r.leftTo(caller).AllowN(time.Now(), amount)
}

// Spend uses an amount once the caller has it. If that would take longer than MaxWait, it refuses at once.
func (r *Ration) Spend(ctx context.Context, caller Caller, amount int) error {
	turn := r.leftTo(caller).ReserveN(time.Now(), min(amount, r.amount))
	switch delay := turn.Delay(); {
	case delay > MaxWait:
		turn.Cancel()
		return exceeded("You have reached your share of the gateway's %s; send fewer at once, or try again later", r.what)
	case delay > 0:
		Pause(ctx)
		if periodic.Sleep(ctx, delay); ctx.Err() != nil {
			turn.Cancel()
		}
	}
	return ctx.Err()
}
