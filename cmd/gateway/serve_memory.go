package main

import (
	"context"
	"log/slog"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"sluice/internal/config"
	"sluice/internal/periodic"
)

// limitMemory has Go collect garbage in time to stay within the budget, until ctx ends.
// An operator's own GOMEMLIMIT stands.
func limitMemory(ctx context.Context, budget config.Size, log *slog.Logger) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	live, set, warned := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, int64(0), false
	periodic.NowAndEvery(ctx, time.Second/4, func(context.Context) {
		metrics.Read(live)
		limit := softLimit(int64(budget), int64(live[0].Value.Uint64()))
		if limit != set {
			debug.SetMemoryLimit(limit)
		}
		if set = limit; limit > int64(budget) && !warned {
			warned = true
			log.Warn("the gateway needs more than its setting memory; raise it", "memory_mb", int(budget>>20), "needed_mb", limit>>20)
		}
	})
}

// softLimit keeps one busy caller's garbage from taking the gateway past half of its budget.
// It passes the budget only for a policy that has outgrown that: Go would collect without end.
func softLimit(budget, live int64) int64 {
	return max(min(max(budget*3/8, live*3/2), budget), live*5/4)
}
