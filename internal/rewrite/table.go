package rewrite

import (
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// tableEditor edits the tables and views that a text reads, and places its barriers.
type tableEditor struct{ *editor }

// guardReads replaces each table of the text by a subquery, and mends the
// names that the change would break.
func (e tableEditor) guardReads() {
	e.placeBarriers()
	e.passSearches()
	for _, read := range e.unit.Reads {
		e.guardRead(read)
	}
	for _, star := range e.unit.Stars {
		if star.NeedsList() || e.isolation == byBarriers && star.ShowsGuard() {
			e.edit(star.Span, func() { e.list(star) })
		}
	}
	e.guardCalls()
}

func (e tableEditor) guardRead(read *resolve.Read) {
	e.edit(read.Span, func() { e.reference(read) })
	if read.Renamed {
		for _, prefix := range read.Prefixes {
			e.replace(prefix, schema.QuoteName(read.Alias()))
		}
	}
}

func (e tableEditor) list(star *resolve.Star) {
	items, ok := star.List()
	if !ok {
		e.unsupported(star.Span, "The gateway cannot replace this * by its columns, as it must if the query also names a hidden column. List the columns")
	}
	e.add(strings.Join(items, ", "))
}

// reference writes a table's subquery in the form that its place needs.
func (e tableEditor) reference(read *resolve.Read) {
	switch read.Form {
	case resolve.Shorthand:
		e.add("SELECT * FROM ")
	case resolve.BareArgument, resolve.AliasedArgument:
		e.add("TABLE")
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
func (e tableEditor) subquery(read *resolve.Read) {
	g := e.Guards[read]
	if g == nil {
		g = &Guard{}
	}
	fenced := e.isFenced(read, g)
	stopped := !fenced && e.isolation == byBarriers && g.hidesByJoin(read)
	origin := Added
	if e.secret || g.Protects() {
		origin = Secret
	}

	e.add("(") // where Trino points for a mistake in the aliases that follow
	if fenced {
		e.write(origin, `SELECT "rows".* FROM (`)
	} else if stopped {
		e.write(origin, "SELECT ")
		e.selectList(origin, read, &Guard{})
		e.write(origin, " FROM (")
	}
	e.write(origin, "SELECT ")
	if e.takesAll(read) {
		e.write(origin, "*")
	} else {
		e.selectList(origin, read, g)
	}
	if stopped {
		e.write(origin, ", ", random, " AS ", stopColumn(read))
	}
	e.write(origin, " FROM ")
	alias := e.source(origin, read, g)
	if slices.ContainsFunc(g.Rules(), func(rule *Rule) bool { return rule.aliased }) {
		alias = rowAlias
	}
	if alias != "" {
		e.write(origin, " AS ", alias)
	}
	for i, filter := range g.Filters {
		e.write(Secret, [...]string{" WHERE ", " AND "}[min(i, 1)])
		e.place(filter)
	}
	for i, search := range g.Searches {
		e.write(origin, [...]string{" WHERE (", " AND ("}[min(len(g.Filters)+i, 1)])
		e.condition(search)
		e.write(origin, ")")
	}
	if fenced {
		e.write(origin, `) AS "rows"`, fence)
		e.effects.Fenced = true
	} else if stopped {
		e.write(origin, ") WHERE ", stopColumn(read), " < 2")
		e.effects.Unestimated = true
	}
	e.write(origin, ")")
}

// source writes what the rows come from, and returns its alias if it needs one.
func (e tableEditor) source(origin Origin, read *resolve.Read, g *Guard) (alias string) {
	switch {
	case e.expands(read, g):
		e.definition(read, g)
		return schema.QuoteName(read.Name.Object)
	case g.Partitions != nil:
		e.partitions(read, g.Partitions)
	case g.Source != "":
		e.write(origin, "(", g.Source, ")")
		for _, name := range g.SourceReads {
			e.effects.References = append(e.effects.References, &resolve.Read{Name: name})
		}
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

// takesAll reports whether * may stand for a table's columns: a new one would be no secret.
func (e tableEditor) takesAll(read *resolve.Read) bool {
	return e.Unrestricted && read.Starred && read.Table.View == nil && e.Guards[read] == nil && !read.NamesHidden() &&
		!slices.ContainsFunc(read.Columns, func(c *resolve.Column) bool { return !c.IsNeeded() })
}

func (e tableEditor) selectList(origin Origin, read *resolve.Read, g *Guard) {
	separator := ""
	for i, c := range read.Columns {
		if !c.IsNeeded() && !read.Positional {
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

// passSearches has every row pass the conditions that have moved to their tables. Their text stays, for its parameters.
func (e tableEditor) passSearches() {
	for _, g := range e.Guards {
		for _, search := range g.Searches {
			if search.Unit == e.unit {
				e.wrap(search.Span, "(true OR (", "))")
			}
		}
	}
}
