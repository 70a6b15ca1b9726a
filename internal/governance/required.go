package governance

import (
	"maps"
	"slices"

	"sluice/internal/schema"
)

// RequiredColumn is one that a mask, a denial or a tag with a rule names in full. If
// its table lacks it, the data may lie there in the clear under another name.
// A pattern requires nothing, since it stands for whichever columns there are.
type RequiredColumn struct {
	Name string
	Rule string // the label of the line that names it

	holder, tag string // only one is set
}

// requirements has the required columns of each table.
type requirements struct {
	required map[schema.Name][]RequiredColumn
	of       map[string]*holder // by id
}

func requirementsOf(holders map[string]*holder, tags map[string][]tagLine) requirements {
	r := requirements{map[schema.Name][]RequiredColumn{}, holders}
	add := func(rule columnRule, c RequiredColumn) {
		if table, exact := rule.column.table(); exact && !isWild(rule.column[3]) && !rule.ifExists {
			c.Name = rule.column[3]
			r.required[table] = append(r.required[table], c)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(holders)) {
		for _, rule := range holders[id].columns {
			add(rule, RequiredColumn{Rule: rule.Rule, holder: id})
		}
	}
	for _, tag := range slices.Sorted(maps.Keys(tags)) {
		for _, rule := range tags[tag] {
			add(rule.columnRule, RequiredColumn{Rule: label("tag "+tag, rule.at), tag: tag})
		}
	}
	return r
}

// Unlisted returns the columns that some rule may require of a table, and that are not among these.
func (r *requirements) Unlisted(table schema.Name, columns []schema.Column) (unlisted []RequiredColumn) {
	for _, required := range r.required[table] {
		if !slices.ContainsFunc(columns, func(c schema.Column) bool { return c.Name == required.Name }) {
			unlisted = append(unlisted, required)
		}
	}
	return unlisted
}

// Requires reports whether it is a rule of the holder with that id that needs the column.
func (r *requirements) Requires(id string, c RequiredColumn) bool {
	h := r.of[id]
	return id == c.holder || h != nil && h.requiresTag(c.tag)
}

// RequiresColumn reports whether anyone's rule needs a table to have the column.
func (r *requirements) RequiresColumn(table schema.Name, column string) bool {
	for _, c := range r.required[table] {
		for id := range r.of {
			if c.Name == column && r.Requires(id, c) {
				return true
			}
		}
	}
	return false
}

// requiresTag reports whether it has a rule on a tag, without if_exists.
func (h *holder) requiresTag(tag string) bool {
	return h.tagFilters[tag] != nil || slices.ContainsFunc(slices.Concat(h.TagMasks[tag], h.TagDenied[tag]), func(use maskUse) bool { return !use.ifExists })
}
