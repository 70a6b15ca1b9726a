package admission

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Local is the Queue of one process.
type Local struct {
	maxQueued int

	mu      sync.Mutex
	callers map[string]*callerQueue // those who have an entry
	running int
	waiting []*Entry // of all callers, oldest first
}

type callerQueue struct {
	running int
	waiting []*Entry      // oldest first
	moved   chan struct{} // closed and replaced when a waiter's turn may have come
}

type state int

const (
	outside state = iota
	waiting
	holdsSlot
)

// NewLocal returns a queue in which each caller may have maxQueued statements waiting.
func NewLocal(maxQueued int) *Local {
	return &Local{maxQueued: maxQueued, callers: map[string]*callerQueue{}}
}

// Enter implements Queue.
func (q *Local) Enter(_ context.Context, e *Entry) (waits bool, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	own := q.callers[e.Caller]
	if own == nil {
		own = &callerQueue{moved: make(chan struct{})}
	}
	e.queue, e.asked = own, time.Now()
	waits = !q.mayRun(e, e.asked)

	switch {
	case waits && len(own.waiting) >= q.maxQueued:
		return false, errQueueFull(e.Limits, q.maxQueued)
	case waits:
		e.state, own.waiting, q.waiting = waiting, append(own.waiting, e), append(q.waiting, e)
	default:
		q.start(e)
	}
	q.callers[e.Caller] = own
	return waits, nil
}

// Await implements Queue. It also returns once the entry has left.
func (q *Local) Await(ctx context.Context, e *Entry, timeout time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for {
		state, moved := q.advance(e)
		if state != waiting {
			return state == holdsSlot
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return false
		}
	}
}

func (q *Local) advance(e *Entry) (state, <-chan struct{}) {
	q.mu.Lock()
	defer q.mu.Unlock()
	e.asked = time.Now()
	if e.state == waiting && q.mayRun(e, e.asked) {
		q.leaveQueue(e)
		q.start(e)
		q.wake(e.queue)
	}
	return e.state, e.queue.moved
}

// Leave implements Queue. The entry may be nil, or one that has never entered.
func (q *Local) Leave(_ context.Context, e *Entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case e == nil || e.state == outside:
		return
	case e.state == waiting:
		q.leaveQueue(e)
	default:
		e.queue.running--
		q.running--
	}
	e.state = outside
	q.wake(e.queue)
	if e.queue.running+len(e.queue.waiting) == 0 {
		delete(q.callers, e.Caller)
	}
}

func (q *Local) start(e *Entry) {
	e.state = holdsSlot
	e.queue.running++
	q.running++
}

// wake tells a caller's queue that something has moved, and the one whose turn it is overall.
func (q *Local) wake(own *callerQueue) {
	own.wake()
	now := time.Now()
	if i := slices.IndexFunc(q.waiting, func(e *Entry) bool { return e.Overall > 0 && e.isNext(now) }); i >= 0 {
		q.waiting[i].queue.wake()
	}
}

func (q *Local) leaveQueue(e *Entry) {
	is := func(other *Entry) bool { return other == e }
	e.queue.waiting, q.waiting = slices.DeleteFunc(e.queue.waiting, is), slices.DeleteFunc(q.waiting, is)
}

// Blocks reports whether statements wait for the slot that e holds.
func (q *Local) Blocks(e *Entry) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return e != nil && e.state == holdsSlot && (len(e.queue.waiting) > 0 || len(q.waiting) > 0 && q.waiting[0].Overall > 0)
}

// Count returns how many statements hold a slot, and how many wait for one.
func (q *Local) Count() (running, waiting int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.running, len(q.waiting)
}

// mayRun reports whether a slot is free and nobody has waited longer for it.
func (q *Local) mayRun(e *Entry, now time.Time) bool {
	if e.Overall == 0 {
		return e.PerCaller == 0 || e.isNext(now)
	}
	taken := q.running
	for _, ahead := range q.waiting {
		if ahead == e || taken >= e.Overall {
			break
		}
		if ahead.isNext(now) {
			taken++
		}
	}
	return taken < e.Overall && e.isNext(now)
}

// isNext is mayRun within the caller's queue, for a client that is still there.
func (e *Entry) isNext(now time.Time) bool {
	present := func(e *Entry) bool { return now.Sub(e.asked) < waiterPatience }
	if !present(e) || e.PerCaller > 0 && e.queue.running >= e.PerCaller {
		return false
	}
	first := slices.IndexFunc(e.queue.waiting, present)
	return first < 0 || e.queue.waiting[first] == e
}

func (own *callerQueue) wake() {
	close(own.moved)
	own.moved = make(chan struct{})
}
