package governance

import (
	"maps"
	"slices"

	"sluice/internal/schema"
)

// RequiredColumn is one that a mask, a denial or a masked tag names in full. If
// its table lacks it, the data may lie there in the clear under another name.
// A pattern requires nothing, since it stands for whichever columns there are.
type RequiredColumn struct {
	Name string
	Rule string // the label of the line that names it

	holder, tag string // only one is set
}

func (l *loader) indexRequiredColumns() {
	l.required = map[schema.Name][]RequiredColumn{}
	add := func(rule columnRule, c RequiredColumn) {
		if table, exact := rule.column.table(); exact && !isWild(rule.column[3]) && !rule.ifExists {
			c.Name = rule.column[3]
			l.required[table] = append(l.required[table], c)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(l.holders)) {
		for _, rule := range l.holders[id].columns {
			add(rule, RequiredColumn{Rule: rule.Rule, holder: id})
		}
	}
	for _, tag := range slices.Sorted(maps.Keys(l.tags)) {
		for _, rule := range l.tags[tag] {
			add(rule, RequiredColumn{Rule: label("tag "+tag, rule.at), tag: tag})
		}
	}
}

// Unlisted returns the columns that some rule may require of a table, and that are not among these.
func (m *Model) Unlisted(table schema.Name, columns []schema.Column) (unlisted []RequiredColumn) {
	for _, required := range m.required[table] {
		if !slices.ContainsFunc(columns, func(c schema.Column) bool { return c.Name == required.Name }) {
			unlisted = append(unlisted, required)
		}
	}
	return unlisted
}

// Requires reports whether it is a rule of the holder with that id that needs the column.
func (m *Model) Requires(id string, c RequiredColumn) bool {
	h := m.holders[id]
	return id == c.holder || h != nil && slices.ContainsFunc(h.TagMasks[c.tag], func(use maskUse) bool { return !use.ifExists })
}

// RequiresColumn reports whether anyone's rule needs a table to have the column.
func (m *Model) RequiresColumn(table schema.Name, column string) bool {
	for _, c := range m.required[table] {
		for id := range m.holders {
			if c.Name == column && m.Requires(id, c) {
				return true
			}
		}
	}
	return false
}
