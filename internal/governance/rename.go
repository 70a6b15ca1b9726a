package governance

import (
	"fmt"
	"slices"

	"sluice/internal/schema"
)

// RenameCheck tells whether a new name would leave data less protected for anyone,
// whoever it is that renames it. Rules go by name.
type RenameCheck struct {
	Model *Model
	Tags  SyncedTags
}

// TableLosesProtection reports whether some rule that holds on a table with these
// columns would not under another name.
func (r RenameCheck) TableLosesProtection(from, to schema.Name, columns []string) bool {
	for _, h := range r.Model.holders {
		old := r.rulesOn(h, from, columns)
		if len(old) == 0 {
			continue
		}
		now := r.rulesOn(h, to, columns)
		if slices.ContainsFunc(old, func(rule string) bool { return !slices.Contains(now, rule) }) {
			return true
		}
		// The members of a project get its rules in place of those of others.
		for _, other := range r.Model.holders {
			if h.Kind == projectKind && other.Kind == projectKind && other.covers(to) && !other.covers(from) {
				return true
			}
		}
	}
	return false
}

// ColumnLosesProtection is TableLosesProtection for one column. A column that a filter
// reads cannot be renamed at all, since any other could then take its name.
func (r RenameCheck) ColumnLosesProtection(table schema.Name, from, to string) bool {
	for _, h := range r.Model.holders {
		if h.Kind == projectKind && !h.covers(table) {
			continue
		}
		all := r.Model.protections(h)
		now := r.masksOn(all, table, to)
		if slices.ContainsFunc(r.masksOn(all, table, from), func(mask string) bool { return !slices.Contains(now, mask) }) ||
			slices.ContainsFunc(all, func(p protection) bool { return p.isOnRows() && p.on.matches(table) && slices.Contains(p.reads, from) }) {
			return true
		}
	}
	return false
}

func (r RenameCheck) rulesOn(h *holder, table schema.Name, columns []string) (rules []string) {
	if !h.Protects || h.Kind == projectKind && !h.covers(table) {
		return nil
	}
	all := r.Model.protections(h)
	for _, p := range all {
		if p.isOnRows() && p.on.matches(table) {
			rules = append(rules, p.text)
		}
	}
	for _, column := range columns {
		for _, mask := range r.masksOn(all, table, column) {
			rules = append(rules, fmt.Sprintf("%q %s", column, mask))
		}
	}
	for _, c := range r.Model.required[table] {
		if !slices.Contains(columns, c.Name) && r.Model.Requires(h.id(), c) { // the rule refuses the table
			rules = append(rules, fmt.Sprintf("%q required", c.Name))
		}
	}
	return rules
}

// masksOn returns what those rules put on a column.
func (r RenameCheck) masksOn(all []protection, table schema.Name, column string) (masks []string) {
	picks := func(on pattern) bool { return on.matches(table) && schema.PartMatches(on[3], column) }
	for _, p := range all {
		tagged := p.tag == "" || r.Tags.has(p.tag, table, column) || slices.ContainsFunc(r.Model.tags[p.tag], func(rule columnRule) bool { return picks(rule.column) })
		if !p.isOnRows() && picks(p.on) && tagged {
			masks = append(masks, fmt.Sprint(p.text, p.denied))
		}
		if p.tag != "" && r.Tags.Pending { // any column may turn out to be tagged, under this name alone
			masks = append(masks, table.String()+"."+column)
		}
	}
	return masks
}

func (s SyncedTags) has(tag string, table schema.Name, column string) bool {
	for name, columns := range s.Columns {
		if tagName(name) != tag {
			continue
		}
		for _, c := range columns {
			if c.Table == table && c.Name == column {
				return true
			}
		}
	}
	return false
}

func (h *holder) covers(table schema.Name) bool {
	return slices.ContainsFunc(h.scope, func(s scopeRule) bool { return s.table.matches(table) })
}

func (p pattern) matches(table schema.Name) bool {
	return schema.PartMatches(p[0], table.Catalog) && schema.PartMatches(p[1], table.Schema) && schema.PartMatches(p[2], table.Object)
}
