package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/whatif"
)

type whoCommand struct {
	configFlag
	formatFlag
	Name    string   `arg:"" name:"table[.column]" help:"catalog.schema.table, or catalog.schema.table.column."`
	Policy  []string `sep:"none" placeholder:"PATH" help:"Ask about a candidate: a governance file, or a folder of Rego; may be repeated."`
	Purpose string   `placeholder:"NAME" help:"Ask about sessions with this purpose. Callers who may not name it are left out."`
	Client  string   `placeholder:"CLIENT" help:"Ask about people who sign in through this OAuth client."`
	Groups  []string `placeholder:"GROUP" help:"Ask about people who are in these groups as well."`
}

// reach is how one kind of caller reads the table that was asked about, or a copy of it.
type reach struct {
	whatif.Reach
	Copy     string `json:"copy,omitempty"`
	Released bool   `json:"released,omitempty"`
}

func (c *whoCommand) Run(ctx context.Context) error {
	parts := schema.SplitName(syntax.Fold(strings.TrimSpace(c.Name)))
	if len(parts) < 3 || len(parts) > 4 || slices.Contains(parts, "") {
		return fmt.Errorf("%.200q is not catalog.schema.table or catalog.schema.table.column", c.Name)
	}
	asked := target{table: schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}, column: strings.Join(parts[3:], "")}
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	planner, _, snapshot, err := openWhatIf(ctx, cfg, c.Policy)
	if err != nil {
		return err
	}
	purpose, err := definedPurpose(snapshot, c.Purpose)
	if err != nil {
		return err
	}
	given := whatif.Circumstances{Purpose: purpose, Client: strings.TrimSpace(c.Client), Groups: trimmed(c.Groups)}
	all, targets := []reach{}, append([]target{asked}, copiesOf(snapshot, asked)...)
	for _, t := range targets {
		reaches, err := given.Who(ctx, planner, snapshot, t.table, t.column)
		switch {
		// A source can be dropped before its copies, and a copy directly on Trino.
		case len(targets) > 1 && (failure.IsMissing(err) || failure.Is(err, failure.ColumnNotFound)):
			complain(fmt.Sprintf("Trino no longer has %s.", t))
		case err != nil:
			return withCause(err)
		case len(reaches) == 0:
			c.tellOfNobody(t)
		}
		for _, r := range reaches {
			if all = append(all, reach{Reach: r, Released: t.released}); t != asked {
				all[len(all)-1].Copy = t.String()
			}
		}
	}
	return c.printReaches(all)
}

func (c *whoCommand) tellOfNobody(t target) {
	subject := "it"
	if t.isCopy {
		subject = "the copy " + audit.Printable(t.String())
	}
	if c.Purpose != "" {
		subject += " with that purpose. If the purpose is for a group that no role or project names, give that with --groups"
	}
	fmt.Fprintf(os.Stderr, "Nobody can select from %s.\n", subject)
}

func (c *whoCommand) printReaches(reaches []reach) error {
	list := listing{header: []string{"who", "with a role", "granted by", "clear", "masked", "denied", "rows", "override", "copy"}}
	for _, r := range reaches {
		var masks, filters []string
		for _, mask := range r.Masked {
			masks = append(masks, mask.Column+": "+mask.Expression)
		}
		for _, filter := range r.Filters {
			filters = append(filters, filter.Expression)
		}
		who, where := strings.TrimSpace(r.Kind+" "+r.Name), r.Copy
		if r.Released {
			where += " (released)"
		}
		if c.Format == "text" && where != "" {
			who, where = who+", in the copy "+where, ""
		}
		list.add(who, joined(r.Roles), joined(r.GrantedBy),
			joined(r.Clear), strings.Join(masks, "\n"), joined(r.Denied), strings.Join(filters, "\n"), joined(r.Overrides), where)
	}
	if c.Format == "text" {
		list.printBlocks()
		return nil
	}
	return c.print(reaches, list)
}
