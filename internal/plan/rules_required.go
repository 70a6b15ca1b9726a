package plan

import (
	"fmt"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// A mask on a column or key that its table lacks, by a typo or a rename, would leave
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
	unconfirmed, err := rs.ask.UnconfirmedColumns(rs.ctx, read)
	for _, column := range unconfirmed {
		lack, err := rs.lackOf(read.Table, column)
		if err != nil {
			return lookupFailed(err)
		}
		if lack != "" {
			what := "column"
			if column.HasKeys != "" {
				what = "key"
			}
			return failure.New(failure.InvalidColumnMask, "A mask on '%s' names a %s that is missing, so the whole table is hidden from you; "+
				"an administrator can find the cause in the audit log", shown, what).
				Because(fmt.Errorf("%s has no %s, which %s names; correct the rule, or give it if_exists: true", read.Table, lack, column.Rule))
		}
	}
	return err
}

// lackOf returns what the table lacks, or "".
func (rs *ruleSource) lackOf(table schema.Name, column governance.RequiredColumn) (string, error) {
	if column.HasKeys == "" {
		exists, err := rs.catalog.HasUnlistedColumn(rs.ctx, table, column.Name)
		if exists || err != nil {
			return "", err
		}
		return fmt.Sprintf("column %q", column.Name), nil
	}
	values, err := rs.catalog.ValuesWithout(rs.ctx, table, column.Name, column.HasKeys)
	if values == 0 {
		return "", err
	}
	return fmt.Sprintf("key %q in a sample of %d values of %q", strings.Join(column.Path, "."), values, column.Name), nil
}

// checkRulesFit looks a table up only for a caller whose rules need columns of it.
// A filter counts too, since a new column's NULL may pass it.
func (rs *ruleSource) checkRulesFit(name schema.Name) error {
	required, err := rs.ask.UnconfirmedColumns(rs.ctx, policy.Read{Table: name})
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
