package main

import (
	"cmp"
	"context"
	"time"

	"sluice/internal/store"
)

const (
	trimEvery = time.Minute
	// farewellTimeout bounds each of the two things that a replica does last:
	// waiting for Loki, and telling the store.
	farewellTimeout = time.Second
)

func (g *gateway) openAudit(context.Context) error {
	g.watchers = append(g.watchers, g.announce, g.trimJournal)
	return nil
}

// announce keeps the other replicas told of this one, so that their searches
// know what they lack.
func (g *gateway) announce(ctx context.Context) {
	g.store.Announce(ctx, g.describe)

	ctx = context.WithoutCancel(ctx)
	g.journal.Settle(farewellTimeout)
	last := g.describe()
	last.Journal.Stopped = true
	ctx, cancel := context.WithTimeout(ctx, farewellTimeout)
	defer cancel()
	_ = g.store.PutReplica(ctx, last) // without it, searches say that this replica fell silent
}

func (g *gateway) describe() store.Replica {
	status := g.journal.Status()
	return store.Replica{Name: status.Replica, Version: version(), PolicyRevision: g.engine.Snapshot().Revision(), Journal: status}
}

func (g *gateway) trimJournal(ctx context.Context) {
	for ticker := time.Tick(trimEvery); ; {
		// A store that cannot be read may hold a longer retention than the last one known.
		if g.store.Trouble() == nil {
			days := cmp.Or(g.store.State().Settings().AuditRetentionDays, g.cfg.Audit.RetentionDays)
			if err := g.journal.Trim(time.Duration(days) * 24 * time.Hour); err != nil {
				g.log.Error("old audit events cannot be removed", "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker:
		}
	}
}
