package admission

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"sluice/internal/failure"
	"sluice/internal/store"
)

// rateTickets hold one window for each caller.
const rateTickets = "rate/"

// PerMinute counts statements against max_queries_per_minute, over all the
// gateways that share a store. While that is down, each goes on from the last count that it knows.
type PerMinute struct {
	shared *store.Store // nil unless it is

	mu      sync.Mutex
	callers map[string]*callerWindow
}

type callerWindow struct {
	used time.Time // guarded by PerMinute.mu

	// mu is held across a call of the store, so that one caller takes one of its connections.
	mu     sync.Mutex
	window window
	skew   time.Duration // how far the database's clock is ahead of this one
}

// window is a caller's statements of the last minute, oldest first. Those of one
// second count as sent with the last of them, so its size does not grow with the limit.
type window []second

type second struct {
	Last  int64 `json:"t"` // in Unix milliseconds
	Count int   `json:"n"`
}

func (s second) expires() time.Time { return time.UnixMilli(s.Last).Add(time.Minute) }

// add counts a statement, or else returns how long it is until one fits.
func (w *window) add(now time.Time, limit int) (wait time.Duration) {
	*w = slices.DeleteFunc(*w, func(s second) bool { return !now.Before(s.expires()) })
	total := 0
	for _, s := range slices.Backward(*w) {
		if total += s.Count; total >= limit {
			return s.expires().Sub(now)
		}
	}
	if w.find(now) == nil {
		*w = append(*w, second{Last: now.UnixMilli()})
	}
	s := w.find(now)
	s.Last, s.Count = now.UnixMilli(), s.Count+1
	return 0
}

func (w *window) find(at time.Time) *second {
	if i := slices.IndexFunc(*w, func(s second) bool { return s.Last/1000 == at.Unix() }); i >= 0 {
		return &(*w)[i]
	}
	return nil
}

// NewPerMinute returns one that counts in records, if other gateways share that. It may be nil.
func NewPerMinute(records *store.Store) *PerMinute {
	m := &PerMinute{callers: map[string]*callerWindow{}}
	if records != nil && records.Shared() {
		m.shared = records
	}
	return m
}

// edit has change edit a caller's window: the store's, or else this gateway's copy of it.
func (m *PerMinute) edit(ctx context.Context, caller string, change func(w *window, now time.Time)) {
	m.mu.Lock()
	own := m.callers[caller]
	if own == nil {
		own = &callerWindow{}
		m.callers[caller] = own
	}
	own.used = time.Now()
	m.mu.Unlock()

	own.mu.Lock()
	defer own.mu.Unlock()
	changed := false
	if m.shared != nil && m.shared.Trouble() == nil {
		// If only the commit fails, the statement counts on this gateway alone.
		_ = m.shared.EditTickets(ctx, rateTickets+callerPrefix(caller), func(tickets map[string][]byte, now time.Time) time.Duration {
			own.window, own.skew, changed = nil, time.Until(now), true
			_ = json.Unmarshal(tickets["minute"], &own.window) // none, if the caller is new
			change(&own.window, now)
			tickets["minute"], _ = json.Marshal(own.window)
			return time.Minute
		})
	}
	if !changed {
		change(&own.window, time.Now().Add(own.skew))
	}
}

// Prune drops the callers who have sent nothing in the last minute.
func (m *PerMinute) Prune() {
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.callers, func(_ string, own *callerWindow) bool { return time.Since(own.used) >= time.Minute })
}

// Share is one statement's share of a PerMinute.
type Share struct {
	Of *PerMinute

	caller string
	taken  time.Time // zero if it has not been
}

// Take counts the statement, once however often it is called. A limit of zero is none.
func (s *Share) Take(ctx context.Context, caller string, limit int) (refusal error) {
	if limit == 0 || !s.taken.IsZero() {
		return nil
	}
	s.Of.edit(ctx, caller, func(w *window, now time.Time) {
		if wait := w.add(now, limit); wait > 0 {
			refusal = failure.New(failure.QueryRejected, "You have reached your limit of %d queries per minute; try again in %s",
				limit, (wait + time.Second - 1).Truncate(time.Second))
		} else {
			s.caller, s.taken = caller, now
		}
	})
	return refusal
}

// GiveBack undoes Take, for a statement that was refused.
func (s *Share) GiveBack(ctx context.Context) {
	if s.taken.IsZero() {
		return
	}
	s.Of.edit(ctx, s.caller, func(w *window, _ time.Time) {
		if own := w.find(s.taken); own != nil && own.Count > 0 {
			own.Count--
		}
	})
}
