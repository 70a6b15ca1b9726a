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
	debug.SetMemoryLimit(int64(budget))
	live, warned := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, false
	periodic.Every(ctx, time.Second, func(context.Context) {
		metrics.Read(live)
		limit := softLimit(budget, int64(live[0].Value.Uint64()))
		debug.SetMemoryLimit(limit)
		if limit > int64(budget) && !warned {
			warned = true
			log.Warn("the gateway needs more than its setting memory; raise it", "memory_mb", int(budget>>20), "needed_mb", limit>>20)
		}
	})
}

// softLimit is the budget, unless a policy has outgrown that: Go would then collect without end.
func softLimit(budget config.Size, live int64) int64 { return max(int64(budget), live+live/4) }
