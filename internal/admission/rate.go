package admission

import (
	"maps"
	"slices"
	"sync"
	"time"

	"sluice/internal/failure"
	"sluice/internal/identity"
)

// Two rates hold a caller's statements back: the gateway's, before any work is
// done on one, and the policy's, before Trino is asked about its names.

// Throttle is the gateway's rate.
type Throttle struct {
	statements *identity.Rate
	// records rations the events of the statements past it, or a flood would still fill the disk.
	records *identity.Rate
}

// NewThrottle returns one for so many statements a second from each caller.
func NewThrottle(perSecond int) Throttle {
	return Throttle{identity.NewRate(perSecond), identity.NewRate(1)}
}

// Take returns the refusal of a statement past the rate, or nil, and whether that refusal is to be audited.
func (t Throttle) Take(caller *identity.Principal) (refusal *failure.Error, record bool) {
	if t.statements.Allow(caller) {
		return nil, false
	}
	return failure.New(failure.QueryRejected, "You are sending more than the gateway's limit of %d statements a second; slow down and try again",
		t.statements.PerSecond), t.records.Allow(caller)
}

// PerMinute counts statements against max_queries_per_minute. The zero value is ready.
type PerMinute struct {
	mu     sync.Mutex
	recent map[string][]time.Time // by caller, oldest first
}

// Prune drops the callers who have sent nothing in the last minute.
func (m *PerMinute) Prune() {
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.recent, func(_ string, times []time.Time) bool {
		return len(times) == 0 || time.Since(times[len(times)-1]) >= time.Minute
	})
}

// Share is one statement's share of a PerMinute.
type Share struct {
	Of *PerMinute

	caller string
	taken  time.Time // zero if it has not been
}

// Take counts the statement, once however often it is called. A limit of zero is none.
func (s *Share) Take(caller string, limit int) error {
	if limit == 0 || !s.taken.IsZero() {
		return nil
	}
	m := s.Of
	m.mu.Lock()
	defer m.mu.Unlock()
	now, recent := time.Now(), m.recent[caller]
	for len(recent) > 0 && now.Sub(recent[0]) >= time.Minute {
		recent = recent[1:]
	}
	if len(recent) >= limit {
		wait := recent[len(recent)-limit].Add(time.Minute).Sub(now)
		return failure.New(failure.QueryRejected, "You have reached your limit of %d queries per minute; try again in %s",
			limit, (wait + time.Second - 1).Truncate(time.Second))
	}
	if m.recent == nil {
		m.recent = map[string][]time.Time{}
	}
	s.caller, s.taken, m.recent[caller] = caller, now, append(recent, now)
	return nil
}

// GiveBack undoes Take, for a statement that was refused.
func (s *Share) GiveBack() {
	m := s.Of
	m.mu.Lock()
	defer m.mu.Unlock()
	if i := slices.IndexFunc(m.recent[s.caller], s.taken.Equal); i >= 0 {
		m.recent[s.caller] = slices.Delete(m.recent[s.caller], i, i+1)
	}
}
