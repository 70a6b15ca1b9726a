package main

import (
	"cmp"
	"context"
	"time"

	"sluice/internal/admin"
	"sluice/internal/audit"
	"sluice/internal/periodic"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/whatif"
)

const (
	trimEvery = time.Minute
	// farewellTimeout bounds each of the things that a replica does last:
	// waiting for Loki, telling the store, and sending its traces.
	farewellTimeout = time.Second
)

func (g *gateway) openAudit(context.Context) error {
	inForce := []func() string{func() string { return g.engine.Snapshot().Revision() }}
	if len(g.cfg.Audit.Shadow) > 0 {
		opts := policy.Options{Tags: g.tags, TrinoVersion: g.trino.Version}
		shadow := whatif.NewShadow(g.cfg, opts, g.engine, g.pipeline.Planner(), g.archive)
		g.pipeline.Observe(shadow.Observe)
		g.metrics, g.watchers, inForce = append(g.metrics, shadow), append(g.watchers, shadow.Run), append(inForce, shadow.Revision)
	}
	g.watchers = append(g.watchers, g.archive.Run, g.announce, func(ctx context.Context) { g.trimJournal(ctx, inForce) })
	return nil
}

func (g *gateway) recordChange(change policy.Change) {
	event := &audit.PolicyChange{
		Subject:        audit.Subject{RequestID: audit.NewRequestID(), SubjectID: "gateway", SubjectType: "system"},
		PolicyRevision: change.Revision,
		Source:         change.Source,
		Summary:        change.Summary,
	}
	if g.journal.Append(event) != nil {
		g.journal.Post(event) // to wait for the disk, ahead of any decision that cites the revision
	}
	g.archive.Keep(change.Snapshot)
}

// announce keeps the other replicas told of this one, so that their searches
// know what they lack.
func (g *gateway) announce(ctx context.Context) {
	g.store.Announce(ctx, g.describe)

	ctx = context.WithoutCancel(ctx)
	g.journal.Flush(farewellTimeout)
	last := g.describe()
	last.Journal.Stopped = true
	ctx, cancel := context.WithTimeout(ctx, farewellTimeout)
	defer cancel()
	_ = g.store.PutReplica(ctx, last) // without it, searches say that this replica fell silent
}

func (g *gateway) describe() store.Replica {
	status := g.journal.Status()
	replica := store.Replica{Name: status.Replica, Version: version(), PolicyRevision: g.engine.Snapshot().Revision(), Journal: status}
	replica.Running, replica.Waiting = admin.Load(g.pipeline)
	return replica
}

func (g *gateway) trimJournal(ctx context.Context, inForce []func() string) {
	periodic.NowAndEvery(ctx, trimEvery, func(context.Context) {
		// A store that cannot be read may hold a longer retention than the last one known.
		if g.store.Trouble() == nil {
			days := cmp.Or(g.store.State().Settings().AuditRetentionDays, g.cfg.Audit.RetentionDays)
			var revisions []string
			for _, revision := range inForce {
				revisions = append(revisions, revision())
			}
			if err := g.journal.Trim(time.Duration(days)*24*time.Hour, revisions...); err != nil {
				g.log.Error("old audit events cannot be removed", "error", err)
			}
		}
	})
}
