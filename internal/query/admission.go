package query

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"sluice/internal/failure"
)

// Bounds on what one gateway keeps in memory, whatever the policy allows.
const (
	maxOpen          = 50_000 // queries that run or wait
	maxOpenPerCaller = 10_000
	maxWaitingBytes  = 256 << 20 // of SQL, kept to be decided again
)

// A waiting client asks about once a second. One that has been silent for this
// long keeps its place in line, but those behind it may pass.
const waiterPatience = 5 * time.Second

// bounds are what one statement is held to. A zero is no bound.
type bounds struct {
	own     int // on its caller's running queries
	overall int // on everyone's
}

// admission holds each caller to its limits, within this process.
type admission struct {
	maxQueued int

	mu           sync.Mutex
	lanes        map[string]*lane
	running      int
	waiting      []*ticket // of all lanes, oldest first
	waitingBytes int
}

// lane is the state of one caller.
type lane struct {
	running int
	waiting []*ticket     // oldest first
	recent  []time.Time   // statements of the last minute, oldest first
	moved   chan struct{} // closed and replaced when a waiter's turn may have come
}

// ticket is one statement's slot, or its place in line for one.
type ticket struct {
	lane *lane
	bounds
	bytes int

	state ticketState
	asked time.Time
}

type ticketState int

const (
	inLine ticketState = iota
	holdsSlot
	returned
)

func newAdmission(maxQueued int) *admission {
	return &admission{maxQueued: maxQueued, lanes: map[string]*lane{}}
}

func (a *admission) laneOf(caller string) *lane {
	if a.lanes[caller] == nil {
		a.lanes[caller] = &lane{moved: make(chan struct{})}
	}
	return a.lanes[caller]
}

// enter gives a statement of so many bytes a slot or a place in line. The
// ticket must be given to leave.
func (a *admission) enter(caller string, b bounds, bytes int) (t *ticket, waits bool, refusal *failure.Error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	l, now := a.laneOf(caller), time.Now()
	t = &ticket{lane: l, bounds: b, bytes: bytes, asked: now}
	waits = !a.mayRun(t, now)

	switch {
	case waits && len(l.waiting) >= a.maxQueued:
		refusal = errQueueFull(b, a.maxQueued)
	case l.running+len(l.waiting) >= maxOpenPerCaller:
		refusal = failure.New(failure.QueryQueueFull, "You have %d open queries; read them to their end or cancel them", maxOpenPerCaller)
	case a.running+len(a.waiting) >= maxOpen, waits && a.waitingBytes+bytes > maxWaitingBytes:
		refusal = failure.New(failure.QueryQueueFull, "The gateway holds as many queries as it can; try again later")
	}
	if refusal != nil {
		return nil, false, refusal
	}

	if waits {
		l.waiting, a.waiting = append(l.waiting, t), append(a.waiting, t)
		a.waitingBytes += bytes
	} else {
		a.seat(t)
	}
	return t, waits, nil
}

func errQueueFull(b bounds, maxQueued int) *failure.Error {
	return failure.New(failure.QueryQueueFull, "Too many queued queries: you may have %d running and %d waiting; cancel one, or try again when one has ended",
		cmp.Or(b.own, b.overall), maxQueued)
}

// await waits until the ticket holds a slot, has been returned, or ctx ends,
// and reports whether it holds one. A slot is taken here rather than handed
// out, so it never goes to a client that has vanished.
func (a *admission) await(ctx context.Context, t *ticket) bool {
	for {
		state, moved := a.advance(t)
		if state != inLine {
			return state == holdsSlot
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return false
		}
	}
}

func (a *admission) advance(t *ticket) (ticketState, <-chan struct{}) {
	a.mu.Lock()
	defer a.mu.Unlock()
	t.asked = time.Now()
	if t.state == inLine && a.mayRun(t, t.asked) {
		a.leaveLine(t)
		a.seat(t)
		a.wake(t.lane)
	}
	return t.state, t.lane.moved
}

// leave gives back a ticket's slot or place. It may be called twice, or with nil.
func (a *admission) leave(t *ticket) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case t == nil || t.state == returned:
		return
	case t.state == inLine:
		a.leaveLine(t)
	default:
		t.lane.running--
		a.running--
	}
	t.state = returned
	a.wake(t.lane)
}

func (a *admission) seat(t *ticket) {
	t.state = holdsSlot
	t.lane.running++
	a.running++
}

// wake tells a lane that something has moved, and the one whose turn it is overall.
func (a *admission) wake(l *lane) {
	l.wake()
	now := time.Now()
	if i := slices.IndexFunc(a.waiting, func(t *ticket) bool { return t.overall > 0 && t.isNext(now) }); i >= 0 {
		a.waiting[i].lane.wake()
	}
}

func (a *admission) leaveLine(t *ticket) {
	is := func(other *ticket) bool { return other == t }
	t.lane.waiting, a.waiting = slices.DeleteFunc(t.lane.waiting, is), slices.DeleteFunc(a.waiting, is)
	a.waitingBytes -= t.bytes
}

// blocks reports whether statements wait for the slot that t holds.
func (a *admission) blocks(t *ticket) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return t != nil && t.state == holdsSlot && (len(t.lane.waiting) > 0 || len(a.waiting) > 0 && a.waiting[0].overall > 0)
}

// prune drops the callers of whom there is nothing to remember.
func (a *admission) prune() {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	for caller, l := range a.lanes {
		if l.forget(now); l.running+len(l.waiting)+len(l.recent) == 0 {
			delete(a.lanes, caller)
		}
	}
}

func (a *admission) count() (running, waiting int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.running, len(a.waiting)
}

// mayRun reports whether a slot is free and nobody has waited longer for it.
func (a *admission) mayRun(t *ticket, now time.Time) bool {
	if t.overall == 0 {
		return t.own == 0 || t.isNext(now)
	}
	taken := a.running
	for _, ahead := range a.waiting {
		if ahead == t || taken >= t.overall {
			break
		}
		if ahead.isNext(now) {
			taken++
		}
	}
	return taken < t.overall && t.isNext(now)
}

// isNext is mayRun within the ticket's lane, for a client that is still there.
func (t *ticket) isNext(now time.Time) bool {
	present := func(t *ticket) bool { return now.Sub(t.asked) < waiterPatience }
	if !present(t) || t.own > 0 && t.lane.running >= t.own {
		return false
	}
	first := slices.IndexFunc(t.lane.waiting, present)
	return first < 0 || t.lane.waiting[first] == t
}

func (l *lane) wake() {
	close(l.moved)
	l.moved = make(chan struct{})
}
