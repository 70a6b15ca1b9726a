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
func limitMemory(ctx context.Context, budget config.Size, callersAreBusy func() bool, log *slog.Logger) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/cycles/total:gc-cycles"}}
	set, warned := int64(0), false
	var quietFrom uint64 // the first collection that cannot have found a busy caller's memory
	periodic.NowAndEvery(ctx, time.Second/4, func(context.Context) {
		metrics.Read(samples)
		live, cycles := int64(samples[0].Value.Uint64()), samples[1].Value.Uint64()
		if callersAreBusy() {
			quietFrom = cycles + 2
		}
		limit := softLimit(int64(budget), live, cycles < quietFrom)
		if limit != set {
			debug.SetMemoryLimit(limit)
		}
		if set = limit; limit > int64(budget) && !warned {
			warned = true
			log.Warn("the gateway needs more than its setting memory; raise it", "memory_mb", int(budget>>20), "needed_mb", limit>>20)
		}
	})
}

// softLimit keeps one busy caller's garbage from taking the gateway past half of its budget. What is live
// without such a caller is the policy, which would be scanned too often within so small a margin.
// It passes the budget only for a policy that has outgrown that: Go would collect without end.
func softLimit(budget, live int64, busy bool) int64 {
	wanted := live * 9 / 4
	if busy {
		wanted = live * 3 / 2
	}
	return max(min(max(budget*3/8, wanted), budget), live*5/4)
}

// collectOften lasts until restore is called. It is for loading the policy: what that keeps
// would otherwise lie scattered among its garbage, in spans that stay half empty for good.
func collectOften() (restore func()) {
	before := debug.SetGCPercent(25)
	return func() { debug.SetGCPercent(before) }
}
