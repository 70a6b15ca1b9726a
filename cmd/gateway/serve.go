package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"runtime/pprof"
	"sync"
	"syscall"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/certificate"
	"sluice/internal/config"
	"sluice/internal/execute"
	"sluice/internal/policy"
	"sluice/internal/protocol/authorize"
	"sluice/internal/protocol/trinohttp"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/tags"
	"sluice/internal/upstream"
	"sluice/internal/whatif"
	"sluice/internal/workflow"
)

type serveCommand struct {
	configFlag
	LogLevel   slog.Level `default:"info" placeholder:"LEVEL" help:"Log from this level up: debug, info, warn or error (default: ${default})."`
	LogFormat  string     `default:"text" enum:"text,json" help:"The form of the log: text or json."`
	CPUProfile string     `name:"cpu-profile" env:"SLUICE_CPU_PROFILE" placeholder:"FILE" help:"Profile the processor until the gateway stops, for go tool pprof."`
}

func (c *serveCommand) Run() error {
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	options := &slog.HandlerOptions{Level: c.LogLevel}
	log := slog.New(slog.NewTextHandler(os.Stderr, options))
	if c.LogFormat == "json" {
		log = slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	slog.SetDefault(log)
	if c.CPUProfile != "" {
		file, err := os.Create(c.CPUProfile)
		if err != nil {
			return err
		}
		defer func() { pprof.StopCPUProfile(); _ = file.Close() }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	defer runtime.KeepAlive(make([]byte, ballastBytes))
	return serve(ctx, cfg, log)
}

// ballastBytes are never touched. Go collects whenever the heap has doubled, which under a
// small policy is ten times a second. A higher GOGC would cost a large policy far more memory.
const ballastBytes = 8 << 20

// gateway is the parts of a running gateway. Each step of serve adds to it.
type gateway struct {
	cfg *config.Config
	log *slog.Logger

	// Both are nil for plain HTTP.
	certificate *certificate.Source
	tls         *tls.Config

	trino    *upstream.Client
	journal  *audit.Journal
	archive  *whatif.Archive
	store    *store.Store
	tags     *tags.Sync // nil unless a sync is configured
	engine   *policy.Engine
	gate     *signin.Gate
	pipeline *execute.Pipeline
	endpoint *trinohttp.Endpoint

	mux       *http.ServeMux
	metrics   []prometheus.Collector
	watchers  []func(context.Context) // each runs until its context ends
	endpoints []interface{ Close() }  // closed first at shutdown, so that no statement comes in
}

// serve puts the gateway together and runs it until ctx ends.
func serve(ctx context.Context, cfg *config.Config, log *slog.Logger) (err error) {
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return fmt.Errorf("create data_dir: %w", err)
	}
	g := &gateway{cfg: cfg, log: log, mux: http.NewServeMux()}
	if g.trino, err = upstream.NewClient(cfg.Trino); err != nil {
		return err
	}
	if g.journal, err = audit.Open(cfg.JournalDir(), cfg.Audit); err != nil {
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
	g.watchers = append(g.watchers, g.store.Watch)

	for _, open := range []func(context.Context) error{
		g.openTLS, g.openTracing, g.openPolicy, g.openComparison, g.openPipeline, g.openSignIn, g.openHTTPEndpoints, g.openPostgres, g.openAudit, g.openAdmin,
	} {
		if err := open(ctx); err != nil {
			return err
		}
	}
	registerOperations(g.mux, g.endpoint.Ready, g.engine, append(g.metrics, g.journal))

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

func (g *gateway) openPolicy(context.Context) (err error) {
	if g.tags, err = openTags(g.cfg); err != nil {
		return err
	}
	g.archive = whatif.NewArchive(g.journal, g.log)
	g.engine, err = policy.Open(g.cfg.Policy, policy.Options{
		DataDir: g.cfg.DataDir, Logger: g.log, OnChange: g.recordChange, Tags: g.tags, Store: g.store, TrinoVersion: g.trino.Version,
	})
	if err != nil {
		return err
	}
	g.metrics = append(g.metrics, policyMetrics(g.engine, g.tags)...)
	g.watchers = append(g.watchers, g.engine.Watch)
	if g.tags != nil {
		g.tags.Connect(g.trino.ColumnType, g.store)
		g.watchers = append(g.watchers, g.tags.Run)
	}
	return nil
}

func (g *gateway) openPipeline(context.Context) error {
	g.pipeline = execute.NewPipeline(g.cfg, g.engine, g.trino, g.journal, g.log)
	g.metrics, g.watchers = append(g.metrics, g.pipeline), append(g.watchers, g.pipeline.Watch)
	return nil
}

func (g *gateway) openHTTPEndpoints(context.Context) (err error) {
	if g.endpoint, err = trinohttp.New(g.cfg, g.pipeline, g.gate, g.journal, g.trino); err != nil {
		return err
	}
	decisions := authorize.New(g.cfg.Authorize, g.engine, g.gate, g.journal, g.log)
	g.endpoint.Register(g.mux)
	decisions.Register(g.mux)
	g.metrics, g.endpoints = append(g.metrics, g.endpoint, decisions), append(g.endpoints, g.endpoint)
	return nil
}

// openTags returns the tags of the last good sync, or nil if none is configured.
func openTags(cfg *config.Config) (*tags.Sync, error) {
	if cfg.Policy.OpenMetadata == nil {
		return nil, nil
	}
	return tags.Open(*cfg.Policy.OpenMetadata, cfg.DataDir)
}
