package signin

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"sluice/internal/periodic"
	"sluice/internal/store"
)

// Anyone can fail to sign in, so a failure must not cost a write to the store.
// Each replica tells the others its counts once a second, however many there are.
const (
	countTickets = "failures/"
	shareEvery   = time.Second
	// maxSharedKeys is how many of a limiter's keys are told: those with the highest counts.
	maxSharedKeys = 5000
)

// counts are uses, by a hash of their key.
type counts map[string]int64

func hashKey(key string) string { return fmt.Sprintf("%.8x", sha256.Sum256([]byte(key))) }

func (r *limiter) usedElsewhere(key string) int64 {
	if others := r.elsewhere.Load(); others != nil && len(*others) > 0 {
		return (*others)[hashKey(key)]
	}
	return 0
}

func (r *limiter) highestCounts() counts {
	all, highest := map[string]int64{}, counts{}
	for key, used := range r.used.All() {
		if n := used.Load(); n > 0 {
			all[key] = n
		}
	}
	keys := slices.SortedFunc(maps.Keys(all), func(a, b string) int { return cmp.Compare(all[b], all[a]) })
	for _, key := range keys[:min(len(keys), maxSharedKeys)] {
		highest[hashKey(key)] = all[key]
	}
	return highest
}

// ShareLimits makes the limits per minute on an address cover all replicas, until ctx ends.
func (g *Gate) ShareLimits(ctx context.Context) {
	if !g.records.Shared() {
		return
	}
	shared := sharedLimiters{records: g.records, self: store.NewID(), limiters: map[string]*limiter{
		"requests": g.requestRates.failures, "passwords": g.guesses.ofSource, "user passwords": g.guesses.ofUser,
	}}
	if g.login != nil {
		shared.limiters["logins"] = g.login.steps
	}
	periodic.NowAndEvery(ctx, shareEvery, shared.exchange)
}

type sharedLimiters struct {
	records  *store.Store
	self     string
	limiters map[string]*limiter
	told     string
}

// exchange leaves each replica to count on its own while the store is down.
func (s *sharedLimiters) exchange(ctx context.Context) {
	own := map[string]counts{}
	for name, r := range s.limiters {
		own[name] = r.highestCounts()
	}
	if text, err := json.Marshal(own); err == nil && string(text) != s.told && s.records.PutTicket(ctx, countTickets+s.self, text, limitPeriod) == nil {
		s.told = string(text)
	}
	tickets, _ := s.records.Tickets(ctx, countTickets)
	delete(tickets, s.self)
	sums := map[string]counts{}
	for name := range s.limiters {
		sums[name] = counts{}
	}
	for _, text := range tickets {
		var theirs map[string]counts
		_ = json.Unmarshal(text, &theirs) // only exchange writes them
		for name, sum := range sums {
			for key, n := range theirs[name] {
				sum[key] += n
			}
		}
	}
	for name, r := range s.limiters {
		r.elsewhere.Store(new(sums[name]))
	}
}
