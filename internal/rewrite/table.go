package rewrite

import (
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// guardReads replaces each table of the text by a subquery, and mends the
// names that the change would break.
func (e *editor) guardReads() {
	for _, read := range e.unit.Reads {
		e.edit(read.Span, func() { e.reference(read) })
		if read.Renamed {
			for _, prefix := range read.Prefixes {
				e.replace(prefix, schema.QuoteName(read.Alias()))
			}
		}
	}
	for _, star := range e.unit.Stars {
		if star.NeedsList() {
			e.edit(star.Span, func() { e.list(star) })
		}
	}
	e.guardCalls()
	if len(e.unit.Held)+len(e.unit.Offsets) > 0 && !e.Fence && e.hidesRows() {
		for _, span := range e.unit.Held {
			e.wrap(span, "(", ")"+hold)
		}
		for _, offset := range e.unit.Offsets {
			e.giveRoom(offset)
		}
	}
}

func (d *Decisions) hidesRows() bool {
	for _, g := range d.Guards {
		if len(g.Filters) > 0 {
			return true
		}
	}
	return false
}

// guardCalls edits what depends on the function path.
func (e *editor) guardCalls() {
	for _, call := range e.unit.Calls {
		if e.Nulled[call] {
			e.wrap(call.Node.Pos(), "IF(false, ", ")") // NULL of the call's type
		}
		if e.secret {
			e.pin(call)
		} else if name, found := e.Located[call]; found {
			e.replace(call.Span, name.SQL())
		}
	}
	e.sessionValues()
}

// sessionValues writes out what Trino's session does not have as the caller's has it.
func (e *editor) sessionValues() {
	for _, span := range e.unit.Paths {
		e.replace(span, "CAST("+schema.QuoteText(e.Path)+" AS varchar)")
	}
	for _, span := range e.unit.Schemas {
		if e.Schema != "" {
			e.replace(span, "CAST("+schema.QuoteText(e.Schema)+" AS varchar)")
		}
	}
}

// pin spells a function's name in full, so that no routine of the user's can
// take its place.
func (e *editor) pin(call *resolve.Call) {
	name := call.Name
	switch n := call.Node.(type) {
	case *syntax.MethodCall:
		return
	case *syntax.FunctionCall:
		if n.WithinGroup || call.Navigates {
			return
		}
	}
	if name.Catalog == "" {
		name.Catalog, name.Schema = "system", "builtin"
	}
	e.replace(call.Span, name.SQL())
}

func (e *editor) list(star *resolve.Star) {
	items, ok := star.List()
	if !ok {
		e.unsupported(star.Span, "* cannot be written out here, which it must be beside a hidden column. List the columns")
	}
	e.add(strings.Join(items, ", "))
}

// unsupported refuses a construct. In a view it points at the view.
func (e *editor) unsupported(at syntax.Span, format string, args ...any) {
	if e.secret {
		e.refuse(failure.New(failure.NotSupported, "A view cannot be protected: "+format, args...))
	} else {
		e.refuse(e.unit.Fail(at, failure.NotSupported, format, args...))
	}
}

// reference writes a table's subquery in the form that its place needs.
func (e *editor) reference(read *resolve.Read) {
	switch read.Form {
	case resolve.Shorthand:
		e.add("SELECT * FROM ")
	case resolve.BareArgument, resolve.AliasedArgument:
		e.add("TABLE")
	case resolve.Bare, resolve.Aliased, resolve.Statistics, resolve.Subject:
	}
	e.subquery(read)
	if read.Form == resolve.Bare || read.Form == resolve.BareArgument || read.Form == resolve.Shorthand {
		e.add(" AS ", schema.QuoteName(read.Alias()))
	}
}

// subquery writes what stands in for a table.
//
// Invariant: filters and masks see stored values; the user's expressions see
// only the select list, which holds only the columns that were decided. A
// column that was added to the table since is out of reach.
func (e *editor) subquery(read *resolve.Read) {
	g := e.Guards[read]
	if g == nil {
		g = &Guard{}
	}
	standIn := e.StandIns && g.Protects()
	fenced := standIn || e.isFenced(read, g)
	origin := Added
	if e.secret || g.Protects() {
		origin = Secret
	}

	e.add("(") // where Trino points for a mistake in the aliases that follow
	if fenced {
		e.write(origin, `SELECT "rows".* FROM (`)
	}
	e.write(origin, "SELECT ", selectList(read, g, standIn), " FROM ")
	switch {
	case g.Expand && !standIn:
		e.definition(read)
	case g.Source != "":
		e.write(origin, "(", g.Source, ")")
	default:
		e.write(origin, read.Name.SQL())
	}
	if read.Period != nil {
		e.write(origin, " ")
		e.copy(read.Period.Span)
	}

	if standIn {
		e.write(origin, " WHERE false")
	} else {
		e.where(read, g, fenced)
	}
	if fenced {
		e.write(origin, `) AS "rows"`, fence)
	}
	e.write(origin, ")")
}

// isFenced decides on the fence. Where a join may be what hides rows there always
// is one, since Trino moves even the user's select list below a join: that is so
// for a filter with a subquery, and for whatever is inside a view.
func (e *editor) isFenced(read *resolve.Read, g *Guard) bool {
	return g.Shields || slices.ContainsFunc(g.Filters, func(filter *Rule) bool {
		return e.Fence || filter.joins || read.Table.View != nil
	})
}

func selectList(read *resolve.Read, g *Guard, unmasked bool) string {
	var list strings.Builder
	for _, c := range read.Columns {
		if !c.Used && !read.Positional {
			continue
		}
		if list.Len() > 0 {
			list.WriteString(", ")
		}
		name := schema.QuoteName(c.Name)
		switch mask := g.Masks[c.Name]; {
		case !c.Used: // it only holds a place
			list.WriteString("NULL AS ")
		case unmasked:
		case mask != nil:
			list.WriteString(mask.sql)
			list.WriteString(" AS ")
		case c.Hidden && g.Masked: // "$path" prints partition values
			list.WriteString("IF(false, " + name + ") AS ")
		}
		list.WriteString(name)
	}
	if list.Len() == 0 {
		return "true"
	}
	return list.String()
}

// definition writes a view's query, with its own tables guarded.
func (e *editor) definition(read *resolve.Read) {
	if read.Period != nil {
		e.unsupported(read.Period.Span, "A view cannot be read as of another time. Read its tables")
	}
	inner := &editor{writer: e.writer, unit: read.View, secret: true}
	inner.guardReads()
	inner.add("(")
	inner.copy(read.View.Statement.Pos())
	inner.add(") AS ", schema.QuoteName(read.Name.Object), " (", strings.Join(quoteNames(read.Table.ColumnNames()), ", "), ")")
}

// where writes the filters. Behind a fence it adds the user's conditions that
// cannot fail, so that Trino still prunes partitions and files by them.
func (e *editor) where(read *resolve.Read, g *Guard, fenced bool) {
	joiner := " WHERE "
	for _, filter := range g.Filters {
		e.write(Secret, joiner, filter.sql)
		joiner = " AND "
	}
	if fenced {
		e.conditions(read, joiner)
	}
}

// conditions writes the read's conditions, the first after joiner.
//
// Invariant: none names a masked column. Here it would test the stored value,
// and a search by halves would spell that out.
func (e *editor) conditions(read *resolve.Read, joiner string) {
	masked := func(c *resolve.Column) bool {
		g := e.Guards[c.Read]
		return g != nil && (g.Masks[c.Name] != nil || (c.Hidden && g.Masked))
	}
	for _, c := range read.Conditions {
		if slices.ContainsFunc(c.Through, masked) || slices.ContainsFunc(c.Refs, func(ref resolve.Ref) bool { return masked(ref.Column) }) {
			continue
		}
		second := e.again(c.Unit, c.Span, c.Unit != e.typed)
		for _, ref := range c.Refs {
			second.replace(ref.Span, schema.QuoteName(ref.Column.Name))
		}
		second.sessionValues()
		e.write(Secret, joiner, "(")
		second.copy(c.Span)
		e.write(Secret, ")")
		joiner = " AND "
	}
}
