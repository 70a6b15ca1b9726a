package budget

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"sluice/internal/failure"
)

const (
	// MaxWait is how long work waits for room. Trino's clients give a request 30 s.
	MaxWait = 20 * time.Second
	// maxWaiting is how many requests of one caller may wait for one allowance.
	maxWaiting = 2000
	// A service that acts for several people may hold so many times what it leaves free.
	serviceFactor = 3
)

// ErrExceeded is the cause of every refusal of this package.
var ErrExceeded = errors.New("past a share of the gateway's budget")

// Caller is whose share work counts against.
type Caller struct {
	Issuer, Kind, Name string // of the identity that has signed in
	For                string // the person whom a service acts for, or ""
}

// Limit describes an Allowance.
type Limit struct {
	// What completes "You have reached your share of the gateway's …", and names the limit.
	What string
	// Advice says what a caller who is refused can do.
	Advice string
	Total  int
	// PerCaller, if set, is the most that a caller may hold even when much is free.
	PerCaller int
}

// Allowance is an amount that all callers share. It is safe for concurrent use.
//
// A caller may hold as much as it leaves free: half of the total if it is
// alone, and a third if two want all that they can get. So there is room for
// the next caller without knowing how many there are. That holds for each
// person whom a service acts for, and together they may hold three times what
// they leave free. A caller who holds nothing may take whatever is free.
type Allowance struct {
	limit Limit

	mu       sync.Mutex
	used     int
	accounts map[Caller]*account // of those who hold or wait
	queue    []*account          // those who wait, in the order of their turns
	refusals int
}

type account struct {
	caller  Caller
	service *account // if caller is a person whom that acts for
	held    int      // with what its people hold
	waiting int      // likewise
	waiters []*waiter
}

type waiter struct {
	amount  int
	granted chan struct{}
}

// NewAllowance returns one of which nothing is held.
func NewAllowance(limit Limit) *Allowance {
	return &Allowance{limit: limit, accounts: map[Caller]*account{}}
}

// Hold is what one piece of work has of an Allowance. It is safe for concurrent use.
type Hold struct {
	of     *Allowance
	caller Caller
	amount int // guarded by of.mu
}

// Empty returns a hold of nothing, for Resize.
func (a *Allowance) Empty(caller Caller) *Hold { return &Hold{of: a, caller: caller} }

// TryTake is Take that does not wait. It is for what is held until a client lets it go.
func (a *Allowance) TryTake(caller Caller, amount int) (*Hold, error) {
	h := a.Empty(caller)
	if err := h.Resize(amount); err != nil {
		return nil, err
	}
	return h, nil
}

// Take waits up to MaxWait for an amount. Callers who wait are served in turn.
// The error is a *failure.Error, or the context's.
//
// Work must not Take while it has a Hold of the same allowance: it could wait for itself.
func (a *Allowance) Take(ctx context.Context, caller Caller, amount int) (*Hold, error) {
	a.mu.Lock()
	own := a.open(caller)
	if a.fits(own, amount, 0) {
		a.add(own, amount, 0)
		a.mu.Unlock()
		return &Hold{a, caller, amount}, nil
	}
	if amount > a.limit.Total || own.waiting >= maxWaiting || own.service != nil && own.service.waiting >= serviceFactor*maxWaiting {
		defer a.mu.Unlock()
		return nil, a.refuse(own, amount)
	}
	w := &waiter{amount, make(chan struct{})}
	if own.waiters = append(own.waiters, w); len(own.waiters) == 1 {
		a.queue = append(a.queue, own)
	}
	a.add(own, 0, 1)
	a.mu.Unlock()

	timeout := time.NewTimer(MaxWait)
	defer timeout.Stop()
	select {
	case <-w.granted:
	case <-timeout.C:
	case <-ctx.Done():
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	i := slices.Index(own.waiters, w)
	if i < 0 {
		return &Hold{a, caller, amount}, nil
	}
	if own.waiters = slices.Delete(own.waiters, i, i+1); len(own.waiters) == 0 {
		a.queue = slices.DeleteFunc(a.queue, func(other *account) bool { return other == own })
	}
	a.add(own, 0, -1)
	defer a.serve() // it may have been ahead of a smaller one
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return nil, a.refuse(own, amount)
}

// Resize makes the hold so large, without waiting. It never fails to shrink it.
func (h *Hold) Resize(amount int) error {
	a := h.of
	a.mu.Lock()
	defer a.mu.Unlock()
	if !h.resize(amount, 0) {
		return a.refuse(a.open(h.caller), amount-h.amount)
	}
	return nil
}

// Offer is Resize for work that can do without: it leaves the caller room for spare more, and a no is no refusal.
func (h *Hold) Offer(amount, spare int) bool {
	h.of.mu.Lock()
	defer h.of.mu.Unlock()
	return h.resize(amount, spare)
}

// Release gives all of it back. It may be called twice, and on nil.
func (h *Hold) Release() {
	if h != nil {
		h.Offer(0, 0)
	}
}

func (h *Hold) resize(amount, spare int) bool {
	a, more := h.of, amount-h.amount
	if more == 0 {
		return true
	}
	own := a.open(h.caller)
	if more > 0 && !a.fits(own, more, spare) {
		a.add(own, 0, 0)
		return false
	}
	h.amount = amount
	if a.add(own, more, 0); more < 0 {
		a.serve()
	}
	return true
}

// open returns a caller's account. A call of add must follow, which drops an empty one.
func (a *Allowance) open(caller Caller) *account {
	own := a.accounts[caller]
	if own == nil {
		own = &account{caller: caller}
		a.accounts[caller] = own
		if caller.For != "" {
			caller.For = ""
			own.service = a.open(caller)
		}
	}
	return own
}

func (a *Allowance) add(own *account, amount, waiting int) {
	a.used += amount
	for ; own != nil; own = own.service {
		own.held, own.waiting = own.held+amount, own.waiting+waiting
		if own.held == 0 && own.waiting == 0 {
			delete(a.accounts, own.caller)
		}
	}
}

func (a *Allowance) fits(own *account, amount, spare int) bool {
	amount += spare
	free, most := a.limit.Total-a.used-amount, a.limit.PerCaller
	within := func(of *account, factor int) bool {
		return (of.held == 0 || of.held+amount <= factor*free) && (most == 0 || of.held+amount <= factor*most)
	}
	return free >= 0 && within(own, 1) && (own.service == nil || within(own.service, serviceFactor))
}

// serve grants what fits. A caller who is served goes to the end of the queue.
func (a *Allowance) serve() {
	for i := 0; i < len(a.queue); {
		own := a.queue[i]
		w := own.waiters[0]
		if !a.fits(own, w.amount, 0) {
			i++
			continue
		}
		a.add(own, w.amount, -1)
		close(w.granted)
		a.queue, own.waiters = slices.Delete(a.queue, i, i+1), slices.Delete(own.waiters, 0, 1)
		if len(own.waiters) > 0 {
			a.queue = append(a.queue, own)
		}
	}
}

// refuse words a refusal, which tells nothing of other callers but that they exist.
func (a *Allowance) refuse(own *account, amount int) error {
	defer a.add(own, 0, 0)
	a.refusals++
	words := "You have reached your share of the gateway's %s; %s"
	switch {
	case amount > a.limit.Total:
		return exceeded("The request needs more than all of the gateway's %s", a.limit.What)
	case own.held == 0 && (own.service == nil || own.service.held == 0):
		return exceeded("Other callers are using the gateway's %s; try again later", a.limit.What)
	case own.held == 0:
		words = "The service that you use has reached its share of the gateway's %s; %s"
	}
	return exceeded(words, a.limit.What, a.limit.Advice)
}

func exceeded(format string, args ...any) *failure.Error {
	return failure.New(failure.QueryQueueFull, format, args...).Because(ErrExceeded)
}

func (a *Allowance) isAwaitedBy(caller Caller) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	own := a.accounts[caller]
	return own != nil && own.waiting > 0
}

// Used returns how much all callers hold.
func (a *Allowance) Used() int {
	used, _ := a.figures()
	return used
}

func (a *Allowance) figures() (used, refusals int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.used, a.refusals
}

func megabytes(bytes int) string { return fmt.Sprint(bytes>>20, " MB") }
