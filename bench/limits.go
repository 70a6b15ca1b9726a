package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"
)

// The lines that the tests of conformance/faults log.
var (
	refusalLine = regexp.MustCompile(`\.go:\d+: (.*): refused in (\S+)`)
	peakLine    = regexp.MustCompile(`peak memory: (\d+) MB`)
)

// limits times the refusals of the tests that pass each limit.
func (b *bench) limits(ctx context.Context) error {
	output, err := b.goTest(ctx, "conformance/faults", "-tags=faults", "-count=1", "-run=^TestLimit")
	if err != nil {
		return err
	}
	refusals := refusalLine.FindAllStringSubmatch(output, -1)
	if refusals == nil {
		return errors.New("no test has logged a refusal")
	}
	b.section(fmt.Sprint("From a request past a limit to its refusal, in ", len(refusals), " ways"))
	for _, match := range refusals {
		took, err := time.ParseDuration(match[2])
		if err != nil {
			return err
		}
		b.show(match[1], took.Seconds()*1000, "ms")
	}
	var peak float64
	for _, match := range peakLine.FindAllStringSubmatch(output, -1) {
		megabytes, _ := strconv.ParseFloat(match[1], 64)
		peak = max(peak, megabytes)
	}
	b.show("the highest peak of resident memory", peak, "MB") // the tests hold it to its cap
	return nil
}
