package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/yamlfile"
)

type checkCommand struct {
	configFlag
	Offline bool `help:"Ask neither Trino, OpenMetadata nor a PostgreSQL store."`
	Strict  bool `help:"Fail on a warning too."`
}

func (c *checkCommand) Run(ctx context.Context, cfg *config.Config) error {
	engine, warnings, err := inspectPolicy(ctx, cfg, policy.Options{}, c.Offline)
	if err := cmp.Or(err, policy.HeldBack(cfg.Policy, cfg.DataDir)); err != nil {
		return err
	}
	snapshot := engine.Snapshot()
	row("Policy", snapshot.Name()+", revision "+snapshot.Revision())
	row("Entry points", snapshot.EntryPoints()...)
	row("Environment", snapshot.Variables()...)

	warnings = append(warnings, snapshot.Warnings()...)
	var mistakes yamlfile.Problems
	if !c.Offline && snapshot.Model() != nil {
		findings, err := compareWithTrino(ctx, cfg, engine, snapshot, nil)
		if err != nil {
			return err
		}
		var more yamlfile.Problems
		mistakes, more = sortFindings(findings)
		warnings = append(warnings, more...)
	}
	errors.As(warnings.Err(), &warnings)
	fmt.Println()
	for _, warning := range warnings {
		warning.Message = "warning: " + warning.Message
		fmt.Println(audit.PrintableLines(fmt.Sprint(warning)))
	}
	switch {
	case mistakes != nil:
		return mistakes.Err()
	case c.Strict && len(warnings) > 0:
		return fmt.Errorf("%s, which --strict does not allow", count(len(warnings), "warning"))
	}
	fmt.Printf("No mistakes, %s.\n", count(len(warnings), "warning"))
	return nil
}

// compareWithTrino verifies the rules of a policy that has governance files: all, or those changed since another.
func compareWithTrino(ctx context.Context, cfg *config.Config, engine *policy.Engine, under *policy.Snapshot, since *governance.Model) ([]governance.Finding, error) {
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return nil, err
	}
	return verify(ctx, under, governance.Comparison{
		Estate: upstream.NewSurvey(trino), Validate: plan.NewPlanner(engine, trino, cfg).Validator(under), Since: since,
	}), nil
}

// verify leaves out the warnings that a file acknowledges. A mistake cannot be, nor a rule that went unchecked.
func verify(ctx context.Context, under *policy.Snapshot, c governance.Comparison) []governance.Finding {
	c.Tags, c.Tagging, c.Copied = under.Tags(), under.Tagging(), under.IsCopied
	return slices.DeleteFunc(under.Model().Verify(ctx, c), func(f governance.Finding) bool {
		return (f.Kind == governance.NoMatch || f.Kind == governance.Absent) && under.Model().IsAcknowledged(f.Problem)
	})
}

// sortFindings gives one warning for all the rules that went unchecked for one
// cause, and no mistake, so that the check also serves where there is no Trino.
func sortFindings(findings []governance.Finding) (mistakes, warnings yamlfile.Problems) {
	unchecked := map[string]yamlfile.Problems{}
	for _, finding := range findings {
		switch {
		case finding.IsMistake():
			mistakes = append(mistakes, finding.Problem)
		case finding.Kind == governance.Unchecked || finding.Kind == governance.Unvalidated:
			unchecked[finding.Problem.Message] = append(unchecked[finding.Problem.Message], finding.Problem)
		default:
			warnings = append(warnings, finding.Problem)
		}
	}
	for cause, rules := range unchecked {
		first := rules[0]
		first.Message = fmt.Sprintf("tables, columns and types were not checked for %s, from this one on: %s", count(len(rules), "rule"), cause)
		warnings = append(warnings, first)
	}
	return mistakes, warnings
}

// validateImport refuses one with a filter or custom mask that Trino cannot run.
// What only matches nothing is let in, so that an export can always be restored.
func validateImport(ctx context.Context, cfg *config.Config, engine *policy.Engine, tx *store.Tx) error {
	after, err := engine.Candidate(tx.After())
	if err != nil {
		return err
	}
	since := engine.Snapshot() // which has no stored rules
	if before, err := engine.Candidate(tx.Before()); err == nil {
		since = before
	}
	findings, err := compareWithTrino(ctx, cfg, engine, after, since.Model())
	var refused yamlfile.Problems
	for _, finding := range findings {
		switch {
		case finding.Kind == governance.Unvalidated:
			return fmt.Errorf("Trino could not validate %w; give --offline to import without that", finding.Problem)
		case finding.Kind == governance.Misfit && finding.HasExpression:
			refused = append(refused, finding.Problem)
		case finding.Kind != governance.Unchecked:
			complain("warning: " + finding.Problem.Error())
		}
	}
	return cmp.Or(err, refused.Err())
}

// inspectPolicy loads the policy as serve would, but changes nothing in
// data_dir, which a running gateway may be using.
func inspectPolicy(ctx context.Context, cfg *config.Config, opts policy.Options, offline bool) (_ *policy.Engine, warnings yamlfile.Problems, err error) {
	if opts.State == nil && (!offline || cfg.Store.URL == "") {
		if opts.State, err = readStore(ctx, cfg); unlessNoStore(err) != nil {
			warnings = yamlfile.Problems{{Path: "store", Message: fmt.Sprintf("stored rules, grants and blocks are left out: %v", err)}}
		}
	}
	if opts.Tags, err = openTags(cfg); err != nil {
		return nil, nil, err
	}
	if opts.Tags != nil && !offline {
		if _, saved := opts.Tags.Current(); !saved {
			if err := opts.Tags.Fetch(ctx); err != nil {
				warnings = append(warnings, yamlfile.Problem{Path: "policy.openmetadata", Message: fmt.Sprintf("there are no tags: %v", err)})
			}
		}
	}
	engine, err := policy.Open(cfg.Policy, opts)
	return engine, warnings, err
}

// openLivePolicy is inspectPolicy that prints the warnings.
func openLivePolicy(ctx context.Context, cfg *config.Config, opts policy.Options) (*policy.Engine, error) {
	engine, warnings, err := inspectPolicy(ctx, cfg, opts, false)
	for _, warning := range warnings {
		complain(warning)
	}
	return engine, err
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
