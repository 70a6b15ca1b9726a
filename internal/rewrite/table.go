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
		e.guardRead(read)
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

func (e *editor) guardRead(read *resolve.Read) {
	e.edit(read.Span, func() { e.reference(read) })
	if read.Renamed {
		for _, prefix := range read.Prefixes {
			e.replace(prefix, schema.QuoteName(read.Alias()))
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
		switch name, located := e.Located[call]; {
		case call.IsGroups() && (e.secret || !e.unit.Defines(call.Name.Object)):
			e.replace(call.Node.Pos(), e.groups())
		case e.secret:
			e.pin(call)
		case located:
			e.replace(call.Span, name.SQL())
		}
	}
	if e.policy == nil {
		e.sessionValues()
	}
}

// groups returns the value of current_groups, which Trino would leave empty.
func (e *editor) groups() string {
	groups := e.Groups
	if e.policy != nil {
		groups = e.policy.context.Groups
	}
	texts := make([]string, len(groups))
	for i, group := range groups {
		texts[i] = schema.QuoteText(group)
	}
	return "CAST(ARRAY[" + strings.Join(texts, ", ") + "] AS array(varchar))"
}

// sessionValues writes out what Trino's session does not have as the caller's has it.
func (e *editor) sessionValues() {
	for _, span := range e.unit.Paths {
		e.replace(span, varchar(e.Path))
	}
	for _, span := range e.unit.Schemas {
		if e.Schema != "" {
			e.replace(span, varchar(e.Schema))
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
	fenced := e.isFenced(read, g)
	origin := Added
	if e.secret || g.Protects() {
		origin = Secret
	}

	e.add("(") // where Trino points for a mistake in the aliases that follow
	if fenced {
		e.write(origin, `SELECT "rows".* FROM (`)
	}
	e.write(origin, "SELECT ")
	e.selectList(origin, read, g)
	e.write(origin, " FROM ")
	alias := e.source(origin, read, g)
	if slices.ContainsFunc(g.Rules(), func(rule *Rule) bool { return rule.aliased }) {
		alias = rowAlias
	}
	if alias != "" {
		e.write(origin, " AS ", alias)
	}
	e.where(read, g, fenced)
	if fenced {
		e.write(origin, `) AS "rows"`, fence)
	}
	e.write(origin, ")")
}

// source writes what the rows come from, and returns its alias if it needs one.
func (e *editor) source(origin Origin, read *resolve.Read, g *Guard) (alias string) {
	switch {
	case read.Definition() != nil && (g.Expand || read.Ungoverned != nil):
		e.definition(read, g)
		return schema.QuoteName(read.Name.Object)
	case g.Partitions != nil:
		e.partitions(read, g.Partitions)
	case g.Source != "":
		e.write(origin, "(", g.Source, ")")
		e.effects.References = append(e.effects.References, read) // which it may name
	default:
		e.name(origin, read)
	}
	if g.Period != "" {
		e.write(origin, " ", g.Period)
	} else if read.Period != nil {
		e.write(origin, " ")
		e.copy(read.Period.Span)
	}
	return ""
}

// isFenced decides on the fence. Where a join may be what hides rows there always
// is one, since Trino moves even the user's select list below a join: that is so
// for a filter with a subquery, and for whatever is inside a view.
func (e *editor) isFenced(read *resolve.Read, g *Guard) bool {
	return g.Shields || slices.ContainsFunc(g.Filters, func(filter *Rule) bool {
		return e.Fence || filter.joins || read.Table.View != nil
	})
}

func (e *editor) selectList(origin Origin, read *resolve.Read, g *Guard) {
	separator := ""
	for i, c := range read.Columns {
		if !c.Used && !read.Positional {
			continue
		}
		e.write(origin, separator)
		separator = ", "
		switch mask := g.Masks[c.Name]; {
		case !c.Used: // it only holds a place
			e.write(origin, "NULL AS ")
		case mask != nil && mask != MaskedBehind:
			e.place(mask)
			e.write(origin, " AS ")
		}
		name := c.Name
		if !c.Hidden {
			name = read.Table.Declared(i).Name
		}
		e.write(origin, schema.QuoteName(name))
	}
	if separator == "" {
		e.write(origin, "true")
	}
}

// where writes the filters. Behind a fence it adds the user's conditions that
// cannot fail, so that Trino still prunes partitions and files by them.
func (e *editor) where(read *resolve.Read, g *Guard, fenced bool) {
	joiner := " WHERE "
	for _, filter := range g.Filters {
		e.write(Secret, joiner)
		e.place(filter)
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
	for _, c := range read.Conditions {
		if slices.ContainsFunc(c.Through, e.IsMasked) || slices.ContainsFunc(c.Refs, func(ref resolve.Ref) bool { return e.IsMasked(ref.Column) }) {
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
