package policy

import (
	"context"
	"sync"
	"time"

	"sluice/internal/periodic"
)

// pollInterval is the pause between two readings of the files.
//
// Polling by content sees what file events miss: a ConfigMap's symlink swap, a
// network mount, an edit that keeps the size and the time.
const pollInterval = 200 * time.Millisecond

// Watch keeps the policy up to date until ctx ends.
func (e *Engine) Watch(ctx context.Context) {
	var watchers sync.WaitGroup
	watchers.Go(func() { e.watchFiles(ctx) })
	watchers.Go(func() { e.retryFailed(ctx) })
	if e.fetcher != nil {
		watchers.Go(func() { e.watchBundle(ctx) })
	}
	if e.opts.Tags != nil {
		watchers.Go(func() { e.watchTags(ctx) })
	}
	watchers.Wait()
}

func (e *Engine) retryFailed(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-e.retry:
			e.update("store", func(*inputs) {})
		}
	}
}

func (e *Engine) watchFiles(ctx context.Context) {
	tried := e.wantedNow().files
	last := tried
	for periodic.Sleep(ctx, pollInterval) {
		files, err := readFiles(e.cfg)
		// Two equal readings in a row: a change to several files has ended.
		unchanged := files.equal(last)
		last = files
		if !unchanged {
			continue
		}
		changed := err == nil && !files.equal(tried)
		if changed {
			err = files.unfinished(e.Snapshot().in.files)
			// A writer may have finished and closed since the reading.
			if last, _ = readFiles(e.cfg); !last.equal(files) {
				continue
			}
		}
		e.report("file", err)
		if changed && err == nil {
			tried = files
			e.update("file", func(in *inputs) { in.files = files })
		}
	}
}

func (e *Engine) watchBundle(ctx context.Context) {
	for periodic.Sleep(ctx, e.cfg.Bundle.Interval) {
		next, err := e.fetcher.fetch(ctx)
		if ctx.Err() != nil {
			return
		}
		e.report("bundle", err)
		if next != nil && e.update("bundle", func(in *inputs) { in.bundle = next }) {
			e.saveBundle(next)
		}
	}
}

func (e *Engine) watchTags(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-e.opts.Tags.Changed():
			synced := e.syncedTags()
			e.update("tags", func(in *inputs) { in.tags = synced })
		}
	}
}
