package governance

import (
	"cmp"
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

// required returns the columns that some rule may require of a table, as far as keep picks them by name.
func (m *Model) required(table schema.Name, keep func(column string) bool) (all []RequiredColumn) {
	parts := pattern{table.Catalog, table.Schema, table.Object}
	if _, exact := parts.table(); !exact {
		return nil
	}
	for it := range m.byTable.at(parts...).all() {
		if p, ok := it.(*protection); ok && p.use != nil && !p.use.ifExists && !isWild(p.on[3]) && keep(p.on[3]) {
			all = append(all, RequiredColumn{Name: p.on[3], Rule: p.use.Rule, holder: p.holder})
		}
	}
	for line := range m.tags.lines.at(parts...).all() {
		if name := line.column()[3]; !line.implied && !isWild(name) && keep(name) {
			all = append(all, RequiredColumn{Name: name, Rule: label("tag "+line.tag(), line.at), tag: line.tag()})
		}
	}
	slices.SortStableFunc(all, func(a, b RequiredColumn) int {
		return cmp.Or(cmp.Compare(a.tag, b.tag), cmp.Compare(a.holder, b.holder))
	})
	return all
}

// Unlisted returns the columns that some rule may require of a table, and that are not among these.
func (m *Model) Unlisted(table schema.Name, columns []schema.Column) []RequiredColumn {
	return m.required(table, func(name string) bool {
		return !slices.ContainsFunc(columns, func(c schema.Column) bool { return c.Name == name })
	})
}

// Requires reports whether it is a rule of the holder with that id that needs the column.
func (m *Model) Requires(id string, c RequiredColumn) bool {
	return id == c.holder || some(m.byTag.at(c.tag, id).all(), (*protection).requiresTag)
}

// RequiresColumn reports whether anyone's rule needs a table to have the column.
func (m *Model) RequiresColumn(table schema.Name, column string) bool {
	return slices.ContainsFunc(m.required(table, func(name string) bool { return name == column }), func(c RequiredColumn) bool {
		return c.holder != "" || m.requiresTag(c.tag)
	})
}

// requiresTag reports whether anyone has a rule on a tag, without if_exists.
func (m *Model) requiresTag(tag string) bool {
	return some(m.byTag.at(tag).all(), (*protection).requiresTag)
}

func (p *protection) requiresTag() bool { return p.filter != nil || p.use != nil && !p.use.ifExists }
