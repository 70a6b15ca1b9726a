package admission

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"sluice/internal/store"
)

// Shared is the Queue of all the gateways that share a store. Each statement
// under a limit has a ticket there: a lease on a slot, or a place in the queue.
type Shared struct {
	records   *store.Store
	maxQueued int
}

// NewShared returns a queue in which each caller may have maxQueued statements waiting.
func NewShared(records *store.Store, maxQueued int) *Shared { return &Shared{records, maxQueued} }

const (
	leaseTickets = "seat/"
	// leaseLife is how long a slot outlasts the last gateway that knows its query.
	leaseLife = 15 * time.Second
	// PlaceLife only bounds the store: a place is given up when its client falls silent.
	PlaceLife  = 24 * time.Hour
	sharedPoll = 200 * time.Millisecond
)

type lease struct {
	Place
	Running bool      `json:"running,omitempty"`
	Asked   time.Time `json:"asked"`
}

// leaseName is a hash of the caller, a slash, and the request's id.
func leaseName(e *Entry) string { return callerPrefix(e.Caller) + e.RequestID }

func callerPrefix(caller string) string { return fmt.Sprintf("%.12x/", sha256.Sum256([]byte(caller))) }

func callerOf(name string) string { return name[:strings.Index(name, "/")+1] }

// leases are by name.
type leases map[string]lease

func decodeLeases(prefix string, tickets map[string][]byte) leases {
	all := leases{}
	for name, value := range tickets {
		var s lease
		_ = json.Unmarshal(value, &s) // only edit writes them
		all[prefix+name] = s
	}
	return all
}

// edit changes one lease, in view of all that compete with it. change gets the
// database's time, and returns what the lease is to be, or nil for none.
func (q *Shared) edit(ctx context.Context, name string, overall bool, change func(leases, time.Time) *lease) error {
	prefix := callerOf(name)
	if overall {
		prefix = ""
	}
	return q.records.EditTickets(ctx, leaseTickets+prefix, func(tickets map[string][]byte, now time.Time) time.Duration {
		s := change(decodeLeases(prefix, tickets), now)
		if s == nil {
			delete(tickets, name[len(prefix):])
			return 0
		}
		if tickets[name[len(prefix):]], _ = json.Marshal(s); s.Running {
			return leaseLife
		}
		return PlaceLife
	})
}

// mayRun goes through the queue in order, and gives each slot that is free to
// the first whose client is still there.
func (all leases) mayRun(name string, now time.Time) bool {
	taken, total := map[string]int{}, 0
	for other, s := range all {
		if s.Running {
			taken[callerOf(other)]++
			total++
		}
	}
	inOrder := func(a, b string) int { return cmp.Or(all[a].Arrived.Compare(all[b].Arrived), cmp.Compare(a, b)) }
	for _, other := range slices.SortedFunc(maps.Keys(all), inOrder) {
		s := all[other]
		fits := !s.Running && now.Sub(s.Asked) < waiterPatience && (s.PerCaller == 0 || taken[callerOf(other)] < s.PerCaller) && (s.Overall == 0 || total < s.Overall)
		if other == name {
			return fits
		}
		if fits {
			taken[callerOf(other)]++
			total++
		}
	}
	return false
}

// Enter implements Queue.
func (q *Shared) Enter(ctx context.Context, e *Entry) (waits bool, err error) {
	name, full := leaseName(e), false
	err = q.edit(ctx, name, e.Overall > 0, func(all leases, now time.Time) *lease {
		queued := 0
		e.Arrived = now
		for other, s := range all {
			if !s.Running && callerOf(other) == callerOf(name) {
				queued++
			}
			if !e.Arrived.After(s.Arrived) { // the clock counts only milliseconds, and may be set back
				e.Arrived = s.Arrived.Add(time.Nanosecond)
			}
		}
		s := lease{Place: e.Place, Asked: now}
		all[name] = s
		s.Running = all.mayRun(name, now)
		if waits, full = !s.Running, !s.Running && queued >= q.maxQueued; full {
			return nil
		}
		return &s
	})
	if err == nil && full {
		return false, errQueueFull(e.Limits, q.maxQueued)
	}
	return waits, err
}

// Await implements Queue. Only the call that takes the slot reports it, so that one
// gateway starts the statement. The timeout never cuts a change to the store short.
func (q *Shared) Await(ctx context.Context, e *Entry, timeout time.Duration) bool {
	for deadline := time.Now().Add(timeout); ctx.Err() == nil && time.Now().Before(deadline); time.Sleep(sharedPoll) {
		if q.advance(ctx, e) {
			return true
		}
	}
	return false
}

func (q *Shared) advance(ctx context.Context, e *Entry) (started bool) {
	name := leaseName(e)
	err := q.edit(ctx, name, e.Overall > 0, func(all leases, now time.Time) *lease {
		s, found := all[name]
		if !found { // the lease of a gateway that died while starting it has run out
			s.Place = e.Place
		}
		if !s.Running {
			s.Asked = now
			all[name] = s
			s.Running = all.mayRun(name, s.Asked)
			started = s.Running
		}
		return &s
	})
	return started && err == nil
}

// Leave implements Queue. If the store does not answer, the ticket runs out.
func (q *Shared) Leave(ctx context.Context, e *Entry) {
	_, _ = q.records.TakeTicket(context.WithoutCancel(ctx), leaseTickets+leaseName(e))
}

// Renew extends the entries' leases, and returns those that are known to have none any more.
func (q *Shared) Renew(ctx context.Context, entries []*Entry) (ended []*Entry) {
	if len(entries) == 0 {
		return nil
	}
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = leaseTickets + leaseName(e)
	}
	renewed, err := q.records.RenewTickets(ctx, names, leaseLife)
	for i, e := range entries {
		if err == nil && !renewed[names[i]] {
			ended = append(ended, e)
		}
	}
	return ended
}

// DropSilent gives up the places of clients that have not asked for so long.
// It first offers each to stop, which reports whether it has seen to that.
func (q *Shared) DropSilent(ctx context.Context, silence time.Duration, stop func(requestID string) bool) {
	tickets, _ := q.records.Tickets(ctx, leaseTickets) // tried again next time
	now, err := q.records.Now(ctx)
	if err != nil {
		return
	}
	for name, s := range decodeLeases("", tickets) {
		if !s.Running && now.Sub(s.Asked) >= silence && !stop(strings.TrimPrefix(name, callerOf(name))) {
			_, _ = q.records.TakeTicket(ctx, leaseTickets+name)
		}
	}
}
