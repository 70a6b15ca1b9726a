package main

import (
	"fmt"
	"io"
	"slices"
)

// report prints figures as they come, and counts the targets that are missed.
type report struct {
	out    io.Writer
	misses int
}

func (r *report) section(title string) { fmt.Fprintf(r.out, "\n%s\n", title) }

// show prints a figure that has no target.
func (r *report) show(name string, value float64, unit string) {
	fmt.Fprintf(r.out, "  %-44s %9.2f %s\n", name, value, unit)
}

func (r *report) under(name string, value, limit float64, unit string) {
	r.judge(name, value, unit, fmt.Sprint("under ", limit), value < limit)
}

func (r *report) over(name string, value, limit float64, unit string) {
	r.judge(name, value, unit, fmt.Sprint("over ", limit), value > limit)
}

func (r *report) judge(name string, value float64, unit, target string, met bool) {
	if slices.Contains([]string{"µs", "ms", "s", "/s", "MB/s"}, unit) {
		panic(name + ": a time follows the machine, so a target must be a ratio, a count or a size")
	}
	verdict := "ok"
	if !met {
		verdict = "MISSED"
		r.misses++
	}
	fmt.Fprintf(r.out, "  %-44s %9.2f %-5s  %-11s %s\n", name, value, unit, target, verdict)
}

// percentile returns the value below which the given share of them lies.
func percentile(values []float64, share float64) float64 {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)))]
}

func median(values []float64) float64 { return percentile(values, 0.5) }
