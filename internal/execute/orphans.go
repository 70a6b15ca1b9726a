package execute

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"sluice/internal/budget"
	"sluice/internal/upstream"
)

// orphanLife is far longer than Trino keeps a query that nobody reads.
const orphanLife = time.Hour

// orphans are the queries that the gateway gave up on while Trino did not
// answer. If it was only stalled or cut off they still run there, outside any
// limit, so they are cancelled when it is back.
type orphans struct {
	trino Trino

	mu  sync.Mutex
	all map[string]orphan // by query id
}

type orphan struct {
	link upstream.Link
	// idle is for how long nobody must have read it. It is 0 if its client knows
	// of its end; a silent one may be paging through another gateway.
	idle  time.Duration
	since time.Time
}

func (s *orphans) add(c Cursor, idle time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.all[c.queryID]; (!known || idle == 0) && len(s.all) < budget.MaxOpenQueries {
		s.all[c.queryID] = orphan{c.link, idle, time.Now()}
	}
}

// cancel stops a query in Trino, now or else when Trino answers again.
func (s *orphans) cancel(ctx context.Context, c Cursor) error {
	err := s.trino.Cancel(ctx, c.link)
	if err == nil || errors.Is(err, upstream.ErrUnknownQuery) {
		return nil
	}
	s.add(c, 0)
	return err
}

// sweep cancels them if Trino answers again, and calls ended for each that is gone.
func (s *orphans) sweep(ctx context.Context, ended func(ctx context.Context, queryID string)) {
	s.mu.Lock()
	all := maps.Clone(s.all)
	s.mu.Unlock()
	for id, o := range all {
		gone, err := s.cancelIfIdle(ctx, id, o)
		if gone || time.Since(o.since) > orphanLife {
			s.mu.Lock()
			delete(s.all, id)
			s.mu.Unlock()
		}
		if gone {
			ended(ctx, id)
		}
		if errors.Is(err, upstream.ErrUnavailable) {
			return
		}
	}
}

// cancelIfIdle cancels an orphan unless it is being read, and reports whether it has ended.
func (s *orphans) cancelIfIdle(ctx context.Context, queryID string, o orphan) (gone bool, err error) {
	if o.idle > 0 {
		switch status, err := s.trino.Status(ctx, queryID); {
		case errors.Is(err, upstream.ErrUnknownQuery): // not started, and now it must not be
		case err != nil:
			return false, err
		case status.Over() || status.Idle < o.idle:
			return status.Over(), nil
		}
	}
	err = s.trino.Cancel(ctx, o.link)
	return err == nil || errors.Is(err, upstream.ErrUnknownQuery), err
}
