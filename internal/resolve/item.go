package resolve

import (
	"slices"
	"strconv"
	"strings"

	"sluice/internal/syntax"
)

// GuardPrefix starts the name of each guard column.
const GuardPrefix = "$guard"

// Item is a table, view or subquery in a FROM clause. It can be given a guard
// column: a random number, which Trino computes after the item's own filters.
// Trino moves no expression below the place where one of its columns is computed.
type Item struct {
	syntax.Span
	// Guarded is set if it is given a guard column.
	Guarded bool
	// Keys are its columns that can fail and are keys of a USING, which has no text to put a barrier in.
	Keys []string

	depth, place int // of its query among those around it, and of it in that query

	of     *source
	fields []field // kept only for a USING
	open   bool
	// fixed is set if it cannot be put into a subquery, as when it reads the items on its left.
	fixed bool
	// nullable is set once an outer join can make its columns NULL. If Trino
	// finds the item empty, it then puts NULL in the place of the guard column.
	nullable bool
}

// GuardColumn returns that column's name. It is the same in each copy of a
// subquery, as GROUP BY needs, and no other in reach has it.
func (it *Item) GuardColumn() string {
	name := GuardPrefix + strconv.Itoa(it.place)
	if it.depth != 1 {
		name += "_" + strconv.Itoa(it.depth)
	}
	return name
}

// Alias returns the name by which the query knows the item, or "".
func (it *Item) Alias() string { return it.of.alias() }

// Columns returns the names of those that the rewritten item has.
func (it *Item) Columns() (names []string) {
	if read := it.read(); read != nil {
		for i, c := range read.Columns {
			if c.Hidden {
				names = append(names, c.Name)
			} else if c.Used {
				names = append(names, read.Table.Declared(i).Name)
			}
		}
		return names
	}
	for _, f := range it.fields {
		names = append(names, f.spelling())
	}
	return names
}

func (it *Item) read() *Read {
	if len(it.fields) > 0 && it.fields[0].column != nil && !it.fields[0].column.Read.Positional {
		return it.fields[0].column.Read
	}
	return nil
}

// item resolves a part of a FROM clause, whose lateral parts see left.
func (r queryResolver) item(n syntax.Relation, left relation, outer *scope) relation {
	s := reach(n, left, outer)
	core := n
	for paren, ok := core.(*syntax.ParenRelation); ok; paren, ok = core.(*syntax.ParenRelation) {
		core = paren.Relation
	}
	if join, ok := core.(*syntax.Join); ok {
		return r.join(join, s)
	}
	rel := r.relation(n, s)
	// The guard columns of a join in an alias or a sample would be columns of the whole.
	r.unit.fence(slices.ContainsFunc(rel.items, func(inner *Item) bool { return inner.Guarded }))

	r.nesting.places++
	it := &Item{Span: n.Pos(), depth: r.nesting.depth, place: r.nesting.places, open: rel.open, fixed: s != outer && len(left.items) > 0 || !hasOneName(core)}
	if len(rel.fields) > 0 {
		it.of = rel.fields[0].of
	} else if aliased, ok := core.(*syntax.AliasedRelation); ok {
		it.of = &source{name: []*syntax.Identifier{aliased.Alias}}
	} else {
		it.fixed = true
	}
	if r.nesting.inUsing > 0 && r.spend(len(rel.fields)) {
		it.fields = slices.Clone(rel.fields)
	}
	for i := range rel.fields {
		rel.fields[i].item = it
	}
	for i := range rel.tables {
		rel.tables[i].item = it
	}
	rel.items = []*Item{it}
	return rel
}

// hasOneName reports whether all of a relation's columns have the same qualifier, or none.
func hasOneName(n syntax.Relation) bool {
	switch n := n.(type) {
	case *syntax.SampledRelation:
		return hasOneName(n.Relation)
	case *syntax.Table, *syntax.AliasedRelation, *syntax.TableSubquery:
		return true
	}
	return false
}

// guardFor returns an item whose guard column the expression e may read, or nil.
// Any is safe. That of a column in e lets Trino test e as early as it would have.
func guardFor(e syntax.Expr, mentions []mention, s *scope) *Item {
	near := 0
	for _, m := range mentions {
		if it := m.item; it != nil && !it.fixed && (!it.nullable || isStrict(e)) {
			return it
		} else if it != nil {
			near = max(near, it.Start)
		}
	}
	var found *Item
	for _, it := range s.items {
		if !it.fixed && !it.nullable && !s.grouped && (found == nil || it.Start <= near) {
			found = it
		}
	}
	return found
}

// areDistinct reports whether each field can be named so that no other is meant.
func areDistinct(fields []field) bool {
	index := fieldIndex{}.extend(fields, 0)
	return !slices.ContainsFunc(fields, func(f field) bool {
		key := [2]string{"", f.name}
		if f.of != nil {
			key[0] = f.of.name[len(f.of.name)-1].Name
		}
		return f.name == "" || len(index[key]) > 1
	})
}

// checkGuardColumns ends a text. It asks for the fence if a * that would show a guard
// column cannot be written out, or if anything else could have the name of one.
func (u *Unit) checkGuardColumns() {
	for _, star := range u.Stars {
		if star.NeedsList() || star.ShowsGuard() {
			relation{fields: star.fields}.needAll()
		}
	}
	if len(u.Items) == 0 {
		return
	}
	taken := func(text string) bool { return strings.Contains(strings.ToLower(text), GuardPrefix) }
	u.fence(taken(u.SQL) || slices.ContainsFunc(u.Reads, func(read *Read) bool {
		return slices.ContainsFunc(read.Columns, func(c *Column) bool { return taken(c.Name) || taken(c.Type) })
	}))
	for _, star := range u.Stars {
		u.fence(star.ShowsGuard() && (!star.isKnown() || star.unsure || !areDistinct(star.fields)))
	}
}
