package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/admin"
	"sluice/internal/admin/console"
	"sluice/internal/audit/ship"
	"sluice/internal/authz"
	"sluice/internal/budget"
	"sluice/internal/config"
	"sluice/internal/execute"
	"sluice/internal/policy"
	"sluice/internal/protocol/authorize"
	"sluice/internal/protocol/postgres"
	"sluice/internal/protocol/trinohttp"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/tags"
	"sluice/internal/upstream"
	"sluice/internal/whatif"
	"sluice/internal/workflow"
)

// gateway is the parts of a running gateway that others are built from.
type gateway struct {
	*server
	trino    *upstream.Client
	journal  *ship.Journal
	store    *store.Store
	engine   *policy.Engine
	pipeline *execute.Pipeline

	budget    atomic.Pointer[budget.Budget] // nil while the policy loads
	metrics   []prometheus.Collector
	watchers  []func(context.Context) // each runs until its context ends
	endpoints []interface{ Close() }  // closed first at shutdown, so that no statement comes in
}

// serve puts the gateway together and runs it until ctx ends.
func serve(ctx context.Context, cfg *config.Config, log *slog.Logger) (err error) {
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return fmt.Errorf("create data_dir: %w", err)
	}
	g := &gateway{}
	go limitMemory(context.WithoutCancel(ctx), cfg.Memory, g.isBusy, log)
	loaded := sync.OnceFunc(collectOften())
	defer loaded()
	if g.trino, err = upstream.NewClient(cfg.Trino); err != nil {
		return err
	}
	if g.journal, err = openJournal(cfg); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, g.journal.Close()) }()
	if g.store, err = store.Open(ctx, cfg, g.journal); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, g.store.Close()) }()
	if err := workflow.MigrateRequests(ctx, g.store); err != nil {
		return err
	}
	if g.server, err = newServer(cfg, log); err != nil {
		return err
	}
	if g.certificate != nil {
		g.metrics = append(g.metrics, g.certificate.Metric())
	}
	g.add(g.journal, g.journal.KeepCompressed)
	g.add(rollbackMetric(g.store), g.store.Watch)
	if cfg.Tracing != nil {
		flush, err := startTracing(ctx, cfg.Tracing, g.journal.Status().Replica, log)
		if err != nil {
			return err
		}
		g.watchers = append(g.watchers, flush)
	}
	if err := g.openPipeline(); err != nil {
		return err
	}
	loaded()
	if err := g.openEndpoints(ctx); err != nil {
		return err
	}

	// The watchers outlast ctx: queries are still served while the gateway drains.
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	var watchers sync.WaitGroup
	defer watchers.Wait()
	defer stopWatching()
	for _, watch := range g.watchers {
		watchers.Go(func() { watch(watching) })
	}
	return g.listen(ctx, func(deadline context.Context) {
		for _, endpoint := range g.endpoints {
			endpoint.Close()
		}
		g.pipeline.Drain(deadline)
	})
}

func (g *gateway) isBusy() bool {
	shares := g.budget.Load()
	return shares != nil && shares.IsBusy()
}

// add takes a part's metrics, and its work in the background.
func (g *gateway) add(metrics prometheus.Collector, watchers ...func(context.Context)) {
	g.metrics, g.watchers = append(g.metrics, metrics), append(g.watchers, watchers...)
}

// openPipeline opens the policy, the pipeline, and all that follows their work.
func (g *gateway) openPipeline() error {
	synced, err := openTags(g.cfg)
	if err != nil {
		return err
	}
	archive := whatif.NewArchive(g.journal.Journal, g.log)
	g.engine, err = policy.Open(g.cfg.Policy, policy.Options{
		DataDir: g.cfg.DataDir, Logger: g.log, Tags: synced, Store: g.store, TrinoVersion: g.trino.Version,
		OnChange: func(change policy.Change) { recordChange(g.journal, archive, change) },
	})
	if err != nil {
		return err
	}
	g.add(staleMetric(g.engine), g.engine.Watch, archive.Run, g.announce)
	if synced != nil {
		synced.Connect(g.trino.ColumnType, g.store)
		g.add(syncMetric(synced), synced.Run)
	}

	g.pipeline = execute.NewPipeline(g.cfg, g.engine, g.trino, g.journal, g.log)
	g.add(g.pipeline, g.pipeline.Watch)
	g.add(g.pipeline.Budget())
	g.budget.Store(g.pipeline.Budget())
	compared := newComparer(g.engine, g.trino, g.pipeline.Planner().Catalog(), g.cfg.Trino.SchemaCacheTTL, g.log)
	g.add(compared.unmatched, compared.watch)
	g.add(compared.unchecked)
	inForce := func() []string { return []string{g.engine.Snapshot().Revision()} }
	if len(g.cfg.Audit.Shadow) > 0 {
		shadow := whatif.NewShadow(g.cfg, policy.Options{Tags: synced, TrinoVersion: g.trino.Version}, g.engine, g.pipeline.Planner(), archive)
		g.pipeline.Observe(shadow.Observe)
		g.add(shadow, shadow.Run)
		inForce = func() []string { return []string{g.engine.Snapshot().Revision(), shadow.Revision()} }
	}
	g.watchers = append(g.watchers, func(ctx context.Context) { g.trimJournal(ctx, inForce) })
	return nil
}

// openEndpoints opens every way in. It comes last, since /metrics lists all the other parts.
func (g *gateway) openEndpoints(ctx context.Context) error {
	gate, err := signin.NewGate(g.cfg, g.journal, g.store)
	if err != nil {
		return err
	}
	gate.OnSignIn(authz.New(g.engine).NoteSignIn)
	g.pipeline.UseDirectory(gate.Directory())
	gate.Register(g.mux)

	statements, err := trinohttp.New(g.cfg, g.pipeline, gate, g.journal, g.trino)
	if err != nil {
		return err
	}
	decisions := authorize.New(g.cfg.Authorize, g.engine, gate, g.journal, g.log)
	statements.Register(g.mux)
	decisions.Register(g.mux)
	g.metrics, g.endpoints = append(g.metrics, gate, statements, decisions), append(g.endpoints, statements)

	if g.cfg.Postgres.Listen != "" {
		endpoint, err := postgres.Listen(g.cfg, g.pipeline, gate, g.tls, version(), g.log)
		if err != nil {
			return fmt.Errorf("open postgres.listen: %w", err)
		}
		g.log.Info("listening for PostgreSQL clients", "address", endpoint.Addr())
		g.add(endpoint, endpoint.Serve)
		g.endpoints = append(g.endpoints, endpoint)
	}

	api, err := admin.New(admin.Parts{
		Config: g.cfg, Log: g.log, Store: g.store, Engine: g.engine, Gate: gate,
		Pipeline: g.pipeline, Journal: g.journal, Trino: g.trino, Version: version(),
	})
	if err != nil {
		return err
	}
	api.Register(g.mux)
	console.Register(g.mux, gate)
	g.watchers = append(g.watchers, api.Watch, gate.ShareLimits)
	registerOperations(g.mux, statements.Ready, g.engine, g.metrics)
	return api.OfferBootstrap(ctx)
}

// openTags returns the tags of the last good sync, or nil if none is configured.
func openTags(cfg *config.Config) (*tags.Sync, error) {
	if cfg.Policy.OpenMetadata == nil {
		return nil, nil
	}
	return tags.Open(*cfg.Policy.OpenMetadata, cfg.DataDir)
}
