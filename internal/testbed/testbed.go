// Package testbed runs the real parts that tests, the demo and the benchmarks
// need: Trino, a token issuer, the gateway's binary, and a receiver of Loki's
// push API. What is missing is installed into the user's cache, once.
//
// It imports nothing of the gateway, so any package's tests may use it, and
// what it reports is what an outsider would see.
//
// Functions that take a testing.TB fail the test and clean up after it. The
// others return errors, for programs.
package testbed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"
)

// Root returns the folder that holds go.mod, found from the working directory.
func Root() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for {
		if exists(filepath.Join(dir, "go.mod")) {
			return dir, nil
		}
		if filepath.Dir(dir) == dir {
			return "", errors.New("no go.mod here or above: run this inside a checkout of Sluice")
		}
		dir = filepath.Dir(dir)
	}
}

// The system gives outgoing connections the ports from 32768 up, and could take
// such a one before its server has bound it, or while that restarts.
const firstPort, portCount = 12_000, 20_000

var (
	portOffset = rand.Int64N(portCount) // keeps the programs of one test run apart
	portsTaken atomic.Int64
)

// FreeAddress returns a loopback address on which nothing listens, and another at each call.
func FreeAddress() (address string, err error) {
	for range 100 {
		address = fmt.Sprint("127.0.0.1:", firstPort+(portOffset+portsTaken.Add(1))%portCount)
		var listener net.Listener
		if listener, err = net.Listen("tcp", address); err == nil {
			return address, listener.Close()
		}
	}
	return "", err
}

// patience is how long a wait lasts before it counts as a failure. It is
// generous because it only ever elapses in a test that fails.
const patience = 3 * time.Minute

// Eventually waits for a condition, and fails the test if it never holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := Poll(ctx, holds); err != nil {
		t.Fatalf("gave up waiting until %s", what)
	}
}

// Poll returns once the condition holds, or with an error once ctx ends.
func Poll(ctx context.Context, holds func() bool) error {
	for pause := 5 * time.Millisecond; !holds(); pause = min(2*pause, 250*time.Millisecond) {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(pause):
		}
	}
	return nil
}

// Step runs slow work and reports on it to w: a line with its name, a dot
// every two seconds, and the time it took.
func Step(w io.Writer, name string, work func() error) error {
	fmt.Fprintf(w, "%s ", name)
	start := time.Now()
	done := make(chan error)
	go func() { done <- work() }()
	for dots := time.Tick(2 * time.Second); ; {
		select {
		case <-dots:
			fmt.Fprint(w, ".")
		case err := <-done:
			if err != nil {
				fmt.Fprintln(w, ". failed")
			} else {
				fmt.Fprintf(w, ". %.0f s\n", time.Since(start).Seconds())
			}
			return err
		}
	}
}

// get returns the status and body of a URL.
func get(ctx context.Context, client *http.Client, url string) (int, string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return 0, "", err
	}
	response, err := client.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return response.StatusCode, string(body), err
}

// writeFiles writes each text under dir, by its relative path.
func writeFiles(dir string, files map[string]string) error {
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			return err
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// skipIfShort keeps `make test-fast` from starting a JVM or a database server.
func skipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("it needs a real server")
	}
}
