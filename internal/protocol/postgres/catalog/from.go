package catalog

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// source is a table, a subquery or an array in FROM.
type source struct {
	name    string
	columns []column
	// fetch returns at least the rows that have the known values, which are by column.
	fetch  func(f *frame, known map[int]any) *rowSet
	keys   []key
	merged []int  // columns that USING has joined, for which a bare name means the left side's
	empty  bool   // whatever Trino holds
	table  *table // nil for a subquery or an array
}

// key says that a column must equal a value that is known before its source is read.
type key struct {
	column int
	value  expr
}

// rowSet is rows with the indexes that have been needed so far.
type rowSet struct {
	rows    []row
	indexes map[int]map[any][]row
}

func setOf(rows [][]any) *rowSet {
	set := &rowSet{rows: make([]row, len(rows))}
	for i, values := range rows {
		set.rows[i] = func(column int) any { return values[column] }
	}
	return set
}

func (set *rowSet) with(column int, typ *types.Type, value any) []row {
	if set.indexes == nil {
		set.indexes = map[int]map[any][]row{}
	}
	if set.indexes[column] == nil {
		index := map[any][]row{}
		for _, row := range set.rows {
			value := convert(row(column), typ)
			index[value] = append(index[value], row)
		}
		set.indexes[column] = index
	}
	return set.indexes[column][value]
}

// node is a source, or a join of two nodes. Sources are read from left to
// right, and each condition is tested as soon as it can be, so that Trino is
// asked only about the tables that are left by then.
type node struct {
	source      *source
	left, right *node
	outer       bool
	first, last int // its sources
	filters     []expr
}

// condition is a conjunct. If it is an equality, keys has its readings as a key, by source.
type condition struct {
	expr
	last int
	keys map[int]key
}

func (n *node) place(c condition) {
	switch {
	case n.source != nil:
		if k, found := c.keys[n.first]; found {
			n.source.keys = append(n.source.keys, k)
		}
		fallthrough
	case n.left == nil:
		n.filters = append(n.filters, c.expr)
	case c.last <= n.left.last:
		n.left.place(c)
	case n.outer:
		n.filters = append(n.filters, c.expr)
	default:
		n.right.place(c)
	}
}

// empty reports whether n has no rows, whatever Trino holds. Tools join the
// columns of every table with pg_index, and listing those would be in vain.
func (n *node) empty() bool {
	if n.left == nil {
		return n.source != nil && n.source.empty
	}
	return n.left.empty() || !n.outer && n.right.empty()
}

// each calls yield with each of the node's rows in f.
func (n *node) each(f *frame, yield func()) {
	filtered := func() {
		f.run.step()
		if !slices.ContainsFunc(n.filters, func(e expr) bool { return !isTrue(e.eval(f)) }) {
			yield()
		}
	}
	switch {
	case n.empty():
	case n.source != nil:
		for _, f.rows[n.first] = range n.source.candidates(f) {
			filtered()
		}
	case n.left == nil: // no FROM
		filtered()
	default:
		n.left.each(f, func() {
			matched := false
			n.right.each(f, func() { matched = true; filtered() })
			if n.outer && !matched {
				clear(f.rows[n.right.first : n.last+1])
				filtered()
			}
		})
	}
}

func (s *source) candidates(f *frame) []row {
	if len(s.keys) == 0 {
		return s.fetch(f, nil).rows
	}
	known := map[int]any{}
	for _, k := range s.keys {
		if known[k.column] = convert(k.value.eval(f), s.columns[k.column].typ); known[k.column] == nil {
			return nil
		}
	}
	first := s.keys[0].column
	return s.fetch(f, known).with(first, s.columns[first].typ, known[first])
}

func (c *compiler) from(relations []syntax.Relation, s *scope) *node {
	if len(relations) == 0 {
		return &node{}
	}
	n := c.relation(relations[0], s)
	for _, relation := range relations[1:] {
		right := c.relation(relation, s)
		n = &node{left: n, right: right, first: n.first, last: right.last}
	}
	return n
}

func (c *compiler) relation(relation syntax.Relation, s *scope) *node {
	switch n := relation.(type) {
	case *syntax.ParenRelation:
		return c.relation(n.Relation, s)
	case *syntax.Join:
		if n.Natural || n.Kind == syntax.RightJoin || n.Kind == syntax.FullJoin {
			c.unsupported(n)
		}
		left, right := c.relation(n.Left, s), c.relation(n.Right, s)
		join := &node{left: left, right: right, outer: n.Kind == syntax.LeftJoin, first: left.first, last: right.last}
		tested := join
		if join.outer {
			tested = right
		}
		c.conditions(n.On, s, tested)
		for _, name := range n.Using {
			a, b := c.findIn(name, s, left), c.findIn(name, s, right)
			s.sources[b.source].merged = append(s.sources[b.source].merged, b.column)
			tested.place(condition{expr: c.comparison(name, syntax.Equal, c.read(a, s), c.read(b, s)), last: b.source})
		}
		return join
	}
	source := c.source(relation, s)
	if len(s.sources) >= maxSources {
		c.fail(relation, failure.NotSupported, "a query on pg_catalog may join at most %d tables", maxSources)
	}
	if source.table == standardViews["columns"] {
		return splitColumns(source, s)
	}
	return s.add(source)
}

func (s *scope) add(source *source) *node {
	s.sources = append(s.sources, source)
	return &node{source: source, first: len(s.sources) - 1, last: len(s.sources) - 1}
}

func (c *compiler) source(relation syntax.Relation, s *scope) *source {
	switch n := relation.(type) {
	case *syntax.AliasedRelation:
		source := c.source(n.Relation, s)
		source.name, source.columns = n.Alias.Name, c.rename(source.columns, n.Columns)
		if _, isArray := n.Relation.(*syntax.Unnest); isArray && n.Columns == nil {
			source.columns[0].name = source.name
		}
		return source
	case *syntax.TableSubquery:
		return c.query(n.Query, s).source("")
	case *syntax.Unnest:
		return c.unnest(n, s)
	case *syntax.Table:
		for _, named := range slices.Backward(c.with) {
			if named.name == n.Name.String() {
				return named.source(named.name)
			}
		}
		t, isOurs := tableNamed(n.Name)
		switch {
		case !isOurs:
			c.fail(n, failure.NotSupported, "a query on pg_catalog cannot also read %s", n.Name)
		case t == nil:
			c.fail(n, failure.TableNotFound, "the gateway's pg_catalog has no table %s", n.Name)
		case n.Period == nil:
			return &source{name: t.name, columns: t.columns, fetch: t.fetch, empty: t.rows == nil, table: t}
		}
	}
	c.unsupported(relation)
	return nil
}

func (c *compiler) unnest(n *syntax.Unnest, s *scope) *source {
	if len(n.Exprs) != 1 {
		c.unsupported(n)
	}
	list := c.expr(n.Exprs[0], s)
	columns := []column{{"unnest", elementOf(list.typ)}}
	if n.Ordinality {
		columns = append(columns, column{"ordinality", types.Int8})
	}
	return &source{name: "unnest", columns: columns, fetch: func(f *frame, _ map[int]any) *rowSet {
		var rows [][]any
		for i, element := range array(list.eval(f)) {
			f.run.keep(rowBytes)
			rows = append(rows, []any{element, int64(i + 1)})
		}
		return setOf(rows)
	}}
}

// conditions places each conjunct of e in a node.
func (c *compiler) conditions(e syntax.Expr, s *scope, in *node) {
	side := func(e syntax.Expr) (compiled expr, last int) {
		s.last = -1
		compiled = c.expr(e, s)
		return compiled, s.last
	}
	switch n := e.(type) {
	case nil:
		return
	case *syntax.ParenExpr:
		c.conditions(n.Expr, s, in)
		return
	case *syntax.Logical:
		if n.Op == syntax.And {
			for _, term := range n.Terms {
				c.conditions(term, s, in)
			}
			return
		}
	case *syntax.InList:
		if len(n.List) == 1 && !n.Not { // so that it can be a key
			c.conditions(&syntax.Comparison{Span: n.Span, Left: n.Value, Op: syntax.Equal, Right: n.List[0]}, s, in)
			return
		}
	case *syntax.Comparison:
		if n.Op == syntax.Equal {
			left, leftLast := side(n.Left)
			right, rightLast := side(n.Right)
			keys := map[int]key{}
			c.addKey(keys, s, n.Left, right, rightLast)
			c.addKey(keys, s, n.Right, left, leftLast)
			in.place(condition{c.comparison(n, n.Op, left, right), max(leftLast, rightLast), keys})
			return
		}
	}
	compiled, last := side(e)
	in.place(condition{expr: compiled, last: last})
}
