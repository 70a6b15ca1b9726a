package query

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"sluice/internal/upstream"
)

// strayLife is far longer than Trino keeps a query that nobody reads.
const strayLife = time.Hour

// strays are the queries that the gateway gave up on while Trino did not
// answer. If it was only stalled or cut off they still run there, outside any
// limit, so they are cancelled when it is back.
type strays struct {
	mu  sync.Mutex
	all map[string]stray // by query id
}

type stray struct {
	link upstream.Link
	// idle is for how long nobody must have read it. It is 0 if its client knows
	// of its end; a silent one may be paging through another gateway.
	idle  time.Duration
	since time.Time
}

func (s *strays) add(c Cursor, idle time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.all[c.queryID]; (!known || idle == 0) && len(s.all) < maxOpen {
		s.all = with(s.all, c.queryID, stray{c.link, idle, time.Now()})
	}
}

func (s *strays) snapshot() map[string]stray {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.all)
}

func (s *strays) remove(queryID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.all, queryID)
}

// cancel stops a query in Trino, now or else when Trino answers again.
func (p *Pipeline) cancel(ctx context.Context, c Cursor) error {
	err := p.trino.Cancel(ctx, c.link)
	if err == nil || errors.Is(err, upstream.ErrUnknownQuery) {
		return nil
	}
	p.strays.add(c, 0)
	return err
}

// stopAgain repeats a stop that Trino did not answer, once it does.
func (p *Pipeline) stopAgain(ctx context.Context, r *run) {
	if why := r.snapshot().stopping; why != nil {
		_ = p.stop(ctx, r, why) // or else the watcher does, in time
	}
}

func (p *Pipeline) watchStrays(ctx context.Context) {
	for ticker := time.Tick(quietAfter); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker:
		}
		for id, s := range p.strays.snapshot() {
			gone, err := p.catch(ctx, id, s)
			if gone || time.Since(s.since) > strayLife {
				p.strays.remove(id)
			}
			if r := p.runs.withQueryID(id); gone && r != nil {
				p.stopAgain(ctx, r)
			}
			if errors.Is(err, upstream.ErrUnavailable) {
				break
			}
		}
	}
}

// catch cancels a stray unless it is being read, and reports whether it has ended.
func (p *Pipeline) catch(ctx context.Context, queryID string, s stray) (gone bool, err error) {
	if s.idle > 0 {
		switch status, err := p.trino.Status(ctx, queryID); {
		case errors.Is(err, upstream.ErrUnknownQuery): // not started, and now it must not be
		case err != nil:
			return false, err
		case status.Over() || status.Idle < s.idle:
			return status.Over(), nil
		}
	}
	err = p.trino.Cancel(ctx, s.link)
	return err == nil || errors.Is(err, upstream.ErrUnknownQuery), err
}
