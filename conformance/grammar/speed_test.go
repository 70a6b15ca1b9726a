package grammar

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"sluice/internal/syntax"
	"sluice/internal/testbed"
)

const (
	// warmUp is for Java's optimising compiler, and the caches of Trino's parser.
	warmUp = 30 * time.Second
	// The parsers take turns, since a shared machine's speed drifts.
	turns = 21
)

// BenchmarkParsers parses all the TPC queries in each operation.
func BenchmarkParsers(b *testing.B) {
	queries := slices.Concat(testbed.Corpus(b, "tpch"), testbed.Corpus(b, "tpcds"))
	parsers := map[string]func(){"sluice": func() {
		for _, query := range queries {
			if _, err := syntax.Parse(query.SQL); err != nil {
				b.Fatal(err)
			}
		}
	}}
	for _, r := range []release{oldest, newest} {
		parseAll := r.timer(b, queries)
		for start := time.Now(); time.Since(start) < warmUp; {
			parseAll()
		}
		parsers[fmt.Sprint("trino=", r)] = parseAll
	}
	for range turns {
		for name, parseAll := range parsers {
			b.Run(name, func(b *testing.B) {
				for b.Loop() {
					parseAll()
				}
			})
		}
	}
}

// timer starts testdata/Timer.java, and returns a function that has it parse the queries once.
func (r release) timer(b *testing.B, queries []testbed.Statement) func() {
	java := exec.CommandContext(b.Context(), testbed.JDK(b), "-XX:+UseParallelGC", "-Xmx3g",
		"-cp", testbed.Jars(b, "trino-parser", int(r)), filepath.Join("testdata", "Timer.java"))
	java.Stderr = os.Stderr
	orders, inErr := java.StdinPipe()
	counts, outErr := java.StdoutPipe()
	if err := errors.Join(inErr, outErr, java.Start()); err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = java.Wait() }) // its context has ended it
	for _, query := range queries {
		fmt.Fprintf(orders, "%x ", query.SQL)
	}
	fmt.Fprintln(orders)
	return func() {
		var parsed int
		fmt.Fprintln(orders)
		if _, err := fmt.Fscanln(counts, &parsed); err != nil || parsed != len(queries) {
			b.Fatalf("Trino parsed %d queries: %v", parsed, err)
		}
	}
}
