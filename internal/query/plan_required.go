package query

import (
	"fmt"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// A mask on a column that its table lacks, by a typo or a rename, would leave
// the data clear. This file refuses such a table to those under the rule.

// checkRequiredColumns refuses a table that lacks one, by either name of a redirected one. Shown is the table to blame.
func (p *planning) checkRequiredColumns(read *resolve.Read, via route, shown schema.Name) error {
	for _, name := range namesOf(read) {
		if err := p.requireColumns(policy.Read{Table: name, Views: via.views, Columns: read.Table.Columns}, shown); err != nil {
			return err
		}
	}
	return nil
}

func (p *planning) requireColumns(read policy.Read, shown schema.Name) error {
	unlisted, err := p.ask.UnlistedColumns(p.ctx, read)
	for _, column := range unlisted {
		exists, err := p.catalog.HasUnlistedColumn(p.ctx, read.Table, column.Name)
		if err != nil {
			return lookupFailed(err)
		}
		if !exists {
			return failure.New(failure.InvalidColumnMask, "A mask on '%s' names a column that is missing, so the whole table is hidden from you; "+
				"an administrator can find the cause in the audit log", shown).
				Because(fmt.Errorf("%s has no column %q, which %s names; correct the rule, or give it if_exists: true", read.Table, column.Name, column.Rule))
		}
	}
	return err
}

// checkRequiredColumnsOfDDL keeps those under such a rule from making it fit, by
// adding or renaming a column, and from moving or destroying what it was meant to hide.
func (p *planning) checkRequiredColumnsOfDDL() error {
	switch p.st.Node.(type) {
	case *syntax.AddColumn:
		return p.checkRulesFit(p.st.Object)
	case *syntax.AlterColumn, *syntax.Rename, *syntax.Drop, *syntax.Truncate:
	default:
		return nil
	}
	_, drops := p.st.Node.(*syntax.Drop)
	for _, read := range p.affected() {
		if read.Table == nil || drops && !isStored(read) {
			continue
		}
		if err := p.checkRequiredColumns(read, route{}, p.st.Object); err != nil {
			return err
		}
	}
	p.warnOfLosingRequiredColumn()
	return nil
}

// checkRulesFit looks a table up only for a caller whose rules need columns of it.
// A filter counts too, since a new column's NULL may pass it.
func (p *planning) checkRulesFit(name schema.Name) error {
	required, err := p.ask.UnlistedColumns(p.ctx, policy.Read{Table: name})
	if err != nil {
		return err
	}
	filters, err := p.ask.RowFilters(p.ctx, policy.Read{Table: name})
	if err != nil || len(required)+len(filters) == 0 {
		return err
	}
	table, err := p.catalog.Reload(p.ctx, name)
	if failure.IsMissing(err) {
		return nil // Trino says so
	}
	if err != nil {
		return lookupFailed(err)
	}
	for _, filter := range filters {
		if _, err := p.compile(ruleKey{table: table, sql: filter.SQL}, name); err != nil {
			return err
		}
	}
	return p.checkRequiredColumns(&resolve.Read{Name: name, Table: table}, route{}, name)
}

func (p *planning) warnOfLosingRequiredColumn() {
	n, alters := p.st.Node.(*syntax.AlterColumn)
	if !alters || !p.governs() || n.Change != syntax.DropColumn && n.Change != syntax.RenameColumn || len(n.Column.Parts) > 1 {
		return
	}
	snapshot, column := p.plan.Snapshot, n.Column.Parts[0].Name
	if slices.ContainsFunc(snapshot.Names(p.st.Object), func(table schema.Name) bool { return snapshot.Model().RequiresColumn(table, column) }) {
		p.warn("A rule names column %s of %s, and refuses the table to those under it until the rule is removed or has if_exists: true", column, p.st.Object)
	}
}
