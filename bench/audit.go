package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/search"
	"sluice/internal/testbed"
)

const auditedRules = `version: 1
roles:
  reader:
    can: [select]
    scope: [tpch.tiny.*]
    masks: [{column: tpch.tiny.customer.name, mask: sha256}, {column: tpch.tiny.customer.phone, mask: last4}]
    filters: [{table: tpch.tiny.orders, where: "orderpriority <> '1-URGENT'"}]
`

// The journal has these in turn, each with another number than 424242, but the last only once in a hundred.
var auditedStatements = []string{
	"SELECT name, acctbal FROM tpch.tiny.customer WHERE custkey = 424242",
	"SELECT orderstatus, count(*), sum(totalprice) FROM tpch.tiny.orders WHERE custkey < 424242 GROUP BY 1 ORDER BY 2 DESC",
	"SELECT c.name, n.name AS nation, max(o.totalprice) FROM tpch.tiny.customer c JOIN tpch.tiny.orders o ON o.custkey = c.custkey " +
		"JOIN tpch.tiny.nation n ON n.nationkey = c.nationkey WHERE o.orderkey > 424242 GROUP BY 1, 2 LIMIT 10",
	"SELECT phone FROM tpch.tiny.customer WHERE custkey = 424242",
}

const (
	auditedUsers = 200
	fewEvents    = 100_000
	manyEvents   = 1_000_000
)

func (b *bench) auditing(ctx context.Context) error {
	g, err := b.startGateway(ctx, testbed.GatewayOptions{
		TrinoURL: b.trino, Governance: auditedRules,
		Files: map[string]string{"next.yaml": strings.Replace(auditedRules, "last4", "redact", 1)},
	})
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(g.Dir) }()
	delays, err := timeTail(ctx, g)
	if err := errors.Join(err, g.Stop()); err != nil {
		return err
	}
	b.section("The auditor's commands")
	b.show("from a statement to tail, slowest of 20", slices.Max(delays), "ms")

	examples, err := decisionsIn(ctx, g.Path("data/audit"), "424242")
	if err == nil {
		err = fillJournal(ctx, g.Path("data/audit"), examples, 0, fewEvents)
	}
	if err != nil {
		return err
	}
	replay, err := timeCommand(g, fmt.Sprintf("%d of %d statements", fewEvents/100, fewEvents), "replay", "--since", examples.until, "--policy", g.Path("next.yaml"))
	if err != nil {
		return err
	}
	b.show("replay, each under two policies", fewEvents/replay.seconds, "/s")
	return b.searching(ctx, g, examples)
}

func (b *bench) searching(ctx context.Context, g *testbed.Gateway, examples examples) error {
	commands := []struct {
		name, prints string
		args         []string
	}{
		{"verify", "are intact", []string{"verify"}},
		{"search by user", "user17", []string{"search", "--user", "user17x"}},
		{"who saw a column", "role reader", []string{"search", "--column", "customer.phone", "--use", "seen", "--summary"}},
	}
	var before []cost
	for _, c := range commands {
		took, err := timeCommand(g, c.prints, c.args...)
		if err != nil {
			return err
		}
		before = append(before, took)
	}
	if err := fillJournal(ctx, g.Path("data/audit"), examples, fewEvents, manyEvents); err != nil {
		return err
	}
	for i, c := range commands {
		took, err := timeCommand(g, c.prints, c.args...)
		if err != nil {
			return err
		}
		b.show(c.name+", a million events", took.seconds, "s")
		b.show("its peak resident memory", took.megabytes, "MB")
		b.under("that, against a tenth of the events", took.megabytes/before[i].megabytes, 1.5, "×")
	}
	return nil
}

// timeTail measures from before a statement is sent until tail has printed its decision.
func timeTail(ctx context.Context, g *testbed.Gateway) (delays []float64, err error) {
	client := g.Client("pat", "reader")
	for _, sql := range auditedStatements {
		if _, err := client.Exec(ctx, sql); err != nil {
			return nil, err
		}
	}
	tail, err := testbed.StartProcess(g.Command("audit", "tail"), g.Path("tail"))
	if err != nil {
		return nil, err
	}
	defer tail.Kill()
	for i := range 21 {
		sql, start := fmt.Sprintf("SELECT 'number %d'", i), time.Now()
		if _, err := client.Exec(ctx, sql); err != nil {
			return nil, err
		}
		if err := testbed.Poll(ctx, func() bool { return strings.Contains(tail.Log(), sql) }); err != nil {
			return nil, err
		}
		delays = append(delays, float64(time.Since(start).Milliseconds()))
	}
	return delays[1:], nil // the first waits for tail to start
}

// examples are a real gateway's decisions on auditedStatements.
type examples struct {
	decisions []audit.Decision
	until     string // a time after all of its events
}

func decisionsIn(ctx context.Context, dir, text string) (examples, error) {
	all := examples{until: time.Now().Format(time.RFC3339Nano)}
	matches, err := search.New(search.Journals{dir}, search.Query{Kinds: []string{audit.KindDecision}, Text: text}, nil)
	if err != nil {
		return all, err
	}
	for found, err := range matches.All(ctx) {
		var e *search.Fields
		if err == nil {
			e, err = found.Fields()
		}
		if err != nil {
			return all, err
		}
		all.decisions = append(all.decisions, e.Decision)
	}
	return all, nil
}

func fillJournal(ctx context.Context, dir string, like examples, from, to int) error {
	journal, err := journal.Open(dir)
	if err != nil {
		return err
	}
	failures := make([]error, 500) // so many writers share each sync
	var writers sync.WaitGroup
	for w := range failures {
		writers.Go(func() {
			for n := from + w; n < to && failures[w] == nil; n += len(failures) {
				d := like.decisions[n%3]
				if n%100 == 0 {
					d = like.decisions[3]
				}
				d.SubjectID, d.RequestID = fmt.Sprintf("user%dx", n/7%auditedUsers), fmt.Sprintf("%032x", n)
				d.SQL = strings.Replace(d.SQL, "424242", fmt.Sprint(n), 1)
				failures[w] = journal.Append(&d)
			}
		})
	}
	writers.Wait()
	return errors.Join(errors.Join(failures...), journal.Compress(ctx), journal.Close())
}

type cost struct{ seconds, megabytes float64 }

// timeCommand runs `gateway audit`, which must print a text.
func timeCommand(g *testbed.Gateway, prints string, args ...string) (cost, error) {
	start := time.Now()
	if err := os.RemoveAll(g.Path("output")); err != nil {
		return cost{}, err
	}
	p, err := testbed.StartProcess(g.Command(append([]string{"audit"}, args...)...), g.Path("output"))
	if err == nil {
		err = p.Wait()
	}
	if err != nil {
		return cost{}, err
	}
	took := cost{time.Since(start).Seconds(), float64(p.PeakMemory()) / 1e6}
	if output := p.Log(); !strings.Contains(output, prints) {
		return took, fmt.Errorf("audit %s did not print %q: %s", args[0], prints, output[max(0, len(output)-500):])
	}
	return took, nil
}
