package identity

import (
	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"
)

const (
	// burstSeconds is how much of its rate a caller may use at once.
	burstSeconds = 10
	// maxRated bounds memory. The cache keeps the busiest, for whom a rate is meant.
	maxRated = 10_000
)

// Rate holds each caller to so many uses a second, within this process. It is
// safe for concurrent use.
type Rate struct {
	PerSecond int // 0 is no limit
	callers   *otter.Cache[callerName, *rate.Limiter]
}

// callerName leaves out the token and whom a service acts for: a caller can vary both at will.
type callerName struct {
	issuer, name string
	kind         Type
}

// NewRate returns a rate with ten seconds' worth at once.
func NewRate(perSecond int) *Rate {
	return &Rate{perSecond, otter.Must(&otter.Options[callerName, *rate.Limiter]{MaximumSize: maxRated})}
}

// Allow counts a use, unless the caller has none left.
func (r *Rate) Allow(caller *Principal) bool {
	if r.PerSecond == 0 {
		return true
	}
	name := callerName{caller.Issuer, caller.Name, caller.Type}
	limiter, known := r.callers.GetIfPresent(name)
	if !known {
		limiter, _ = r.callers.SetIfAbsent(name, rate.NewLimiter(rate.Limit(r.PerSecond), r.PerSecond*burstSeconds))
	}
	return limiter.Allow()
}
