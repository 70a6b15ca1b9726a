package budget

import (
	"context"
	"sync"
	"time"

	"sluice/internal/failure"
)

const (
	// lightBytes is the most that a job may hold and still compute without taking turns.
	lightBytes = 256 << 10
	// After turnTime a job lets the next one compute, when it gets to Compute.
	turnTime = 20 * time.Millisecond
	// After maxTurnTime it loses its processor wherever it is: it may be waiting without a Pause.
	maxTurnTime = 2 * time.Second
	// maxRest is the longest wait between two large jobs of one caller.
	maxRest = time.Second
)

// job is the memory and the processor of one request.
//
// Invariant: no jobs wait for each other in a circle. One that holds working
// memory never waits for more of it: it waits to become a large job, and gives
// its working memory back then. A large job has all the memory that it can get,
// and a job that waits for memory has no processor.
type job struct {
	budget *Budget
	caller Caller

	mu                sync.Mutex
	expected, counted int
	reserved          int   // at least their sum, unless that is past largeBytes
	memory            *Hold // of budget.work or, if isLarge, of budget.large
	isLarge           bool
	processor         *Hold
	turnBegan         time.Time
	turnLimit         *time.Timer
	computed          time.Duration // in all its turns
	refusal           error         // once set, the answer to everything
	ended             bool
}

type jobKey struct{}

func jobOf(ctx context.Context) *job {
	j, _ := ctx.Value(jobKey{}).(*job)
	return j
}

// Start begins a job, which holds nothing yet, and returns the context that
// carries it. Without one, the functions below do nothing and refuse nothing.
//
// If ctx has a job already, the work is a part of that, and end takes back only what the part has counted.
func (b *Budget) Start(ctx context.Context, caller Caller) (_ context.Context, end func()) {
	if j := jobOf(ctx); j != nil {
		j.mu.Lock()
		defer j.mu.Unlock()
		if !j.ended {
			expected, counted := j.expected, j.counted
			return ctx, func() {
				j.mu.Lock()
				defer j.mu.Unlock()
				j.expected, j.counted = expected, counted
				j.pause()
			}
		}
	}
	j := &job{budget: b, caller: caller}
	return context.WithValue(ctx, jobKey{}, j), j.end
}

func (j *job) end() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.ended = true
	j.pause()
	// Collecting a large job's garbage takes a second processor, so an unbroken run of them would leave others none.
	if j.isLarge && j.budget.large.isAwaitedBy(j.caller) {
		time.AfterFunc(min(j.computed/2, maxRest), j.memory.Release)
		return
	}
	j.memory.Release()
}

// CallerOf returns whose job ctx carries, and whether it carries one.
func CallerOf(ctx context.Context) (Caller, bool) {
	if j := jobOf(ctx); j != nil {
		return j.caller, true
	}
	return Caller{}, false
}

// Expect reserves an estimate of what the next step takes at its peak. Steps
// follow each other, so the largest estimate counts. None is refused for its size.
func Expect(ctx context.Context, bytes int) error {
	return jobOf(ctx).update(ctx, func(j *job) { j.expected = max(j.expected, bytes) })
}

// Grow reserves bytes that the job is about to keep, or gives them back if they are negative.
func Grow(ctx context.Context, bytes int) error {
	return jobOf(ctx).update(ctx, func(j *job) { j.counted += bytes })
}

// Compute waits for the job's turn on a processor, as Expect and Grow do too. Long work
// calls it often, and after each Pause. It fails if the job has been refused anything.
func Compute(ctx context.Context) error { return jobOf(ctx).update(ctx, func(*job) {}) }

// Pause gives the processor back, before a wait for Trino, a disk or a client.
func Pause(ctx context.Context) {
	if j := jobOf(ctx); j != nil {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.pause()
	}
}

func (j *job) update(ctx context.Context, change func(*job)) error {
	if j == nil {
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.ended || j.refusal != nil {
		return j.refusal
	}
	change(j)
	err := j.reserve(ctx)
	if err == nil && j.reserved > lightBytes {
		err = j.takeTurn(ctx)
	}
	if ctx.Err() == nil { // else it may be only a part of the job that has ended
		j.refusal = err
	}
	return err
}

func (j *job) reserve(ctx context.Context) (err error) {
	b, needed := j.budget, j.expected+j.counted
	// Work that grows leaves a part of its caller's share to statements that are yet to start.
	most, spare := b.work.limit.Total/4, b.work.limit.Total/16
	switch {
	case j.counted > b.largeBytes:
		return failure.New(failure.ExceededMemoryLimit, "The request needs more than the %s that one may use (a sixth of the gateway's setting memory); "+
			"ask for less, such as one schema or a shorter time", megabytes(b.largeBytes)).Because(ErrExceeded)
	case j.isLarge || needed <= j.reserved:
		return nil
	case needed <= most && j.memory == nil:
		j.memory, err = b.work.Take(ctx, j.caller, needed)
	case needed <= most && j.memory.Offer(needed, spare):
	default:
		j.pause()
		var large *Hold
		if large, err = b.large.Take(ctx, j.caller, 1); err == nil {
			j.memory.Release()
			j.memory, j.isLarge, needed = large, true, b.largeBytes
		}
	}
	if err == nil {
		j.reserved = needed
	}
	return err
}

func (j *job) takeTurn(ctx context.Context) (err error) {
	if j.processor != nil && time.Since(j.turnBegan) < turnTime {
		return nil
	}
	j.pause()
	if j.processor, err = j.budget.processors.Take(ctx, j.caller, 1); err == nil {
		j.turnBegan, j.turnLimit = time.Now(), time.AfterFunc(maxTurnTime, j.processor.Release)
	}
	return err
}

func (j *job) pause() {
	if j.processor != nil {
		j.turnLimit.Stop()
		j.computed += time.Since(j.turnBegan)
		j.processor.Release()
		j.processor = nil
	}
}
