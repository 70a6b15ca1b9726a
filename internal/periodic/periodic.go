// Package periodic repeats work in the background.
package periodic

import (
	"context"
	"time"
)

// Every calls work after each interval, until ctx ends. Calls do not overlap: a slow one delays the next.
func Every(ctx context.Context, interval time.Duration, work func(context.Context)) {
	for ticker := time.Tick(interval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker:
			work(ctx)
		}
	}
}

// NowAndEvery is Every with a first call at once.
func NowAndEvery(ctx context.Context, interval time.Duration, work func(context.Context)) {
	work(ctx)
	Every(ctx, interval, work)
}

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
