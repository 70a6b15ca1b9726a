package rewrite

import (
	"slices"
	"strconv"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file keeps the user's expressions away from hidden rows. See [resolve.Barrier].

// isolation is how a statement does that.
type isolation uint8

const (
	unneeded isolation = iota // it hides no rows
	byBarriers
	byFence
)

const (
	random = "system.builtin.random()"

	// fence follows a relation and passes on each of its rows once. Trino moves no
	// predicate through a right join with UNNEST, in either direction, and so prunes nothing.
	fence = " RIGHT JOIN UNNEST(ARRAY[true]) ON true"

	// hold follows a test in parentheses and leaves its value as it is. But Trino cannot know
	// that, so it may not move the test below a join, an aggregation or an UNNEST, nor copy it.
	hold = " = (" + random + " < 2)"
)

func (d *Decisions) isolation(st *resolve.Statement) isolation {
	for _, g := range d.Guards {
		switch {
		case !barriersOn || len(g.Filters) == 0 && !g.NeedsBarrier:
		case st.NeedsFence || d.hasBarrierInGroupKey(st):
			return byFence
		default:
			return byBarriers
		}
	}
	return unneeded
}

// hasBarrierInGroupKey reports whether a table or view would bring random() into a key of
// GROUP BY. The resolver has asked for the fence if the key's own text would.
func (d *Decisions) hasBarrierInGroupKey(st *resolve.Statement) (found bool) {
	st.Walk(func(key *resolve.Read) {
		if key.InGroupKey {
			key.Walk(func(read *resolve.Read) {
				found = found || read.View != nil && read.View.Risky || d.Guards[read].hidesByJoin(read)
			})
		}
	})
	return found
}

// isFenced reports whether a table or view is put behind the fence. So is a view
// whose predicates get no barriers, since Trino copies them to what it is joined with.
func (e tableEditor) isFenced(read *resolve.Read, g *Guard) bool {
	switch {
	case e.isolation == unneeded:
		return false
	case read.Trusted:
		return true
	case e.isolation == byFence:
		return len(g.Filters) > 0 || g.NeedsBarrier
	}
	return read.Guesses != nil || read.View != nil && read.View.Risky && !e.expands(read, g)
}

// expands reports whether a view's definition is put in its place.
func (e tableEditor) expands(read *resolve.Read, g *Guard) bool {
	if view := read.View; view != nil && e.isolation == byBarriers && !read.Table.View.Materialized && (view.Risky || view.Edited) {
		return true
	}
	return read.Definition() != nil && (g.Expand || read.Ungoverned != nil)
}

// hidesByJoin reports whether a join may be what hides a table's or a view's rows. Trino
// would reorder that with the user's joins, and move even their select lists below it.
func (g *Guard) hidesByJoin(read *resolve.Read) bool {
	return g != nil && (g.NeedsBarrier || slices.ContainsFunc(g.Filters, func(filter *Rule) bool { return filter.joins || read.Table.View != nil }))
}

func guardColumn(it *resolve.Item) string { return schema.QuoteName(it.GuardColumn()) }

// guardSum returns a number below 2. It reads the guard column twice, or Trino
// would merge the two projections, and could then move both into a filter.
func guardSum(it *resolve.Item) string { return guardColumn(it) + " + " + guardColumn(it) }

// placeBarriers comes before the other edits of a text, which are inside its own.
func (e tableEditor) placeBarriers() {
	if e.isolation != byBarriers {
		return
	}
	for _, it := range e.unit.Items {
		e.addGuardColumn(it)
	}
	// Each test has a bound of its own, so that Trino infers nothing from two equalities
	// with the same operand. A repeated one keeps its bound, and is still found common to an OR.
	bounds := map[string]string{}
	for _, b := range e.unit.Barriers {
		test := b.In.Text(e.unit.SQL)
		if bounds[test] == "" {
			bounds[test] = strconv.Itoa(2 + len(bounds))
		}
		// Once Trino has worked out a constant, coalesce drops the rest. Without greatest,
		// it would do so for an operand that is itself a coalesce with a constant.
		const folds = "coalesce(system.builtin.greatest("
		otherwise := func(number string) string { return "), IF(" + number + " > " + bounds[test] + ", " + b.Spare + "))" }
		switch b.Kind {
		case resolve.Test:
			e.wrap(b.Span, "IF("+guardSum(b.Item)+" < 2, ", ")")
		case resolve.Key:
			e.wrap(b.Span, "IF("+guardSum(b.Item)+" < "+bounds[test]+", ", ")")
		case resolve.Operand:
			e.wrap(b.Span, folds, otherwise(guardSum(b.Item)))
		case resolve.Scalar:
			e.wrap(b.Span, "(SELECT "+folds, otherwise(random)+")")
		case resolve.Output:
			e.wrap(b.Span, "SELECT "+folds+"v"+otherwise(random)+" FROM (", `) AS "values" (v)`)
		case resolve.Held:
			e.wrap(b.Span, "((", ")"+hold+")")
		case resolve.Truncated:
			continue
		}
		if !b.Constant {
			e.holdBack(b.Text(e.unit.SQL))
		}
	}
	for _, b := range e.unit.Barriers { // inside a barrier that has the same span
		if b.Kind == resolve.Truncated {
			e.wrap(b.Span, "CAST(", " AS "+b.Spare+")")
			e.wrap(b.Argument, "CAST(", " AS date)")
		}
	}
}

func (e tableEditor) holdBack(text string) {
	if e.effects.Unestimated = true; !e.secret {
		e.effects.HeldBack = append(e.effects.HeldBack, text)
	}
}

func (e tableEditor) addGuardColumn(it *resolve.Item) {
	before, after := "(SELECT *, "+random+" AS "+guardColumn(it)+" FROM ", ")"
	if it.Keys != nil {
		var items []string
		for _, name := range it.Columns() {
			item := schema.QuoteName(name)
			if slices.Contains(it.Keys, syntax.ColumnKey(name)) {
				item = "IF(" + guardSum(it) + " < 2, " + item + ") AS " + item
				e.holdBack(name)
			}
			items = append(items, item)
		}
		before, after = "(SELECT "+strings.Join(append(items, guardColumn(it)), ", ")+" FROM "+before, "))"
	}
	if alias := it.Alias(); alias != "" {
		after += " AS " + schema.QuoteName(alias)
	}
	e.wrap(it.Span, before, after)
}

// stopColumn names the guard column of a filter that stays above such a join. Trino
// passes conditions through that filter, but no join, projection or aggregation.
func stopColumn(read *resolve.Read) string {
	name := resolve.GuardPrefix
	for read.Column(name) != nil {
		name += "$"
	}
	return schema.QuoteName(name)
}
