package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
)

// The lines that TestTimesOfSpooling logs.
var (
	spoolingTurn  = regexp.MustCompile(`(\w+): direct (\S+) s, through (\S+) s`)
	spoolingBytes = regexp.MustCompile(`bytes for a row through the gateway: (\S+)`)
)

// spooling has real clients read a masked result from a Trino that spools it to S3.
func (b *bench) spooling(ctx context.Context) error {
	rows, turns := cmp.Or(os.Getenv("SPOOLED_ROWS"), "2000000"), cmp.Or(os.Getenv("SPOOLED_TURNS"), "9")
	if err := errors.Join(os.Setenv("SPOOLED_ROWS", rows), os.Setenv("SPOOLED_TURNS", turns)); err != nil {
		return err
	}
	output, err := b.goTest(ctx, "conformance/clients", "-tags=clients", "-vet=off", "-count=1", "-timeout=1h", "-run=^TestTimesOfSpooling$")
	if err != nil {
		return err
	}
	b.section(fmt.Sprintf("A masked result of %s rows, spooled to S3: the median of %s turns", rows, turns))
	return b.judgeSpooling(output)
}

func (r *report) judgeSpooling(output string) error {
	var clients []string
	direct, shares := map[string][]float64{}, map[string][]float64{}
	for _, turn := range spoolingTurn.FindAllStringSubmatch(output, -1) {
		client := turn[1]
		if direct[client] == nil {
			clients = append(clients, client)
		}
		alone, _ := strconv.ParseFloat(turn[2], 64)
		through, _ := strconv.ParseFloat(turn[3], 64)
		direct[client], shares[client] = append(direct[client], alone), append(shares[client], alone/through)
	}
	passed := spoolingBytes.FindStringSubmatch(output)
	if clients == nil || passed == nil {
		return fmt.Errorf("no client was timed\n%s", output)
	}
	for _, client := range clients {
		r.show(client+", direct", median(direct[client]), "s")
		r.over("  its speed through the gateway", median(shares[client]), 0.95, "×")
	}
	size, _ := strconv.ParseFloat(passed[1], 64)
	r.show("what the gateway passes on, for each row", size, "bytes")
	return nil
}
