package plan

import (
	"fmt"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// A mask on a column that its table lacks, by a typo or a rename, would leave
// the data clear. This file refuses such a table to those under the rule.

// checkRequiredColumns refuses a table that lacks one, by either name of a redirected one. Shown is the table to blame.
func (rs *ruleSource) checkRequiredColumns(read *resolve.Read, via route, shown schema.Name) error {
	for _, name := range namesOf(read) {
		if err := rs.requireColumns(policy.Read{Table: name, Views: via.views, Columns: read.Table.Columns}, shown); err != nil {
			return err
		}
	}
	return nil
}

func (rs *ruleSource) requireColumns(read policy.Read, shown schema.Name) error {
	unlisted, err := rs.ask.UnlistedColumns(rs.ctx, read)
	for _, column := range unlisted {
		exists, err := rs.catalog.HasUnlistedColumn(rs.ctx, read.Table, column.Name)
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

// checkRulesFit looks a table up only for a caller whose rules need columns of it.
// A filter counts too, since a new column's NULL may pass it.
func (rs *ruleSource) checkRulesFit(name schema.Name) error {
	required, err := rs.ask.UnlistedColumns(rs.ctx, policy.Read{Table: name})
	if err != nil {
		return err
	}
	if !rs.snapshot.Uses().TagFilters { // which go by its columns
		if filters, err := rs.ask.RowFilters(rs.ctx, policy.Read{Table: name, Own: true}); err != nil || len(required)+len(filters) == 0 {
			return err
		}
	}
	table, err := rs.catalog.Reload(rs.ctx, name)
	if failure.IsMissing(err) {
		return nil // Trino says so
	}
	if err != nil {
		return lookupFailed(err)
	}
	filters, err := rs.ask.RowFilters(rs.ctx, policy.Read{Table: name, Columns: table.Columns, Own: true})
	if err != nil {
		return err
	}
	for _, filter := range filters {
		if _, err := rs.compile(ruleKey{table: table, sql: filter.SQL}, name); err != nil {
			return err
		}
	}
	return rs.checkRequiredColumns(&resolve.Read{Name: name, Table: table}, route{}, name)
}
