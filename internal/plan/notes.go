package plan

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// notes collects, while a statement is planned, what the audit event and the caller's warnings will say.
type notes struct {
	preparedSQL string
	tables      []audit.Table
	places      map[string][]int // in tables, by name
	functions   []string
	warnings    []string
}

// recordRead returns the entry for a table, which all its reads on one route
// share. It is valid until the next call.
func (nt *notes) recordRead(read *resolve.Read, via route) *audit.Table {
	return nt.record(read.Name.String(), via.views, read.Used())
}

// recordUntraced notes the tables behind a trusted view, with all their columns.
func (nt *notes) recordUntraced(view *resolve.Read, via route) {
	for _, table := range view.Ungoverned.Behind {
		nt.record(table.Name.String(), append(slices.Clip(via.views), view.Name), table.ColumnNames()).Untraced = true
	}
}

func (nt *notes) record(name string, via []schema.Name, columns []string) *audit.Table {
	var views []string
	for _, view := range via {
		views = append(views, view.String())
	}
	var t *audit.Table
	for entry := range nt.recordsOf(name) {
		if slices.Equal(entry.Via, views) {
			t = entry
		}
	}
	if t == nil {
		nt.places = with(nt.places, name, append(nt.places[name], len(nt.tables)))
		nt.tables = append(nt.tables, audit.Table{Name: name, Via: views})
		t = &nt.tables[len(nt.tables)-1]
	}
	t.Columns = union(t.Columns, columns)
	return t
}

// ignoreReads is for a step that only tries reads out: none is kept until resume is called.
func (nt *notes) ignoreReads() (resume func()) {
	tables, places := nt.tables, nt.places
	nt.tables, nt.places = nil, nil
	return func() { nt.tables, nt.places = tables, places }
}

func (nt *notes) recordsOf(name string) iter.Seq[*audit.Table] {
	return func(yield func(*audit.Table) bool) {
		for _, i := range nt.places[name] {
			if !yield(&nt.tables[i]) {
				return
			}
		}
	}
}

func recordFilter(t *audit.Table, filter policy.Expression) {
	t.Filters = add(t.Filters, audit.Filter{Expression: filter.SQL, Rule: filter.Identity})
	for _, name := range filter.Overrides {
		t.Overrides = add(t.Overrides, name)
	}
}

func auditMask(column string, mask policy.Expression) audit.Mask {
	return audit.Mask{Column: column, Expression: mask.SQL, Rule: mask.Identity}
}

// recordMasks adds those that the entry does not have from another read.
func recordMasks(t *audit.Table, masks ...audit.Mask) {
	known := make(map[audit.Mask]bool, len(t.Masks))
	for _, mask := range t.Masks {
		known[mask] = true
	}
	t.Masks = append(t.Masks, slices.DeleteFunc(masks, func(mask audit.Mask) bool { return known[mask] })...)
}

// recordMaskInstead notes that a column has another mask where it is read through a view.
func (nt *notes) recordMaskInstead(c *resolve.Column, mask policy.Expression, view schema.Name) {
	for t := range nt.recordsOf(c.Read.Name.String()) {
		if slices.Contains(t.Via, view.String()) {
			t.Masks = slices.DeleteFunc(t.Masks, func(old audit.Mask) bool { return old.Column == c.Name })
			recordMasks(t, auditMask(c.Name, mask))
		}
	}
}

func (nt *notes) recordFunction(name schema.Name) {
	nt.functions = add(nt.functions, name.String())
}

// recordPolicyColumns notes the columns that masks and filters read and the statement does not.
func (nt *notes) recordPolicyColumns(guards map[*resolve.Read]*rewrite.Guard) {
	for read, g := range guards {
		var byRules map[string]bool
		for _, rule := range g.Rules() {
			for _, name := range rule.Columns() {
				byRules = with(byRules, name, true)
			}
		}
		var columns []string
		for _, c := range read.Columns {
			if !c.Used && byRules[c.Name] {
				columns = append(columns, c.Name)
			}
		}
		if len(columns) == 0 {
			continue
		}
		for t := range nt.recordsOf(read.Name.String()) {
			if len(t.Filters)+len(t.Masks) > 0 {
				unread := slices.DeleteFunc(slices.Clone(columns), func(c string) bool { return slices.Contains(t.Columns, c) })
				t.PolicyColumns = union(t.PolicyColumns, unread)
			}
		}
	}
}

func (nt *notes) warn(format string, args ...any) {
	nt.warnings = add(nt.warnings, fmt.Sprintf(format, args...))
}

// warnOfProtections tells the caller what was masked and filtered.
// Behind a view it names only the view.
func (nt *notes) warnOfProtections() {
	for _, t := range nt.tables {
		if len(t.Via) > 0 {
			if len(t.Filters)+len(t.Masks) > 0 {
				nt.warn("Data behind the view %s is masked or filtered", t.Via[0])
			}
			continue
		}
		if len(t.Filters) > 0 {
			nt.warn("Rows of %s are filtered", t.Name)
		}
		var columns []string
		for _, mask := range t.Masks {
			columns = append(columns, mask.Column)
		}
		if len(columns) > 0 {
			nt.warn("Columns [%s] of %s are masked", strings.Join(columns, ", "), t.Name)
		}
	}
}
