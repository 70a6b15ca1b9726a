package catalog

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// column is a column of a table or a query.
type column struct {
	name string
	typ  *types.Type
}

// row gives the value of each of its columns.
type row func(column int) any

// scope is one SELECT while it is compiled.
type scope struct {
	outer   *scope
	level   int
	sources []*source
	last    int // the last of the sources that has been referred to, or -1

	// Each has the place in frame.computed that its index says.
	computed []*computed
	computes bool // aggregates and windows are allowed here
}

func newScope(outer *scope) *scope {
	s := &scope{outer: outer, level: 1}
	if outer != nil {
		s.level = outer.level + 1
	}
	return s
}

// frame is one SELECT while it runs: a row of each of its sources.
type frame struct {
	run      *run
	outer    *frame
	rows     []row // nil where an outer join found none
	computed []any
}

// path returns the parts of a dotted name, or nil if e is none.
func path(e syntax.Expr) []string {
	switch n := e.(type) {
	case *syntax.Identifier:
		return []string{n.Name}
	case *syntax.Dereference:
		if base := path(n.Base); base != nil {
			return append(base, n.Field.Name)
		}
	}
	return nil
}

// place says where a column's value is found.
type place struct{ up, source, column int }

func (c *compiler) find(e syntax.Expr, s *scope) (at place, in *scope) {
	parts := path(e)
	if len(parts) == 3 && parts[0] == systemSchema {
		parts = parts[1:]
	}
	for up := 0; s != nil && len(parts) > 0 && len(parts) <= 2; up, s = up+1, s.outer {
		for i, source := range s.sources {
			c.visit(source.columns)
			j := slices.IndexFunc(source.columns, func(c column) bool { return c.name == parts[len(parts)-1] })
			if j < 0 || len(parts) == 2 && source.name != parts[0] || len(parts) == 1 && slices.Contains(source.merged, j) {
				continue
			}
			if in != nil {
				c.fail(e, failure.AmbiguousName, "column reference %q is ambiguous", parts[len(parts)-1])
			}
			at, in = place{up, i, j}, s
		}
		if in != nil {
			break
		}
	}
	return at, in
}

func (c *compiler) column(e syntax.Expr, s *scope) expr {
	at, in := c.find(e, s)
	if in != nil {
		return c.read(at, in)
	}
	switch parts := path(e); {
	case parts == nil: // a field of a function's result, and none that gives rows is ever computed
		base := c.expr(e.(*syntax.Dereference).Base, s)
		return expr{types.Int4, func(f *frame) any { base.eval(f); c.unsupported(e); return nil }}
	case len(parts) == 1 && (parts[0] == "session_user" || parts[0] == "user"):
		return c.function(e, "current_user", nil)
	case len(parts) > 1: // a field of a column
		if base := e.(*syntax.Dereference).Base; len(parts) > 2 || parts[0] != systemSchema {
			if _, in := c.find(base, s); in != nil {
				return expr{types.Int4, func(*frame) any { c.unsupported(e); return nil }}
			}
		}
	}
	c.fail(e, failure.ColumnNotFound, "column %.100s does not exist in the gateway's pg_catalog", e.Pos().Text(c.sql))
	return expr{}
}

func (c *compiler) read(at place, in *scope) expr {
	in.last, c.outermost = max(in.last, at.source), min(c.outermost, in.level)
	return expr{in.sources[at.source].columns[at.column].typ, func(f *frame) any {
		for range at.up {
			f = f.outer
		}
		if row := f.rows[at.source]; row != nil {
			return row(at.column)
		}
		return nil
	}}
}
