package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/upstream"
	"sluice/internal/whatif"
)

type replayCommand struct {
	configFlag
	eventFlags
	formatFlag
	Policy []string `required:"" sep:"none" placeholder:"PATH" help:"A governance file, or a folder of Rego, of the candidate; may be repeated."`
	Strict bool     `help:"Fail if anyone would lose or gain anything, or if the report is partial."`
}

func (c *replayCommand) Run(ctx context.Context, cfg *config.Config) error {
	// Plans are garbage at once, so on a small heap the collector would take a quarter of the time.
	ballast := make([]byte, 32<<20)
	defer runtime.KeepAlive(ballast)

	planner, live, candidate, err := openWhatIf(ctx, cfg, c.Policy)
	if err != nil {
		return err
	}
	matches, err := c.search(ctx, cfg, audit.KindDecision)
	if err != nil {
		return err
	}
	report, err := whatif.Replay(ctx, planner, live, candidate, matches)
	if err == nil {
		err = c.printReport(report)
	}
	switch {
	case err != nil:
		return err
	case report.Replayed == 0:
		return errors.New("no statement was replayed, so the candidate policy was not tested")
	case c.Strict && report.Changed+len(report.Gaps) > 0:
		return errors.New("there are differences, or the report is partial, which --strict does not allow")
	}
	return nil
}

func (c *replayCommand) printReport(report *whatif.Report) error {
	defer warnOfGaps(report.Gaps)
	if c.Format != "text" {
		list := listing{header: []string{"subject", "effect", "what", "resource", "before", "after", "statements", "request id", "sql"}}
		for _, i := range report.Impacts {
			list.add(i.SubjectID, i.Effect, i.What, i.Resource, i.Before, i.After, fmt.Sprint(i.Statements), i.RequestID, i.SQL)
		}
		return c.print(report, list)
	}
	for _, i := range report.Impacts {
		fmt.Println(audit.Printable(fmt.Sprintf("%s %s %s: %s (%s)", i.SubjectID, i.Effect, i.What, i.Resource, count(i.Statements, "statement"))))
		row("  before", audit.OneLine(i.Before))
		row("  after", audit.OneLine(i.After))
		row("  as in", audit.OneLine(i.SQL)+"\n\n")
	}
	fmt.Printf("%d of %s would be decided otherwise under revision %s than under %s.\n",
		report.Changed, count(report.Replayed, "statement"), report.CandidateRevision, report.LiveRevision)
	for _, why := range slices.Sorted(maps.Keys(report.PassedOver)) {
		fmt.Printf("Passed over, since %s: %d.\n", audit.Printable(why), report.PassedOver[why])
	}
	return nil
}

// openWhatIf loads the policy as it is now, with the store's records, and the
// one that has other sources. Without any, that is the same.
func openWhatIf(ctx context.Context, cfg *config.Config, sources []string) (planner *plan.Planner, live, candidate *policy.Snapshot, err error) {
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return nil, nil, nil, err
	}
	opts := policy.Options{TrinoVersion: trino.Version}
	if opts.State, err = readStore(ctx, cfg); unlessNoStore(err) != nil {
		return nil, nil, nil, err
	}
	engine, err := openLivePolicy(ctx, cfg, opts)
	other, changed := engine, *cfg
	if err == nil && len(sources) > 0 {
		if changed.Policy, err = whatif.Substitute(cfg.Policy, sources); err == nil {
			other, err = openLivePolicy(ctx, &changed, opts)
		}
	}
	if err != nil {
		return nil, nil, nil, err
	}
	return plan.NewPlanner(engine, trino, cfg), engine.Snapshot(), other.Snapshot(), nil
}
