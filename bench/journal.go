package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/search"
	"sluice/internal/testbed"
)

// fewSegments are closed in the smaller journal. The open one is all but empty in both, which hides no growth.
const fewSegments = 3

// largeJournal is a running gateway, and what its journal holds.
type largeJournal struct {
	*testbed.Gateway
	period         string // the parameters since and until that take in all of it
	plain, compact float64
	compressing    time.Duration
}

func (b *bench) journalGrowth(ctx context.Context) error {
	decisions, err := b.variedDecisions(ctx)
	if err != nil {
		return err
	}
	var sides [2]*largeJournal
	for i, segments := range []int{fewSegments, 10 * fewSegments} {
		if sides[i], err = b.largeJournal(ctx, decisions, segments); err != nil {
			return err
		}
		defer sides[i].Kill()
	}
	large := sides[1]
	b.section("A journal of varied events, and one ten times as large")
	b.show("the larger one's closed segments", large.plain/1e6, "MB")
	b.over("that, against their compressed size", large.plain/large.compact, 10, "×")
	b.show("compressing them", large.plain/1e6/large.compressing.Seconds(), "MB/s")

	for _, c := range []struct {
		name, user, role, route string
		isRight                 func(body []byte) bool
	}{
		{"the chart", "ada", "auditor", "/api/events/tally?steps=60", counts(len(decisions))},
		{"a user's own chart", "user.1@example.com", "analyst", "/api/events/tally?steps=60", counts(1)},
		{"a search for a rare user", "ada", "auditor", "/api/events?user=rare.user", findsTheRareEvent},
		{"a search for a rare table", "ada", "auditor", "/api/events?table=rare_table", findsTheRareEvent},
	} {
		var took [2][]float64
		for turn := range 2 * 41 {
			side := sides[turn%2]
			client, start := side.Client(c.user, c.role), time.Now()
			reply, err := client.Do(ctx, http.MethodGet, side.URL+c.route+side.period, "")
			if err != nil {
				return err
			}
			if took[turn%2] = append(took[turn%2], float64(time.Since(start).Microseconds())/1000); !c.isRight(reply.Body) {
				return fmt.Errorf("%s gives %.500s", c.name, reply.Body)
			}
		}
		b.show(c.name+", on the larger", median(took[1]), "ms")
		b.under("that, against the smaller", median(took[1])/median(took[0]), 2, "×")
	}
	return nil
}

func counts(atLeast int) func([]byte) bool {
	return func(body []byte) bool {
		var tally struct{ Buckets []search.Bucket }
		total, err := 0, json.Unmarshal(body, &tally)
		for _, bucket := range tally.Buckets {
			total += bucket.Allowed + bucket.Denied
		}
		return err == nil && total >= atLeast
	}
}

func findsTheRareEvent(body []byte) bool { return bytes.Count(body, []byte(`"event_id"`)) == 1 }

func (b *bench) largeJournal(ctx context.Context, decisions []audit.Decision, segments int) (*largeJournal, error) {
	g, err := b.newGateway(ctx, testbed.GatewayOptions{TrinoURL: b.trino, Governance: variedRules})
	if err != nil {
		return nil, err
	}
	j, err := journal.Open(g.Path("data/audit"))
	if err != nil {
		return nil, err
	}
	now := func() string { return url.QueryEscape(time.Now().Format(time.RFC3339Nano)) }
	made, since := &largeJournal{Gateway: g}, now()
	rare := &audit.Decision{Subject: audit.Subject{SubjectID: "rare.user"}, Tables: []audit.Table{{Name: "tpch.tiny.rare_table"}}}
	err = errors.Join(j.Append(rare), appendVaried(j, decisions, segments))
	made.period, made.plain = "&since="+since+"&until="+now(), bytesIn(g.Path("data/audit/*.jsonl"))

	start := time.Now()
	if err = errors.Join(err, j.Compress(ctx), j.Close()); err != nil {
		return nil, err
	}
	made.compressing, made.compact = time.Since(start), bytesIn(g.Path("data/audit/*.zst"))
	made.plain -= bytesIn(g.Path("data/audit/*.jsonl"))
	return made, g.Start(ctx)
}

func bytesIn(pattern string) (sum float64) {
	files, _ := filepath.Glob(pattern) // fails only on a malformed pattern
	for _, file := range files {
		if info, err := os.Stat(file); err == nil {
			sum += float64(info.Size())
		}
	}
	return sum
}
