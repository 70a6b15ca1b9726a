package signin

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"sluice/internal/config"
	"sluice/internal/identity"
)

const (
	limitPeriod = time.Minute
	maxLimited  = 100_000
)

// limiter allows so many uses a minute under each key, counted from its first.
type limiter struct {
	limit int64
	used  *otter.Cache[string, *atomic.Int64]
	// elsewhere is what the other replicas have counted, as far as they have told.
	elsewhere atomic.Pointer[counts]
}

func newLimiter(limit int64) *limiter {
	return &limiter{limit: limit, used: otter.Must(&otter.Options[string, *atomic.Int64]{
		MaximumSize:      maxLimited,
		ExpiryCalculator: otter.ExpiryCreating[string, *atomic.Int64](limitPeriod),
	})}
}

// take counts a use, and returns the way to give it back, or nil if none is left.
func (r *limiter) take(key string) (giveBack func()) {
	used, _ := r.used.SetIfAbsent(key, new(atomic.Int64))
	giveBack = func() { used.Add(-1) }
	if used.Add(1)+r.usedElsewhere(key) > r.limit {
		giveBack()
		return nil
	}
	return giveBack
}

// source is what a limiter counts as one caller: an IPv4 address, or the /64
// from which an IPv6 host can pick addresses at will.
func source(clientIP string) string {
	if ip := parseIP(clientIP); ip.Is6() {
		return netip.PrefixFrom(ip, 64).Masked().String()
	}
	return clientIP
}

// maxFailedRequests is far above the limits on failed passwords, since a client learns
// only from a 401 that it must sign in again.
const maxFailedRequests = 3000

var errTooManyRequests = errors.New("Too many requests")

// requestRates counts each request against its caller or, if it has none, its address.
type requestRates struct {
	callers  *identity.Rate
	failures *limiter
}

func newRequestRates(cfg config.Auth) requestRates {
	return requestRates{identity.NewRate(cfg.MaxRequestsPerSecond), newLimiter(maxFailedRequests)}
}

// check returns the refusal of a request past its rate, and sets its headers.
func (f requestRates) check(w http.ResponseWriter, req identity.Origin, failed error) error {
	switch {
	case failed == nil && !f.callers.Allow(req.Caller):
		w.Header().Set("Retry-After", "1")
		return fmt.Errorf("%w: the gateway's limit is %d a second for each caller; slow down and try again", errTooManyRequests, f.callers.PerSecond)
	case failed != nil && f.failures.take(source(req.ClientIP)) == nil:
		w.Header().Set("Retry-After", fmt.Sprint(limitPeriod.Seconds()))
		return fmt.Errorf("%w: %w (%w)", errTooManyRequests, ErrThrottled, failed)
	}
	return nil
}
