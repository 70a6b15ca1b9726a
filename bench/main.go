// Bench measures the gateway, prints each figure beside its target, and fails
// if one is missed. Run it on a quiet machine.
//
//	go run ./bench [part...]
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"syscall"
	"time"

	"sluice/internal/testbed"
)

type bench struct {
	report
	trino string // a real one, for the columns of tables
	dir   string
	data  string // holds tables that take minutes to make, from run to run
}

type part struct {
	name    string
	measure func(*bench, context.Context) error
}

var parts = []part{
	{"results", (*bench).largeResults},
	{"spooling", (*bench).spooling},
	{"open", (*bench).openQueries},
	{"query", (*bench).wholeQuery},
	{"confirm", (*bench).confirming},
	{"clusters", (*bench).severalClusters},
	{"limits", (*bench).limits},
	{"caller", (*bench).oneCaller},
	{"plan", (*bench).planning},
	{"parser", (*bench).parsing},
	{"growth", (*bench).growing},
	{"wide", (*bench).wideTables},
	{"policy", (*bench).decisions},
	{"rules", (*bench).manyRules},
	{"grants", (*bench).granting},
	{"changes", (*bench).changing},
	{"replicas", (*bench).revoking},
	{"authorize", (*bench).authorizing},
	{"reload", (*bench).reloading},
	{"audit", (*bench).auditing},
	{"journal", (*bench).journalGrowth},
	{"postgres", (*bench).postgresRows},
	{"listing", (*bench).listing},
	{"estate", (*bench).largeEstate},
	{"tpch", func(b *bench, ctx context.Context) error { return b.tpc(ctx, tpch) }},
	{"tpcds", func(b *bench, ctx context.Context) error { return b.tpc(ctx, tpcds) }},
}

func main() {
	var err error
	if setting := os.Getenv(proxyVariable); setting != "" {
		err = serveBareProxy(setting)
	} else {
		err = run(os.Args[1:])
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(chosen []string) error {
	var names []string
	for _, p := range parts {
		names = append(names, p.name)
	}
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no part %q; there are %v", name, names)
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Hour)
	defer cancel()
	ctx, stopListening := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stopListening()

	trino, stop, err := testbed.StartTrino(ctx, os.Stderr)
	if err != nil {
		return err
	}
	defer stop()
	// Not the system's temporary folder, which may be in memory, where a sync costs nothing.
	root, err := testbed.Root()
	if err != nil {
		return err
	}
	b := &bench{report: report{out: os.Stdout}, trino: trino, dir: root + "/bin/bench", data: root + "/bin/bench-data"}
	if err := os.MkdirAll(b.dir, 0o700); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()

	fmt.Printf("%s on %s/%s with %d processors\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	return b.measure(ctx, slices.DeleteFunc(slices.Clone(parts), func(p part) bool {
		return len(chosen) > 0 && !slices.Contains(chosen, p.name)
	}))
}

// measure goes on after a part that fails, as those do that need the corpus where it is absent.
func (b *bench) measure(ctx context.Context, parts []part) (failures error) {
	for _, p := range parts {
		if err := p.measure(b, ctx); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", p.name, err))
		}
		if ctx.Err() != nil {
			return errors.Join(failures, ctx.Err())
		}
	}
	if b.misses > 0 {
		failures = errors.Join(failures, fmt.Errorf("targets missed: %d", b.misses))
	}
	return failures
}

// newGateway returns one with a folder of its own, not yet started.
func (b *bench) newGateway(ctx context.Context, options testbed.GatewayOptions) (*testbed.Gateway, error) {
	dir, err := os.MkdirTemp(b.dir, "gateway")
	if err != nil {
		return nil, err
	}
	return testbed.NewGateway(ctx, dir, options)
}

func (b *bench) startGateway(ctx context.Context, options testbed.GatewayOptions) (*testbed.Gateway, error) {
	gateway, err := b.newGateway(ctx, options)
	if err != nil {
		return nil, err
	}
	return gateway, gateway.Start(ctx)
}
