package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/whatif"
)

type whoCommand struct {
	configFlag
	formatFlag
	Name   string   `arg:"" name:"table[.column]" help:"catalog.schema.table, or catalog.schema.table.column."`
	Policy []string `sep:"none" placeholder:"PATH" help:"Ask about a candidate: a governance file, or a folder of Rego; may be repeated."`
}

func (c *whoCommand) Run(ctx context.Context) error {
	parts := schema.SplitName(syntax.Fold(strings.TrimSpace(c.Name)))
	if len(parts) < 3 || len(parts) > 4 || slices.Contains(parts, "") {
		return fmt.Errorf("%.200q is not catalog.schema.table or catalog.schema.table.column", c.Name)
	}
	table, column := schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}, strings.Join(parts[3:], "")
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	planner, _, snapshot, err := openWhatIf(ctx, cfg, c.Policy)
	if err != nil {
		return err
	}
	reaches, err := whatif.Who(ctx, planner, snapshot, table, column)
	if err != nil {
		return withCause(err)
	}
	if len(reaches) == 0 {
		fmt.Fprintln(os.Stderr, "Nobody can select from it.")
	}
	list := listing{header: []string{"who", "with a role", "granted by", "clear", "masked", "denied", "rows", "override"}}
	for _, r := range reaches {
		var masks, filters []string
		for _, mask := range r.Masked {
			masks = append(masks, mask.Column+": "+mask.Expression)
		}
		for _, filter := range r.Filters {
			filters = append(filters, filter.Expression)
		}
		list.add(strings.TrimSpace(r.Kind+" "+r.Name), joined(r.Roles), joined(r.GrantedBy),
			joined(r.Clear), strings.Join(masks, "\n"), joined(r.Denied), strings.Join(filters, "\n"), joined(r.Overrides))
	}
	if c.Format == "text" {
		list.printBlocks()
		return nil
	}
	return c.print(reaches, list)
}
