package resolve

import (
	"cmp"
	"slices"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// source is a name that qualifies fields: an alias, or a table's name as typed.
type source struct {
	name []*syntax.Identifier
	read *Read // set if the name is the table's own
}

func sourceNamed(name schema.Name) *source {
	s := &source{}
	for _, part := range name.Parts() {
		s.name = append(s.name, &syntax.Identifier{Name: part})
	}
	return s
}

// alias returns the name that qualifies the source's fields once it is rewritten, or "".
func (s *source) alias() string {
	switch {
	case s == nil:
		return ""
	case s.read != nil:
		return s.read.Alias()
	}
	return s.name[0].Name
}

// matches reports whether prefix is the source's name or an end of it.
func (s *source) matches(prefix []*syntax.Identifier) bool {
	if len(prefix) == 0 {
		return true
	}
	if s == nil || len(prefix) > len(s.name) {
		return false
	}
	return slices.EqualFunc(s.name[len(s.name)-len(prefix):], prefix, func(a, b *syntax.Identifier) bool { return a.Name == b.Name })
}

// field is a column of a relation.
type field struct {
	name   string  // as a syntax.ColumnKey; "" if it has none
	title  string  // as a query that selects it with * spells it, if that is known
	of     *source // nil if it cannot be qualified
	item   *Item
	column *Column // set while it is a table's column that no subquery has selected
	from   *Flow
	value
}

// declared returns the name of the field that an alias or the like introduces.
func declared(name *syntax.Identifier) string { return syntax.ColumnKey(name.Value) }

// called returns f under a name, which may be nil.
func (f field) called(name *syntax.Identifier) field {
	if name != nil {
		f.name, f.title = declared(name), name.Value
	}
	return f
}

func (f *field) spelling() string { return cmp.Or(f.title, f.name) }

func (f *field) use() {
	if f.column != nil {
		f.column.Used, f.column.Named = true, true
	}
}

// table is a table whose hidden columns are in reach.
type table struct {
	of   *source
	read *Read
	item *Item
}

// relation is the columns of a FROM clause, or of a part of one.
type relation struct {
	fields []field
	tables []table
	items  []*Item
	// open is set if it has further columns, in unknown places, that only
	// Trino can name: those of a table function, or of a row.
	open bool
	rest *Flow // of those columns
}

// join returns both relations side by side. It may reuse rel's memory.
func (rel relation) join(right relation) relation {
	if len(rel.fields)+len(rel.tables)+len(rel.items) == 0 {
		right.open, right.rest = right.open || rel.open, merge(rel.rest, right.rest)
		return right
	}
	return relation{
		append(rel.fields, right.fields...), append(rel.tables, right.tables...), append(rel.items, right.items...),
		rel.open || right.open, merge(rel.rest, right.rest),
	}
}

func (rel relation) qualify(by *source) relation {
	for i := range rel.fields {
		rel.fields[i].of = by
	}
	for i := range rel.tables {
		rel.tables[i].of = by
	}
	return rel
}

// rename applies a list of column aliases, which also hides hidden columns.
func (rel relation) rename(aliases []*syntax.Identifier) relation {
	if len(aliases) == 0 {
		return rel
	}
	rel.needAll()
	for _, t := range rel.tables {
		t.read.Positional = true
	}
	if rel.open || len(aliases) != len(rel.fields) {
		rel.useAll() // any alias could be any of them
		all := rel.flow()
		rel.fields = make([]field, len(aliases))
		for i := range rel.fields {
			rel.fields[i].value, rel.fields[i].from = unknown, all
		}
	}
	for i, alias := range aliases {
		rel.fields[i] = rel.fields[i].called(alias)
	}
	return relation{fields: rel.fields, items: rel.items}
}

func (rel relation) useAll() {
	for i := range rel.fields {
		rel.fields[i].use()
		if c := rel.fields[i].column; c != nil {
			c.Read.Starred = true
		}
	}
}

// detach records that a condition on a field no longer says which rows of its
// table are needed, as above a LIMIT or on the NULL side of an outer join.
func (rel relation) detach() relation {
	for i := range rel.fields {
		rel.fields[i].origin = nil
	}
	return rel
}

// scope is the names that one level of a query adds.
type scope struct {
	parent *scope
	relation
	with   map[string]namedQuery
	labels []*syntax.Identifier // of a row pattern
	// grouped is set where only the keys of its groups can be named, and so no guard column.
	grouped bool

	lookups int
	index   fieldIndex
}

// reaches reports whether a level is s or one around it.
func (s *scope) reaches(level *scope) bool {
	for s != nil && s != level {
		s = s.parent
	}
	return s != nil
}

// fieldIndex has the places of fields by name, and by that and the last part of their source's.
type fieldIndex map[[2]string][]int

// extend adds the fields from a place on.
func (x fieldIndex) extend(fields []field, from int) fieldIndex {
	for i := from; i < len(fields); i++ {
		f := &fields[i]
		key := [2]string{"", f.name}
		if x[key] = append(x[key], i); f.of != nil && len(f.of.name) > 0 {
			if key[0] = f.of.name[len(f.of.name)-1].Name; key[0] != "" {
				x[key] = append(x[key], i)
			}
		}
	}
	return x
}

// candidates returns the places of all the fields that the name could stand for.
func (x fieldIndex) candidates(name []*syntax.Identifier) []int {
	key := [2]string{"", syntax.ColumnKey(name[len(name)-1].Name)}
	if len(name) > 1 {
		key[0] = name[len(name)-2].Name
	}
	return x[key]
}

// wide is the number of fields from which an index can pay.
const wide = 64

// namedQuery is the output of a WITH query, and the places where rows enter it.
type namedQuery struct {
	relation
	occurrences []*Occurrence
}

// named returns the WITH query of that name.
func (s *scope) named(name string) (namedQuery, bool) {
	for ; s != nil; s = s.parent {
		if rel, ok := s.with[name]; ok {
			return rel, true
		}
	}
	return namedQuery{}, false
}

// find returns the fields of this level that the name stands for. There can be
// several, which Trino will report as ambiguous.
func (s *scope) find(name []*syntax.Identifier, found []*field) []*field {
	prefix, last := name[:len(name)-1], syntax.ColumnKey(name[len(name)-1].Name)
	// An index pays only for wide tables whose columns are listed.
	if s.lookups++; s.lookups == 16 && len(s.fields) > wide && s.index == nil {
		s.index = make(fieldIndex, 2*len(s.fields)).extend(s.fields, 0)
	}
	if s.index != nil {
		for _, i := range s.index.candidates(name) {
			if f := &s.fields[i]; f.of.matches(prefix) {
				found = append(found, f)
			}
		}
		return found
	}
	for i := range s.fields {
		if f := &s.fields[i]; f.name == last && f.of.matches(prefix) {
			found = append(found, f)
		}
	}
	return found
}

// chain appends the names of a.b.c to parts. It fails if e does not start with a name.
func chain(e syntax.Expr, parts []*syntax.Identifier) ([]*syntax.Identifier, bool) {
	switch e := e.(type) {
	case *syntax.Identifier:
		return append(parts, e), true
	case *syntax.Dereference:
		parts, ok := chain(e.Base, parts)
		return append(parts, e.Field), ok
	case *syntax.ParenExpr: // Trino's tree has no parentheses
		return chain(e.Expr, parts)
	}
	return parts, false
}

// part returns the subexpression of a chain that leaves out its last names.
func part(e syntax.Expr, dropped int) syntax.Expr {
	for ; dropped > 0; dropped-- {
		e = unparen(e).(*syntax.Dereference).Base // chain has counted them
	}
	return e
}

func unparen(e syntax.Expr) syntax.Expr {
	for {
		paren, ok := e.(*syntax.ParenExpr)
		if !ok {
			return e
		}
		e = paren.Expr
	}
}

func (s *scope) isLabel(name *syntax.Identifier) bool {
	return s != nil && slices.ContainsFunc(s.labels, func(l *syntax.Identifier) bool { return l.Name == name.Name })
}

func dotted(parts []*syntax.Identifier) string { return (&syntax.QualifiedName{Parts: parts}).String() }

func (s *source) prefixed(prefix syntax.Span, parts int) {
	if s.read != nil {
		s.read.Prefixes = append(s.read.Prefixes, prefix)
		s.read.Renamed = s.read.Renamed || parts > 1
	}
}
