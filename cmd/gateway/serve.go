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

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/governance/tags"
	"sluice/internal/policy"
	"sluice/internal/protocol/authorize"
	"sluice/internal/protocol/signin"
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
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return err
	}
	journal, err := audit.Open(cfg.JournalDir(), cfg.Audit)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()

	gate, err := signin.NewGate(cfg, journal)
	if err != nil {
		return err
	}
	synced, err := openTags(cfg)
	if err != nil {
		return err
	}
	engine, err := policy.Open(cfg.Policy, policy.Options{
		DataDir: cfg.DataDir, Logger: log, OnChange: recordChange(journal), Tags: synced, TrinoVersion: trino.Version,
	})
	if err != nil {
		return err
	}
	pipeline := query.NewPipeline(cfg, engine, trino, journal, log)
	door, err := trinohttp.New(cfg, pipeline, gate, journal, trino)
	if err != nil {
		return err
	}
	decisions := authorize.New(cfg.Authorize, engine, gate, journal, log)
	mux := http.NewServeMux()
	door.Register(mux)
	decisions.Register(mux)
	registerOperations(mux, door.Ready, engine, append(policyMetrics(engine, synced), journal, pipeline, gate, door, decisions))

	// The watchers outlast ctx: queries are still served while the gateway drains.
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	var watchers sync.WaitGroup
	defer watchers.Wait()
	defer stopWatching()
	watchers.Go(func() { engine.Watch(watching) })
	watchers.Go(func() { pipeline.Watch(watching) })
	if synced != nil {
		watchers.Go(func() { synced.Run(watching) })
	}

	return listen(ctx, cfg, mux, log, func(deadline context.Context) {
		door.Close()
		pipeline.Drain(deadline)
	})
}

// openTags returns the tags of the last good sync, or nil if none is configured.
func openTags(cfg *config.Config) (*tags.Sync, error) {
	if cfg.Policy.OpenMetadata == nil {
		return nil, nil
	}
	return tags.Open(*cfg.Policy.OpenMetadata, cfg.DataDir)
}

func recordChange(journal *audit.Journal) func(policy.Change) {
	return func(change policy.Change) {
		event := &audit.PolicyChange{
			Subject:        audit.Subject{RequestID: query.NewRequestID(), SubjectID: "gateway", SubjectType: "system"},
			PolicyRevision: change.Revision,
			Source:         change.Source,
			Summary:        change.Summary,
		}
		if journal.Append(event) != nil {
			journal.Post(event) // to wait for the disk, ahead of any decision that cites the revision
		}
	}
}
