// Package admission holds callers to their limits: how many statements they may send,
// and how many may run at once, in one gateway or in all that share a store.
package admission

import (
	"cmp"
	"context"
	"time"

	"sluice/internal/failure"
)

// Queue holds callers to their limits on running queries. A slot goes to the
// statement that has waited longest, among those whose client is still asking.
type Queue interface {
	// Enter gives a statement a slot, or else a place. If its caller has too many
	// places, the error is a failure.QueryQueueFull. Any other error is the store's.
	Enter(ctx context.Context, e *Entry) (waits bool, err error)
	// Await notes that the statement's client is still there, and waits up to timeout for its
	// slot. A slot is taken here rather than handed out, so it never goes to a client that has vanished.
	Await(ctx context.Context, e *Entry, timeout time.Duration) (hasSlot bool)
	// Leave gives back a slot or a place. It may be called twice.
	Leave(ctx context.Context, e *Entry)
}

// Entry is one statement in a queue.
type Entry struct {
	Caller    string // a key that is the same for all of a caller's statements
	RequestID string
	Place

	// These are Local's.
	queue *callerQueue
	state state
	asked time.Time
}

// Place is what decides a statement's turn.
type Place struct {
	Limits
	// Arrived lets a statement take its place again, if Shared has lost it.
	Arrived time.Time `json:"arrived"`
}

// Limits are on the number of running queries. A zero is no limit.
type Limits struct {
	PerCaller int `json:"own,omitempty"`
	Overall   int `json:"overall,omitempty"`
}

// A waiting client asks about once a second. One that has been silent for this
// long keeps its place in the queue, but those behind it may pass.
const waiterPatience = 5 * time.Second

func errQueueFull(limits Limits, maxQueued int) *failure.Error {
	return failure.New(failure.QueryQueueFull, "Too many queued queries: you may have %d running and %d waiting; cancel one, or try again when one has ended",
		cmp.Or(limits.PerCaller, limits.Overall), maxQueued)
}
