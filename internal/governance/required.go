package governance

import (
	"cmp"
	"slices"

	"sluice/internal/fieldmask"
	"sluice/internal/schema"
)

// RequiredColumn is one that a mask, a denial or a tag with a rule names in full. If
// its table lacks it, the data may lie there in the clear under another name.
// The same holds for a key of a map or of JSON in it. A pattern requires nothing, since it stands for whichever columns there are.
type RequiredColumn struct {
	Name string
	Rule string // the label of the line that names it
	Path []string
	// HasKeys is set if the table has the column, and only its values can tell whether they have the Path.
	HasKeys string // a condition in SQL

	holder, tag string // only one is set
}

// required returns the columns that some rule may require of a table, as far as keep picks them.
func (m *Model) required(table schema.Name, keep func(column string, path []string) bool) (all []RequiredColumn) {
	parts := pattern{table.Catalog, table.Schema, table.Object}
	if _, exact := parts.table(); !exact {
		return nil
	}
	for it := range m.byTable.at(parts...).all() {
		if p, ok := it.(*protection); ok && p.use != nil && !p.use.ifExists && !isWild(p.on[3]) && keep(p.on[3], p.use.Path) {
			all = append(all, RequiredColumn{Name: p.on[3], Rule: p.use.Rule, Path: p.use.Path, holder: p.holder})
		}
	}
	for line := range m.tags.lines.at(parts...).all() {
		if name := line.column()[3]; !line.implied && !isWild(name) && keep(name, line.path) {
			all = append(all, RequiredColumn{Name: name, Rule: label("tag "+line.tag(), line.at), Path: line.path, tag: line.tag()})
		}
	}
	slices.SortStableFunc(all, func(a, b RequiredColumn) int {
		return cmp.Or(cmp.Compare(a.tag, b.tag), cmp.Compare(a.holder, b.holder))
	})
	return all
}

// Unconfirmed returns what some rule may require of a table, and these columns do not show it to have.
func (m *Model) Unconfirmed(table schema.Name, columns []schema.Column) []RequiredColumn {
	find := func(name string) int {
		return slices.IndexFunc(columns, func(c schema.Column) bool { return c.Name == name })
	}
	all := m.required(table, func(name string, path []string) bool { return path != nil || find(name) < 0 })
	unconfirmed := all[:0]
	for _, c := range all {
		if i := find(c.Name); i >= 0 {
			if c.HasKeys = fieldmask.HasKeys(schema.QuoteName(c.Name), columns[i].Type, c.Path); c.HasKeys == "" {
				continue
			}
		}
		unconfirmed = append(unconfirmed, c)
	}
	return unconfirmed
}

// Requires reports whether it is a rule of the holder with that id that needs the column.
func (m *Model) Requires(id string, c RequiredColumn) bool {
	return id == c.holder || some(m.byTag.at(c.tag, id).all(), (*protection).requiresTag)
}

// RequiresColumn reports whether anyone's rule needs a table to have the column.
func (m *Model) RequiresColumn(table schema.Name, column string) bool {
	return slices.ContainsFunc(m.required(table, func(name string, _ []string) bool { return name == column }), func(c RequiredColumn) bool {
		return c.holder != "" || m.requiresTag(c.tag)
	})
}

// requiresTag reports whether anyone has a rule on a tag, without if_exists.
func (m *Model) requiresTag(tag string) bool {
	return some(m.byTag.at(tag).all(), (*protection).requiresTag)
}

func (p *protection) requiresTag() bool { return p.filter != nil || p.use != nil && !p.use.ifExists }
