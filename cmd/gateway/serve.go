package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"runtime/pprof"
	"syscall"

	"sluice/internal/config"
)

type serveCommand struct {
	configFlag
	LogLevel   slog.Level `default:"info" placeholder:"LEVEL" help:"Log from this level up: debug, info, warn or error (default: ${default})."`
	LogFormat  string     `default:"text" enum:"text,json" help:"The form of the log: text or json."`
	CPUProfile string     `name:"cpu-profile" env:"SLUICE_CPU_PROFILE" placeholder:"FILE" help:"Profile the processor until the gateway stops, for go tool pprof."`
}

func (c *serveCommand) Run(cfg *config.Config) error {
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
