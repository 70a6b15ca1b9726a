package query

import (
	"context"
	"slices"
	"sync"
	"time"

	"sluice/internal/failure"
	"sluice/internal/policy"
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

// admission holds each caller to its limits, within this process.
type admission struct {
	maxQueued int

	mu           sync.Mutex
	lanes        map[string]*lane
	open         int
	waitingBytes int
}

// lane is the state of one caller.
type lane struct {
	running int
	waiting []*ticket     // oldest first
	recent  []time.Time   // admissions of the last minute, oldest first
	moved   chan struct{} // closed and replaced when a waiter's turn may have come
}

// ticket is one statement's slot, or its place in line for one.
type ticket struct {
	lane  *lane
	limit int // on the lane's running queries; 0 is none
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

// enter gives a statement of so many bytes a slot or a place in line. The
// ticket must be given to leave.
func (a *admission) enter(caller string, limits policy.Limits, bytes int) (t *ticket, waits bool, refusal *failure.Error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	l := a.lanes[caller]
	if l == nil {
		l = &lane{moved: make(chan struct{})}
		a.lanes[caller] = l
	}
	now := time.Now()
	l.forget(now)
	t = &ticket{lane: l, limit: limits.MaxConcurrentQueries, bytes: bytes, asked: now}
	waits = !t.mayRun(now)

	switch perMinute := limits.MaxQueriesPerMinute; {
	case perMinute > 0 && len(l.recent) >= perMinute:
		wait := l.recent[len(l.recent)-perMinute].Add(time.Minute).Sub(now)
		refusal = failure.New(failure.QueryRejected, "You have reached your limit of %d queries per minute; try again in %s",
			perMinute, (wait + time.Second - 1).Truncate(time.Second))
	case waits && len(l.waiting) >= a.maxQueued:
		refusal = failure.New(failure.QueryQueueFull, "Too many queued queries: you may have %d running and %d waiting; cancel one, or try again when one has ended",
			t.limit, a.maxQueued)
	case l.running+len(l.waiting) >= maxOpenPerCaller:
		refusal = failure.New(failure.QueryQueueFull, "You have %d open queries; read them to their end or cancel them", maxOpenPerCaller)
	case a.open >= maxOpen, waits && a.waitingBytes+bytes > maxWaitingBytes:
		refusal = failure.New(failure.QueryQueueFull, "The gateway holds as many queries as it can; try again later")
	}
	if refusal != nil {
		return nil, false, refusal
	}

	if limits.MaxQueriesPerMinute > 0 {
		l.recent = append(l.recent, now)
	}
	a.open++
	if waits {
		l.waiting = append(l.waiting, t)
		a.waitingBytes += bytes
	} else {
		t.state = holdsSlot
		l.running++
	}
	return t, waits, nil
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
	if t.state == inLine && t.mayRun(t.asked) {
		a.leaveLine(t)
		t.state = holdsSlot
		t.lane.running++
		t.lane.wake()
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
	}
	t.state = returned
	a.open--
	t.lane.wake()
}

func (a *admission) leaveLine(t *ticket) {
	t.lane.waiting = slices.DeleteFunc(t.lane.waiting, func(other *ticket) bool { return other == t })
	a.waitingBytes -= t.bytes
}

// blocks reports whether statements wait for the slot that t holds.
func (a *admission) blocks(t *ticket) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return t != nil && t.state == holdsSlot && len(t.lane.waiting) > 0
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
	for _, l := range a.lanes {
		running += l.running
	}
	return running, a.open - running
}

// mayRun reports whether a slot is free and nobody has waited longer for it.
func (t *ticket) mayRun(now time.Time) bool {
	if t.limit == 0 {
		return true
	}
	for _, ahead := range t.lane.waiting {
		if ahead == t {
			break
		}
		if now.Sub(ahead.asked) < waiterPatience {
			return false
		}
	}
	return t.lane.running < t.limit
}

func (l *lane) forget(now time.Time) {
	for len(l.recent) > 0 && now.Sub(l.recent[0]) >= time.Minute {
		l.recent = l.recent[1:]
	}
}

func (l *lane) wake() {
	close(l.moved)
	l.moved = make(chan struct{})
}
