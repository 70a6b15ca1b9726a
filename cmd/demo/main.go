// Demo starts Trino and the gateway, and shows one query as three people see
// it. On a terminal it then stays up for you to try your own.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"golang.org/x/term"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run() error {
	ctx, cancel := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer cancel()

	err := testbed.Step(os.Stderr, "Building the gateway", func() error {
		_, err := testbed.BuildGateway(ctx, "")
		return err
	})
	if err != nil {
		return err
	}
	url, stopTrino, err := startTrino(ctx)
	if err != nil {
		return err
	}
	defer stopTrino()
	trino := &testbed.Client{URL: url, User: "demo"}

	schema, err := createSchema(ctx, trino)
	if err != nil {
		return err
	}
	defer dropSchema(trino, schema)
	err = testbed.Step(os.Stderr, "Loading a table", func() error {
		_, err := trino.Exec(ctx, schema.CreateTable())
		return err
	})
	if err != nil {
		return err
	}

	dir, remove, err := testbed.TempDir("demo")
	if err != nil {
		return err
	}
	defer remove()
	// Trino's clients send a token only over TLS.
	gateway, err := testbed.NewGateway(ctx, dir, testbed.GatewayOptions{TrinoURL: url, Governance: schema.Governance(), TLS: true})
	if err != nil {
		return err
	}
	if err := gateway.Start(ctx); err != nil {
		return err
	}
	defer gateway.Kill()

	terminal := term.IsTerminal(int(os.Stdout.Fd()))
	show := &show{page: page{os.Stdout, terminal && os.Getenv("NO_COLOR") == ""}, gateway: gateway, trino: trino, schema: schema}
	if err := show.tell(ctx); err != nil || !terminal {
		return err
	}
	if err := show.invite(); err != nil {
		return err
	}
	<-ctx.Done()
	fmt.Println()
	return nil
}

// createSchema makes a new schema. TRINO_URL may name a Trino that has a
// schema called scoring already, and that one is not the demo's to touch.
func createSchema(ctx context.Context, trino *testbed.Client) (scoring.Schema, error) {
	name := "scoring"
	_, err := trino.Exec(ctx, "CREATE SCHEMA iceberg."+name)
	if failed, ok := errors.AsType[*testbed.QueryError](err); ok && failed.Name == "SCHEMA_ALREADY_EXISTS" {
		name += "_" + strings.ToLower(rand.Text()[:4])
		_, err = trino.Exec(ctx, "CREATE SCHEMA iceberg."+name)
	}
	if err != nil {
		return "", fmt.Errorf("create the schema iceberg.%s: %w", name, err)
	}
	return scoring.Schema(name), nil
}

func dropSchema(trino *testbed.Client, schema scoring.Schema) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if _, err := trino.Exec(ctx, "DROP SCHEMA iceberg."+string(schema)+" CASCADE"); err != nil {
		fmt.Fprintf(os.Stderr, "demo: the schema iceberg.%s is left behind: %v\n", schema, err)
	}
}

// startTrino needs none of the servers that the tests put behind Trino.
func startTrino(ctx context.Context) (url string, stop func(), err error) {
	if url, err = testbed.GivenTrino(ctx); url != "" || err != nil {
		return url, func() {}, err
	}
	return testbed.StartTrinoWith(ctx, os.Stderr, nil)
}
