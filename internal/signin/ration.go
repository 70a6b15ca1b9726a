package signin

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
)

const (
	rationPeriod = time.Minute
	maxRationed  = 100_000
)

// ration allows so many uses a minute under each key, counted from its first.
type ration struct {
	limit int64
	used  *otter.Cache[string, *atomic.Int64]
}

func newRation(limit int64) *ration {
	return &ration{limit, otter.Must(&otter.Options[string, *atomic.Int64]{
		MaximumSize:      maxRationed,
		ExpiryCalculator: otter.ExpiryCreating[string, *atomic.Int64](rationPeriod),
	})}
}

// take counts a use, and returns the way to give it back, or nil if none is left.
func (r *ration) take(key string) (giveBack func()) {
	used, _ := r.used.SetIfAbsent(key, new(atomic.Int64))
	giveBack = func() { used.Add(-1) }
	if used.Add(1) > r.limit {
		giveBack()
		return nil
	}
	return giveBack
}

// source is what a ration counts as one caller: an IPv4 address, or the /64
// from which an IPv6 host can pick addresses at will.
func source(clientIP string) string {
	if ip := parseIP(clientIP); ip.Is6() {
		return netip.PrefixFrom(ip, 64).Masked().String()
	}
	return clientIP
}
