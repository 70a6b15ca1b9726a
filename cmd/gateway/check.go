package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/upstream"
	"sluice/internal/yamlfile"
)

type checkCommand struct {
	configFlag
	Offline bool `help:"Ask neither Trino, OpenMetadata nor a PostgreSQL store."`
	Strict  bool `help:"Fail on a warning too."`
}

func (c *checkCommand) Run(ctx context.Context) error {
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	engine, warnings, err := inspectPolicy(ctx, cfg, policy.Options{}, c.Offline)
	if err := cmp.Or(err, policy.HeldBack(cfg.Policy, cfg.DataDir)); err != nil {
		return err
	}
	snapshot := engine.Snapshot()
	row("Policy", snapshot.Name()+", revision "+snapshot.Revision())
	row("Entry points", snapshot.EntryPoints()...)

	warnings = append(warnings, snapshot.Warnings()...)
	var mistakes error
	if !c.Offline && snapshot.Model() != nil {
		var more yamlfile.Problems
		more, mistakes = compareWithTrino(ctx, cfg, snapshot)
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
		return mistakes
	case c.Strict && len(warnings) > 0:
		return fmt.Errorf("%s, which --strict does not allow", count(len(warnings), "warning"))
	}
	fmt.Printf("No mistakes, %s.\n", count(len(warnings), "warning"))
	return nil
}

// compareWithTrino only warns if Trino cannot be asked, so that the check also
// serves where there is none.
func compareWithTrino(ctx context.Context, cfg *config.Config, snapshot *policy.Snapshot) (warnings yamlfile.Problems, mistakes error) {
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return nil, err
	}
	catalog, tables := upstream.NewCatalog(trino, cfg.Trino.SchemaCacheTTL), 0
	err = snapshot.Model().Verify(ctx, func(ctx context.Context, name schema.Name) (*schema.Table, error) {
		tables++
		table, err := catalog.Table(ctx, name)
		if failure.IsMissing(err) {
			return nil, nil
		}
		return table, err
	})
	if _, compared := errors.AsType[yamlfile.Problems](err); err != nil && !compared {
		return yamlfile.Problems{{Path: "trino.url", Message: fmt.Sprintf("tables, columns and types were not checked: %v", err)}}, nil
	}
	row("Trino", "asked about "+count(tables, "table"))
	return nil, err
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

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
