package rewrite

import (
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// definition writes a view's query in the place of its name, with its own tables guarded.
//
// Invariant: columns are taken from it by name. Rules go by name, and the query
// may give them in another order than when the view was created.
func (e tableEditor) definition(read *resolve.Read, g *Guard) {
	if read.Period != nil {
		e.unsupported(read.Period.Span, "A view cannot be read as of another time. Read its tables")
	}
	inner := tableEditor{&editor{writer: e.writer, unit: read.Definition(), secret: true, inView: true, policy: e.policy}}
	if e.policy != nil {
		fixSession(inner.editor, inner.unit.Statement)
	}
	if read.Ungoverned != nil {
		inner.qualifyReads()
	} else {
		inner.guardReads()
	}

	inner.add("(")
	if !e.inView {
		// Trino checks a WITH query that is not used, and so refuses a view that it would not read.
		inner.add(`WITH "$stored" AS (TABLE `)
		inner.name(Secret, read)
		inner.add(") ")
	}
	inner.add("SELECT ", e.declaredColumns(read, g), " FROM (")
	inner.copy(inner.unit.Statement.Pos())
	inner.add("))")
}

// declaredColumns lists those of a view's columns that are needed, with the
// types that it declares. Unlike a cast, IF leaves a masked text whole.
func (e tableEditor) declaredColumns(read *resolve.Read, g *Guard) string {
	var items []string
	rules := g.Rules()
	for i, c := range read.Columns[:len(read.Table.Columns)] {
		if !c.Used && !slices.ContainsFunc(rules, func(rule *Rule) bool { return rule.Reads(c.Name) }) {
			continue
		}
		item, declared := schema.QuoteName(c.Name), read.Table.Declared(i)
		switch {
		case c.Source() != nil, read.Table.View.Declared == nil && strings.Contains(c.Type, "row("):
		case strings.Contains(strings.ReplaceAll(c.Type, "varchar", ""), "char") && c.DependsOn(e.IsMasked): // Trino 434 would pad it
		default:
			item = "IF(false, CAST(NULL AS " + declared.Type + "), " + item + ") AS " + item
		}
		items = append(items, item)
	}
	if items == nil {
		return "true"
	}
	return strings.Join(items, ", ")
}

// qualifyReads is guardReads for a text whose tables are not governed.
func (e tableEditor) qualifyReads() {
	for _, read := range e.unit.Reads {
		if u := read.Ungoverned; u != nil && e.policy != nil {
			if u.Traits&resolve.MayFail != 0 {
				e.effects.Errors = AllErrors
			}
			if u.Definition == nil {
				e.effects.Session |= u.Traits & (resolve.ReadsZone | resolve.ReadsLocale)
			}
		}
		if read.Definition() != nil {
			e.guardRead(read)
		} else {
			e.edit(read.Typed.Span, func() { e.name(Secret, read) })
		}
	}
	e.guardCalls()
}
