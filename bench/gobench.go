package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// timing is one result of a Go benchmark.
type timing struct {
	name         string // without "Benchmark" in front or the processor count behind
	microseconds float64
}

var benchmarkLine = regexp.MustCompile(`(?m)^Benchmark(\S+?)(?:-\d+)?\s+\d+\s+([\d.]+) ns/op`)

func parseTimings(output string) []timing {
	var timings []timing
	for _, match := range benchmarkLine.FindAllStringSubmatch(output, -1) {
		nanoseconds, _ := strconv.ParseFloat(match[2], 64)
		timings = append(timings, timing{match[1], nanoseconds / 1000})
	}
	return timings
}

// goBenchmarks runs those of a package's benchmarks that match a pattern.
func (b *bench) goBenchmarks(ctx context.Context, pkg, pattern, duration string) ([]timing, error) {
	cmd := exec.CommandContext(ctx, "go", "test", "-v", "-run=^$", "-bench="+pattern, "-benchtime="+duration, "sluice/"+pkg)
	cmd.Env = append(os.Environ(), "TRINO_URL="+b.trino)
	output, err := cmd.CombinedOutput()
	timings := parseTimings(string(output))
	if err == nil && len(timings) == 0 {
		err = errors.New("no benchmark ran")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", pkg, err, output)
	}
	return timings, nil
}

// planning reads results named Plan/QUERY/STAGE.
func (b *bench) planning(ctx context.Context) error {
	timings, err := b.goBenchmarks(ctx, "internal/query", "^BenchmarkPlan$", "200ms")
	if err != nil {
		return err
	}
	var stages []string
	times := map[string][]float64{}
	for _, t := range timings {
		stage := t.name[strings.LastIndex(t.name, "/")+1:]
		if times[stage] == nil && stage != "total" {
			stages = append(stages, stage)
		}
		times[stage] = append(times[stage], t.microseconds)
	}
	totals := times["total"]
	if totals == nil {
		return errors.New("BenchmarkPlan has no stage called total")
	}
	b.section(fmt.Sprintf("Planning the %d TPC-H queries under masks and filters, decisions cached", len(totals)))
	for _, stage := range stages {
		b.show(stage+", median", median(times[stage]), "µs")
	}
	b.under("all together, median", median(totals), 200, "µs")
	b.show("all together, slowest", slices.Max(totals), "µs")
	return nil
}

func (b *bench) decisions(ctx context.Context) error {
	timings, err := b.goBenchmarks(ctx, "internal/policy", "^Benchmark(.*Decision|Load)$", "2s")
	if err != nil {
		return err
	}
	var missing []error
	of := func(name string) float64 {
		i := slices.IndexFunc(timings, func(t timing) bool { return t.name == name })
		if i < 0 {
			missing = append(missing, fmt.Errorf("Benchmark%s did not run", name))
			return 0
		}
		return timings[i].microseconds
	}
	uncached, tenth, cached := of("UncachedDecision/projects=500"), of("UncachedDecision/projects=50"), of("CachedDecision")
	wide, allMasked, load := of("WideTableDecision/masked=100"), of("WideTableDecision/masked=1000"), of("Load")
	if missing != nil {
		return errors.Join(missing...)
	}
	b.section("Deciding on a table's access, filters and masks: 5,000 users, 500 projects, 10,000 rules")
	b.under("uncached", uncached, 500, "µs")
	b.under("uncached, to a policy a tenth the size", uncached/tenth, 2, "×")
	b.under("cached", cached, 10, "µs")
	b.under("1,000 columns, 100 masked, uncached", wide/1000, 20, "ms")
	b.under("1,000 columns, all masked, uncached", allMasked/1000, 20, "ms")
	b.show("loading the policy", load/1000, "ms")
	return nil
}
