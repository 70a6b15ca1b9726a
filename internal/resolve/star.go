package resolve

import (
	"slices"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Star is a * that selects from the items of a FROM clause.
type Star struct {
	syntax.Span
	fields  []field
	tables  []table
	items   []*Item
	open    bool
	aliases []*syntax.Identifier
	// shared is set if its qualifier is the name of several tables.
	shared bool
	// unsure is set if the relation may have further columns.
	unsure bool
}

// NeedsList reports whether * would mean other columns after rewriting: a
// hidden column is an ordinary one in a subquery.
func (s *Star) NeedsList() bool {
	return slices.ContainsFunc(s.tables, func(t table) bool {
		return t.read.NamesHidden() || (s.shared && t.read.Renamed)
	})
}

// ShowsGuard reports whether * would stand for a guard column too.
func (s *Star) ShowsGuard() bool {
	return slices.ContainsFunc(s.items, func(it *Item) bool { return it.Guarded })
}

func (s *Star) isKnown() bool {
	return !s.open && (len(s.aliases) == 0 || len(s.aliases) == len(s.fields)) && !slices.ContainsFunc(s.fields, func(f field) bool { return f.name == "" })
}

// List returns the columns as select items, unless one of them has no name.
func (s *Star) List() (items []string, ok bool) {
	if !s.isKnown() {
		return nil, false
	}
	for i, f := range s.fields {
		item := schema.QuoteName(f.spelling())
		if f.of != nil {
			item = schema.QuoteName(f.of.alias()) + "." + item
		}
		if len(s.aliases) > 0 {
			item += " AS " + schema.QuoteName(s.aliases[i].Value)
		}
		items = append(items, item)
	}
	return items, true
}

// allColumns resolves *, t.* and row.*.
func (r queryResolver) allColumns(all *syntax.AllColumns, from *scope) relation {
	if all.Target == nil {
		return r.star(all, from.relation, false)
	}
	if prefix, ok := chain(all.Target, nil); ok {
		for s := from; s != nil && r.scan(s.fields); s = s.parent {
			rel, sources := s.qualifiedBy(prefix)
			if len(sources) == 0 {
				continue
			}
			if len(sources) == 1 {
				sources[0].prefixed(all.Target.Pos(), len(prefix))
			}
			out := r.star(all, rel, len(sources) > 1)
			r.unit.Stars[len(r.unit.Stars)-1].unsure = s.open
			if s != from {
				out.detach()
			}
			if s.open || from.open {
				out.rest = s.rest
				return out.blur()
			}
			return out
		}
	}
	// A row's fields, or a relation whose columns only Trino can name.
	mark := r.lineage.mark()
	if parts, ok := chain(all.Target, nil); ok && from.open {
		r.unit.Stars = append(r.unit.Stars, &Star{Span: all.Span, items: from.items, open: true})
		r.lookUp(all.Target, parts, from)
	} else {
		r.expr(all.Target, from)
	}
	return relation{open: true, rest: r.lineage.take(mark)}.rename(all.Aliases)
}

// qualifiedBy returns the part of this level that the prefix names.
func (s *scope) qualifiedBy(prefix []*syntax.Identifier) (rel relation, sources []*source) {
	for _, f := range s.fields {
		if f.of.matches(prefix) {
			rel.fields = append(rel.fields, f)
			if !slices.Contains(sources, f.of) {
				sources = append(sources, f.of)
			}
		}
	}
	for _, t := range s.tables {
		if t.of.matches(prefix) {
			rel.tables = append(rel.tables, t)
		}
	}
	for _, it := range s.items {
		if it.of.matches(prefix) {
			rel.items = append(rel.items, it)
		}
	}
	return rel, sources
}

// star selects the columns of rel.
func (r queryResolver) star(all *syntax.AllColumns, rel relation, shared bool) relation {
	fields := r.selectAll(rel)
	r.unit.Stars = append(r.unit.Stars, &Star{all.Span, fields, rel.tables, rel.items, rel.open, all.Aliases, shared, false})
	return rel.selected(fields).rename(all.Aliases)
}

// selected returns the relation that a query gives by selecting these of rel's fields.
func (rel relation) selected(fields []field) relation {
	out := relation{fields: make([]field, len(fields)), open: rel.open, rest: rel.rest}
	for i, f := range fields {
		out.fields[i] = field{name: f.name, title: f.title, from: f.from, value: f.value}
	}
	return out
}

// blur forgets what was known of rel but the names and flows of its fields.
func (rel relation) blur() relation {
	for i := range rel.fields {
		rel.fields[i].value = unknown
	}
	rel.open = true
	return rel
}

// isPlainStar reports whether q is SELECT * FROM table, with at most a WHERE.
func isPlainStar(q *syntax.Query) bool {
	spec, ok := q.Body.(*syntax.QuerySpecification)
	if !ok || q.With != nil || q.OrderBy != nil || spec.GroupBy != nil || spec.Distinct || len(spec.From) != 1 || len(spec.Items) != 1 {
		return false
	}
	from := spec.From[0]
	if aliased, ok := from.(*syntax.AliasedRelation); ok {
		from = aliased.Relation
	}
	_, isTable := from.(*syntax.Table)
	_, isStar := spec.Items[0].(*syntax.AllColumns)
	return isTable && isStar
}
