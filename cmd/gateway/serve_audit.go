package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"sluice/internal/admin"
	"sluice/internal/audit"
	"sluice/internal/audit/loki"
	"sluice/internal/audit/ship"
	"sluice/internal/config"
	"sluice/internal/periodic"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/whatif"
)

const (
	trimEvery = time.Minute
	// lastStepTimeout bounds each of the things that a replica does last:
	// waiting for Loki, telling the store, and sending its traces.
	lastStepTimeout = time.Second
)

// openJournal opens the journal, with a sink for each receiver that cfg names.
func openJournal(cfg *config.Config) (*ship.Journal, error) {
	var sinks []ship.Sink
	if cfg.Audit.Loki != nil {
		sink, err := loki.New(*cfg.Audit.Loki)
		if err != nil {
			return nil, fmt.Errorf("ship audit events to Loki: %w", err)
		}
		sinks = append(sinks, sink)
	}
	return ship.Open(cfg.JournalDir(), sinks...)
}

func recordChange(journal audit.Journal, archive *whatif.Archive, change policy.Change) {
	event := &audit.PolicyChange{
		Subject:        audit.Subject{RequestID: audit.NewRequestID(), SubjectID: "gateway", SubjectType: "system"},
		PolicyRevision: change.Revision,
		Source:         change.Source,
		Summary:        change.Summary,
	}
	if journal.Append(event) != nil {
		journal.Post(event) // to wait for the disk, ahead of any decision that cites the revision
	}
	archive.Keep(change.Snapshot)
}

// announce keeps the other replicas told of this one, so that their searches
// know what they lack.
func (g *gateway) announce(ctx context.Context) {
	g.store.Announce(ctx, g.describe)

	ctx = context.WithoutCancel(ctx)
	g.journal.Flush(lastStepTimeout)
	last := g.describe()
	last.Journal.Stopped = true
	ctx, cancel := context.WithTimeout(ctx, lastStepTimeout)
	defer cancel()
	_ = g.store.PutReplica(ctx, last) // without it, searches warn that this replica may have unshipped events
}

func (g *gateway) describe() store.Replica {
	status := g.journal.Status()
	replica := store.Replica{Name: status.Replica, Version: version(), PolicyRevision: g.engine.Snapshot().Revision(), Journal: status}
	replica.Running, replica.Waiting = admin.Load(g.pipeline)
	return replica
}

func (g *gateway) trimJournal(ctx context.Context, inForce func() []string) {
	periodic.NowAndEvery(ctx, trimEvery, func(context.Context) {
		// A store that cannot be read may hold a longer retention than the last one known.
		if g.store.Trouble() == nil {
			days := cmp.Or(g.store.State().Settings().AuditRetentionDays, g.cfg.Audit.RetentionDays)
			if err := g.journal.Trim(time.Duration(days)*24*time.Hour, inForce()...); err != nil {
				g.log.Error("old audit events cannot be removed", "error", err)
			}
		}
	})
}
