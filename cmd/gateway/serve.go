package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/protocol/trinohttp"
	"sluice/internal/query"
	"sluice/internal/upstream"
)

type serveCommand struct {
	configFlag
	LogLevel  slog.Level `default:"info" placeholder:"LEVEL" help:"Log from this level up: debug, info, warn or error (default: ${default})."`
	LogFormat string     `default:"text" enum:"text,json" help:"The form of the log: text or json."`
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

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	return serve(ctx, cfg, log)
}

// serve puts the gateway together and runs it until ctx ends.
func serve(ctx context.Context, cfg *config.Config, log *slog.Logger) (err error) {
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return fmt.Errorf("create data_dir: %w", err)
	}
	verifier, err := identity.NewVerifier(cfg.Auth)
	if err != nil {
		return err
	}
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return err
	}
	journal, err := audit.Open(cfg.JournalDir(), cfg.Audit)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()

	engine, err := policy.Open(cfg.Policy, policy.Options{DataDir: cfg.DataDir, Logger: log, OnChange: recordChange(journal, log)})
	if err != nil {
		return err
	}
	pipeline := query.NewPipeline(cfg, engine, trino, journal, log)
	door, err := trinohttp.New(cfg, pipeline, verifier, journal, trino)
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	door.Register(mux)
	registerOperations(mux, door.Ready, []prometheus.Collector{journal, pipeline, door})

	// The watchers outlast ctx: queries are still served while the gateway drains.
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	var watchers sync.WaitGroup
	defer watchers.Wait()
	defer stopWatching()
	watchers.Go(func() { engine.Watch(watching) })
	watchers.Go(func() { pipeline.Watch(watching) })

	return listen(ctx, cfg, mux, log, func(deadline context.Context) {
		door.Close()
		pipeline.Drain(deadline)
	})
}

func recordChange(journal *audit.Journal, log *slog.Logger) func(policy.Change) {
	return func(change policy.Change) {
		err := journal.Append(&audit.PolicyChange{
			Subject:        audit.Subject{RequestID: query.NewRequestID(), SubjectID: "gateway", SubjectType: "system"},
			PolicyRevision: change.Revision,
			Source:         change.Source,
			Summary:        change.Summary,
		})
		if err != nil {
			log.Error("a change of policy was not recorded", "revision", change.Revision, "error", err)
		}
	}
}
