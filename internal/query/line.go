package query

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

	"sluice/internal/audit"
	"sluice/internal/store"
)

// line holds callers to their concurrency limits across the gateways that
// share a store. Each statement under a limit has a seat there: a lease on a
// slot, or a place in line.
type line struct{ records *store.Store }

const (
	seatTickets = "seat/"
	// leaseTime is how long a slot outlasts the last gateway that knows its query.
	leaseTime = 15 * time.Second
	// placeTime only bounds the store: a place is given up when its client falls silent.
	placeTime = 24 * time.Hour
)

type seat struct {
	Own     int       `json:"own,omitempty"`
	Overall int       `json:"overall,omitempty"`
	Running bool      `json:"running,omitempty"`
	Arrived time.Time `json:"arrived"`
	Asked   time.Time `json:"asked"`
}

// seatName is the caller's lane, a slash, and the request's id.
func seatName(s audit.Subject) string {
	return fmt.Sprintf("%.12x/%s", sha256.Sum256([]byte(callerKey(s.Issuer, s.SubjectType, s.SubjectID))), s.RequestID)
}

func laneOf(name string) string { return name[:strings.Index(name, "/")+1] }

// seats are by name.
type seats map[string]seat

func decodeSeats(prefix string, tickets map[string][]byte) seats {
	all := seats{}
	for name, value := range tickets {
		var s seat
		_ = json.Unmarshal(value, &s) // only edit writes them
		all[prefix+name] = s
	}
	return all
}

// edit changes one seat, in view of all that compete with it. change returns
// what the seat is to be, or nil for none.
func (l *line) edit(ctx context.Context, name string, overall bool, change func(seats) *seat) error {
	prefix := laneOf(name)
	if overall {
		prefix = ""
	}
	return l.records.EditTickets(ctx, seatTickets+prefix, func(tickets map[string][]byte) time.Duration {
		s := change(decodeSeats(prefix, tickets))
		if s == nil {
			delete(tickets, name[len(prefix):])
			return 0
		}
		if tickets[name[len(prefix):]], _ = json.Marshal(s); s.Running {
			return leaseTime
		}
		return placeTime
	})
}

// mayRun goes through the line in order, and gives each slot that is free to
// the first whose client is still there.
func (all seats) mayRun(name string, now time.Time) bool {
	taken, total := map[string]int{}, 0
	for other, s := range all {
		if s.Running {
			taken[laneOf(other)]++
			total++
		}
	}
	inOrder := func(a, b string) int { return cmp.Or(all[a].Arrived.Compare(all[b].Arrived), cmp.Compare(a, b)) }
	for _, other := range slices.SortedFunc(maps.Keys(all), inOrder) {
		s := all[other]
		fits := !s.Running && now.Sub(s.Asked) < waiterPatience && (s.Own == 0 || taken[laneOf(other)] < s.Own) && (s.Overall == 0 || total < s.Overall)
		if other == name {
			return fits
		}
		if fits {
			taken[laneOf(other)]++
			total++
		}
	}
	return false
}

// enter gives a statement a slot, or else a place if its caller has fewer than maxQueued.
func (l *line) enter(ctx context.Context, name string, b bounds, maxQueued int) (state ticketState, err error) {
	err = l.edit(ctx, name, b.overall > 0, func(all seats) *seat {
		now, queued := time.Now(), 0
		for other, s := range all {
			if !s.Running && laneOf(other) == laneOf(name) {
				queued++
			}
		}
		s := seat{Own: b.own, Overall: b.overall, Arrived: now, Asked: now}
		all[name] = s
		switch s.Running = all.mayRun(name, now); {
		case s.Running:
			state = holdsSlot
		case queued >= maxQueued:
			state = returned
			return nil
		}
		return &s
	})
	return state, err
}

// advance notes that a statement's client is still there, and reports whether
// this very call has got it a slot. If it has no seat, it gets place: the lease
// of a gateway that died while starting it has run out.
func (l *line) advance(ctx context.Context, name string, place seat) (seated bool, err error) {
	err = l.edit(ctx, name, place.Overall > 0, func(all seats) *seat {
		s, found := all[name]
		if !found {
			s = place
		}
		if !s.Running {
			s.Asked = time.Now()
			all[name] = s
			s.Running = all.mayRun(name, s.Asked)
			seated = s.Running
		}
		return &s
	})
	return seated && err == nil, err
}

// leave gives back a slot or a place. If the store does not answer, it runs out.
func (l *line) leave(ctx context.Context, name string) {
	_, _ = l.records.TakeTicket(context.WithoutCancel(ctx), seatTickets+name)
}

// all returns every seat.
func (l *line) all(ctx context.Context) (seats, error) {
	tickets, err := l.records.Tickets(ctx, seatTickets)
	return decodeSeats("", tickets), err
}
