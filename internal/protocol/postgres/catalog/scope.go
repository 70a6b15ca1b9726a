package catalog

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/protocol/postgres/sqlstate"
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

// resolver finds the columns that a query's names mean, and reports mistakes at their place in its text.
type resolver struct {
	sql       string
	outermost int // the level of the outermost scope that has been referred to
	visited   int // columns
}

// visit is called before the compiler goes through some columns, since a few words can stand for thousands.
func (r *resolver) visit(columns []column) {
	if r.visited += len(columns); r.visited > maxVisited {
		raise(sqlstate.LimitExceeded, "the query on pg_catalog is too complex")
	}
}

func (r *resolver) fail(at syntax.Node, code failure.Code, format string, args ...any) {
	check(failure.At(r.sql, at.Pos().Start, code, format, args...))
}

func (r *resolver) unsupported(at syntax.Node) {
	r.fail(at, failure.NotSupported, "the gateway does not understand this in a query on pg_catalog: %.60s", at.Pos().Text(r.sql))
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

func (r *resolver) find(e syntax.Expr, s *scope) (at place, in *scope) {
	parts := path(e)
	if len(parts) == 3 && parts[0] == systemSchema {
		parts = parts[1:]
	}
	for up := 0; s != nil && len(parts) > 0 && len(parts) <= 2; up, s = up+1, s.outer {
		for i, source := range s.sources {
			r.visit(source.columns)
			j := slices.IndexFunc(source.columns, func(c column) bool { return c.name == parts[len(parts)-1] })
			if j < 0 || len(parts) == 2 && source.name != parts[0] || len(parts) == 1 && slices.Contains(source.merged, j) {
				continue
			}
			if in != nil {
				r.fail(e, failure.AmbiguousName, "column reference %q is ambiguous", parts[len(parts)-1])
			}
			at, in = place{up, i, j}, s
		}
		if in != nil {
			break
		}
	}
	return at, in
}

func (r *resolver) read(at place, in *scope) expr {
	in.last, r.outermost = max(in.last, at.source), min(r.outermost, in.level)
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

// findIn finds a column among the sources of one node.
func (r *resolver) findIn(name *syntax.Identifier, s *scope, n *node) place {
	at, in := r.find(name, &scope{sources: s.sources[n.first : n.last+1]})
	if in == nil {
		r.fail(name, failure.ColumnNotFound, "column %.100q of USING is not on both sides", name.Name)
	}
	at.source += n.first
	return at
}

func (r *resolver) rename(columns []column, names []*syntax.Identifier) []column {
	r.visit(columns)
	columns = slices.Clone(columns)
	for i, name := range names {
		if i == len(columns) {
			r.fail(name, failure.ColumnNotFound, "there are more names than columns")
		}
		columns[i].name = name.Name
	}
	return columns
}

func (r *resolver) addKey(keys map[int]key, s *scope, name syntax.Expr, value expr, valueLast int) {
	at, in := r.find(name, s)
	if in != s || valueLast >= at.source {
		return
	}
	// Of other types, values that are equal may differ in form: a text may be a reference.
	switch typ := orText(s.sources[at.source].columns[at.column].typ); {
	case typ.Category == types.Numbers, typ == types.Name && orText(value.typ).Category == types.Strings:
		keys[at.source] = key{at.column, value}
	}
}

// outputNamed returns the column that e names or numbers, or -1.
func (r *resolver) outputNamed(e syntax.Expr, columns []column) int {
	switch n := e.(type) {
	case *syntax.Identifier:
		return slices.IndexFunc(columns, func(c column) bool { return syntax.Fold(c.name) == n.Name })
	case *syntax.Literal:
		if n.Kind == syntax.IntegerLiteral {
			position := integer(n.Value)
			if position < 1 || position > int64(len(columns)) {
				r.fail(n, failure.ColumnNotFound, "position %d is not in the select list", position)
			}
			return int(position) - 1
		}
	}
	return -1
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
