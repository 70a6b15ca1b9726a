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
	name         string // without "Benchmark" in front or the numbers of its turn and of the processors behind
	microseconds float64
}

var benchmarkLine = regexp.MustCompile(`(?m)^Benchmark(\S+?)(?:#\d+)?(?:-\d+)?\s+\d+\s+([\d.]+) ns/op`)

func parseTimings(output string) []timing {
	var timings []timing
	for _, match := range benchmarkLine.FindAllStringSubmatch(output, -1) {
		nanoseconds, _ := strconv.ParseFloat(match[2], 64)
		timings = append(timings, timing{match[1], nanoseconds / 1000})
	}
	return timings
}

func (b *bench) goTest(ctx context.Context, pkg string, flags ...string) (string, error) {
	cmd := exec.CommandContext(ctx, "go", slices.Concat([]string{"test", "-v"}, flags, []string{"sluice/" + pkg})...)
	cmd.Env = append(os.Environ(), "TRINO_URL="+b.trino)
	output, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", pkg, err, output)
	}
	return string(output), nil
}

// goBenchmarks runs those of a package's benchmarks that match a pattern.
func (b *bench) goBenchmarks(ctx context.Context, pkg, pattern, duration string) ([]timing, error) {
	output, err := b.goTest(ctx, pkg, "-run=^$", "-bench="+pattern, "-benchtime="+duration)
	timings := parseTimings(output)
	if err == nil && len(timings) == 0 {
		err = fmt.Errorf("%s: no benchmark ran\n%s", pkg, output)
	}
	return timings, err
}

// planning reads results named Plan/QUERY/STAGE.
func (b *bench) planning(ctx context.Context) error {
	timings, err := b.goBenchmarks(ctx, "internal/plan", "^BenchmarkPlan$", "200ms")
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
	b.show("all together, median", median(totals), "µs")
	b.show("all together, slowest", slices.Max(totals), "µs")
	return nil
}

func (b *bench) decisions(ctx context.Context) error {
	const (
		uncached, tenth, cached = "UncachedDecision/projects=500", "UncachedDecision/projects=50", "CachedDecision"
		wide, allMasked, load   = "WideTableDecision/masked=100", "WideTableDecision/masked=1000", "Load"
	)
	took, err := b.timingsOf(ctx, "internal/policy", "^Benchmark(.*Decision|Load)$", "3s", uncached, tenth, cached, wide, allMasked, load)
	if err != nil {
		return err
	}
	b.section("Deciding on a table's access, filters and masks: 5,000 users, 500 projects, 10,000 rules")
	b.show("uncached", took[uncached], "µs")
	b.under("uncached, to a policy a tenth the size", took[uncached]/took[tenth], 2, "×")
	b.show("cached", took[cached], "µs")
	b.show("1,000 columns, 100 masked, uncached", took[wide]/1000, "ms")
	b.show("1,000 columns, all masked, uncached", took[allMasked]/1000, "ms")
	b.show("loading the policy", took[load]/1000, "ms")
	return nil
}

func (b *bench) manyRules(ctx context.Context) error {
	const few, many = "Rules/rules=10", "Rules/rules=1000"
	took, err := b.timingsOf(ctx, "internal/policy", "^BenchmarkRules$", "200ms", few, many)
	if err != nil {
		return err
	}
	b.section("Deciding under rules for everyone, uncached")
	b.show("ten rules", took[few], "µs")
	b.under("1,000 rules, to ten", took[many]/took[few], 1.5, "×")
	return nil
}

// timingsOf returns the median time of each wanted benchmark, over its turns. It fails unless all ran.
func (b *bench) timingsOf(ctx context.Context, pkg, pattern, duration string, wanted ...string) (map[string]float64, error) {
	timings, err := b.goBenchmarks(ctx, pkg, pattern, duration)
	if err != nil {
		return nil, err
	}
	turns, byName := map[string][]float64{}, map[string]float64{}
	for _, t := range timings {
		turns[t.name] = append(turns[t.name], t.microseconds)
	}
	for _, name := range wanted {
		if turns[name] == nil {
			return nil, fmt.Errorf("Benchmark%s did not run", name)
		}
		byName[name] = median(turns[name])
	}
	return byName, nil
}

func (b *bench) parsing(ctx context.Context) error {
	const ours, oldest, newest = "Parsers/sluice", "Parsers/trino=434", "Parsers/trino=484"
	took, err := b.timingsOf(ctx, "conformance/grammar", "^BenchmarkParsers$", "500ms", ours, oldest, newest)
	if err != nil {
		return err
	}
	b.section("Parsing the 125 queries of TPC-H and TPC-DS")
	b.show("the gateway", took[ours]/1000, "ms")
	b.show("Trino 434, warmed up", took[oldest]/1000, "ms")
	b.show("Trino 484, warmed up", took[newest]/1000, "ms")
	b.over("the faster Trino's time, to the gateway's", min(took[oldest], took[newest])/took[ours], 5, "×")
	return nil
}

// growing allows half as much again as ten times, for a working set that outgrows
// the processor's cache. A step that is quadratic would give a hundred.
func (b *bench) growing(ctx context.Context) error {
	b.section("Planning a statement of ten times the size")
	for _, way := range []string{"length", "tables", "columns"} {
		small, large := "Growth/"+way+"/times=1", "Growth/"+way+"/times=10"
		took, err := b.timingsOf(ctx, "internal/plan", "^BenchmarkGrowth$/"+way, "2s", small, large)
		if err != nil {
			return err
		}
		b.show(way+", before", took[small]/1000, "ms")
		b.under(way+", after to before", took[large]/took[small], 15, "×")
	}
	return nil
}
