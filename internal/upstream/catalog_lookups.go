package upstream

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"sluice/internal/budget"
	"sluice/internal/failure"
)

// How many look-ups one caller may have under way. A look-up is at most two
// queries at a time. Those in a catalog that is down leave room for the others.
const (
	maxLookupsInCatalog = 16
	maxLookupsInAll     = 64
)

// lookups bounds the look-ups of each caller, and lets statements share them.
type lookups struct {
	inCatalog, inAll *budget.Allowance

	mu      *sync.Mutex
	running map[fact]*sharedLookup
}

func newLookups() lookups {
	allowance := func(perCaller int, where string) *budget.Allowance {
		return budget.NewAllowance(budget.Limit{
			What:   fmt.Sprintf("look-ups in Trino, of which a caller may have %d under way%s", perCaller, where),
			Advice: "a catalog may be down, so try again later", Total: math.MaxInt32 / 4, PerCaller: perCaller,
		})
	}
	return lookups{
		inCatalog: allowance(maxLookupsInCatalog, " in one catalog"), inAll: allowance(maxLookupsInAll, ""),
		mu: new(sync.Mutex), running: map[fact]*sharedLookup{},
	}
}

// catalogKey is in the context of a look-up that has been counted, with the catalog that it is in.
type catalogKey struct{}

// take waits until the caller may start a look-up in a catalog. Those that it makes with the new context are part of it.
func (l lookups) take(ctx context.Context, catalog string) (_ context.Context, release func(), err error) {
	budget.Pause(ctx)
	return l.takeBy(ctx, catalog, func(a *budget.Allowance, caller budget.Caller) (*budget.Hold, error) { return a.Take(ctx, caller, 1) })
}

func (l lookups) takeBy(ctx context.Context, catalog string, take func(*budget.Allowance, budget.Caller) (*budget.Hold, error)) (context.Context, func(), error) {
	var here, anywhere *budget.Hold
	if caller, known := budget.CallerOf(ctx); known && ctx.Value(catalogKey{}) == nil {
		inCatalog := caller
		inCatalog.Kind += " in " + catalog
		var err error
		if here, err = take(l.inCatalog, inCatalog); err == nil {
			anywhere, err = take(l.inAll, caller)
		}
		if e, ok := errors.AsType[*failure.Error](err); ok {
			e.Cause, e.Catalog = errors.Join(ErrUnavailable, e.Cause), catalog
		}
		if err != nil {
			here.Release()
			return nil, nil, err
		}
	}
	return context.WithValue(ctx, catalogKey{}, catalog), func() { here.Release(); anywhere.Release() }, nil
}

// sharedWork is a look-up whose answer serves all who ask at the time.
type sharedWork struct {
	fetch func(context.Context) (any, error)
	// These may be nil. Keep gets an answer that is complete and still holds, and cached finds it again.
	keep   func(any, error)
	cached func() (any, bool)
}

type sharedLookup struct {
	waiting int // guarded by lookups.mu
	cancel  func()
	done    chan struct{}
	value   any
	err     error
}

// share returns the answer of the look-up that is under way for key, or else of a
// new one, which counts as this caller's. It is cancelled when the last one stops waiting.
func (l lookups) share(ctx context.Context, key fact, work sharedWork) (any, error) {
	l.mu.Lock()
	s := l.running[key]
	if s == nil {
		l.mu.Unlock()
		counted, release, err := l.take(ctx, key.about.Catalog)
		if err != nil {
			return nil, err
		}
		l.mu.Lock()
		if work.cached != nil {
			if value, found := work.cached(); found {
				l.mu.Unlock()
				release()
				return value, nil
			}
		}
		s = l.start(counted, key, work, release)
	}
	s.waiting++
	l.mu.Unlock()

	budget.Pause(ctx)
	select {
	case <-s.done:
		return s.value, s.err
	case <-ctx.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if s.waiting--; s.waiting == 0 {
		l.remove(key, s)
		s.cancel()
	}
	return nil, unavailable(ctx, ctx.Err())
}

// renew starts a look-up that nobody waits for, if the caller has room for it.
func (l lookups) renew(ctx context.Context, key fact, work sharedWork) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.running[key] != nil {
		return
	}
	counted, release, err := l.takeBy(ctx, key.about.Catalog, func(a *budget.Allowance, caller budget.Caller) (*budget.Hold, error) { return a.TryTake(caller, 1) })
	if err == nil {
		l.start(counted, key, work, release)
	}
}

// start returns the look-up for key, and begins it if none is under way. The caller holds l.mu.
func (l lookups) start(ctx context.Context, key fact, work sharedWork, release func()) *sharedLookup {
	if s := l.running[key]; s != nil {
		release()
		return s
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	s := &sharedLookup{cancel: cancel, done: make(chan struct{})}
	l.running[key] = s
	go func() {
		defer close(s.done)
		defer release()
		defer cancel()
		s.value, s.err = work.fetch(ctx)
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.remove(key, s) && work.keep != nil {
			work.keep(s.value, s.err)
		}
	}()
	return s
}

// remove reports whether s was still the look-up for key. The caller holds l.mu.
func (l lookups) remove(key fact, s *sharedLookup) bool {
	current := l.running[key] == s
	if current {
		delete(l.running, key)
	}
	return current
}

// detach leaves the look-up for key to those who wait for it already.
func (l lookups) detach(key fact) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.running, key)
}

// Rows runs a look-up whose answer is not kept. See [Client.Rows].
func (c *Catalog) Rows(ctx context.Context, s Session, statement string) (*Result, error) {
	catalog, _ := ctx.Value(catalogKey{}).(string)
	return c.RowsIn(ctx, catalog, s, statement)
}

// RowsIn is Rows for a look-up in one catalog, which has trino.lookup_timeout to answer.
func (c *Catalog) RowsIn(ctx context.Context, catalog string, s Session, statement string) (*Result, error) {
	if c.client == nil {
		return &Result{}, nil
	}
	ctx, release, err := c.take(ctx, catalog)
	if err != nil {
		return nil, err
	}
	defer release()
	timeout := c.client.lookupTimeout
	if catalog == "" || catalog == Builtin.Catalog {
		timeout = max(timeout, ownStatementTimeout)
	}
	s.Cluster = c.cluster
	result, err := c.client.rowsWithin(ctx, s, statement, timeout)
	return result, blame(catalog, err)
}

// List is RowsIn for a listing that may be long and slow. It keeps no row, and is cancelled if visit returns false.
func (c *Catalog) List(ctx context.Context, catalog string, s Session, statement string, visit func(row []any) bool) error {
	if c.client == nil {
		return nil
	}
	ctx, release, err := c.take(ctx, catalog)
	if err != nil {
		return err
	}
	defer release()
	s.Cluster = c.cluster
	_, err = c.client.stream(ctx, s, statement, max(c.client.lookupTimeout, ownStatementTimeout), visit)
	return blame(catalog, err)
}

// blame notes the catalog in a failure that may be the catalog's fault.
func blame(catalog string, err error) error {
	e, ok := errors.AsType[*failure.Error](err)
	if !ok || catalog == "" {
		return err
	}
	if errors.Is(e, errNoRow) && e.Code == failure.ExceededTimeLimit {
		e.Catalog, e.Cause = catalog, fmt.Errorf("catalog %s: %w", catalog, e.Cause)
	} else if e.Cause == nil && e.Code.Type != failure.UserError { // Trino's own words
		e.Catalog = catalog
	}
	return err
}
