package admin

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
)

// Column is a column as the caller gets it.
type Column struct {
	Name    string   `json:"name"`
	Type    string   `json:"type"`
	Comment string   `json:"comment,omitempty"`
	Tags    []string `json:"tags,omitempty"`
	Masked  bool     `json:"masked" doc:"The caller gets its values through a mask, in a view also by one on a table below."`
	Mask    string   `json:"mask,omitempty" doc:"The name of the caller's mask on this very column, if it has one."`

	FittingMasks []string `json:"fitting_masks" doc:"The masks that work on its type."`
	Operators    []string `json:"operators" doc:"Those that a filter may use on its type."`
}

// Columns are a table's, in its own order.
type Columns struct {
	Page[Column]
	Readable bool `json:"readable" doc:"The caller may select them. If not, no mask or filter is reported."`
	Filtered bool `json:"filtered" doc:"The caller gets only some rows."`
}

func listColumns(c *call, in *InTable) (out Columns, err error) {
	table := folded(in.Catalog, in.Schema, in.Table)
	rows, err := c.rows("SHOW COLUMNS FROM " + table.SQL())
	if err != nil {
		return out, err
	}
	columns, tags := make([]Column, len(rows)), tagsOf(c.Snapshot(), table)
	for i, row := range rows {
		columns[i] = Column{
			Name: row[0], Type: row[1], Comment: row[3], Tags: tags(row[0]),
			FittingMasks: fittingMasks(c.Snapshot().Model(), row[1]), Operators: governance.Operators(row[1]),
		}
	}
	if out.Readable, out.Filtered, err = c.markProtections(table, columns); err != nil {
		return out, err
	}
	byPlace := map[string]Column{}
	for i, column := range columns {
		byPlace[fmt.Sprintf("%06d", i)] = column
	}
	out.Page, err = pageOfMap(in.Paging, byPlace)
	return out, err
}

// markProtections goes by the plan of a SELECT, which sees through views. The policy's text stays unsaid.
func (c *call) markProtections(table schema.Name, columns []Column) (readable, filtered bool, err error) {
	names, typed := make([]string, len(columns)), make([]schema.Column, len(columns))
	for i, column := range columns {
		names[i], typed[i] = schema.QuoteName(column.Name), schema.Column{Name: column.Name, Type: column.Type}
	}
	plan := c.api.Pipeline.Planner().PlanUnder(c.ctx, c.Snapshot(), c.statement("SELECT "+strings.Join(names, ", ")+" FROM "+table.SQL()))
	if plan.Refusal != nil {
		_, err := refused(plan.Refusal)
		return false, false, err
	}
	masks, err := c.Snapshot().For(c.Caller).Masks(c.ctx, policy.Read{Table: table, Columns: typed}, typed)
	if err != nil {
		return false, false, err
	}
	for i, mask := range masks {
		below := slices.ContainsFunc(plan.Decision.Lineage, func(o audit.Output) bool { return o.Column == columns[i].Name && len(o.Masked) > 0 })
		columns[i].Masked, columns[i].Mask = mask.SQL != "" || below, mask.Mask
	}
	return true, slices.ContainsFunc(plan.Decision.Tables, func(t audit.Table) bool { return len(t.Filters) > 0 }), nil
}

func fittingMasks(model *governance.Model, columnType string) (fitting []string) {
	if model == nil {
		return nil
	}
	base, _, _ := strings.Cut(strings.ReplaceAll(columnType, "(", " "), " ")
	for name, types := range sorted(model.MaskTypes()) {
		if types == nil || slices.Contains(types, base) {
			fitting = append(fitting, name)
		}
	}
	return fitting
}

// tagsOf returns a function that gives the written and synced tags of a table's column.
func tagsOf(snapshot *policy.Snapshot, table schema.Name) func(column string) []string {
	synced := map[string][]string{}
	for tag, columns := range snapshot.Tags().Columns {
		for _, column := range columns {
			if column.Table == table {
				synced[column.Name] = append(synced[column.Name], tag)
			}
		}
	}
	written := map[string][]string{}
	for _, file := range filesOf(snapshot) {
		for tag, patterns := range file.Tags {
			for _, pattern := range patterns {
				if governance.Matches(pattern, table.Parts()...) {
					written[pattern] = append(written[pattern], tag)
				}
			}
		}
	}
	return func(column string) []string {
		tags := slices.Clone(synced[column])
		for pattern, more := range written {
			if governance.Matches(pattern, append(table.Parts(), column)...) {
				tags = append(tags, more...)
			}
		}
		slices.Sort(tags)
		return slices.Compact(tags)
	}
}
