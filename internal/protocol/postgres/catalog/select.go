package catalog

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// rowBytes is roughly the memory that a row takes besides its values.
const rowBytes = 64

// plan is a compiled query. The frame that it is given is that of the SELECT around it.
type plan struct {
	columns    []column
	rows       func(outer *frame) [][]any
	correlated bool
	empty      bool // whatever Trino holds
}

type namedPlan struct {
	*plan
	name string
}

// set runs the plan, or gives what it gave before if that still holds.
func (p *plan) set(outer *frame) *rowSet {
	set := outer.run.sets[p]
	if set == nil {
		if set = setOf(p.rows(outer)); !p.correlated {
			outer.run.sets[p] = set
		}
	}
	return set
}

func (p *plan) source(name string) *source {
	return &source{name: name, columns: p.columns, empty: p.empty, fetch: func(f *frame, _ map[int]any) *rowSet { return p.set(f) }}
}

func (c *compiler) query(q *syntax.Query, outer *scope) *plan {
	before, named := c.outermost, len(c.with)
	c.outermost = math.MaxInt
	if q.With != nil {
		if q.With.Recursive {
			c.unsupported(q.With)
		}
		for _, w := range q.With.Queries {
			referred := c.outermost
			p := c.query(w.Query, nil)
			p.columns, c.outermost = c.rename(p.columns, w.Columns), referred
			c.with = append(c.with, namedPlan{p, w.Name.Name})
		}
	}
	var p *plan
	if spec, ok := q.Body.(*syntax.QuerySpecification); ok {
		p = c.selection(spec, q.OrderBy, outer)
	} else {
		p = c.sorted(c.body(q.Body, outer), q.OrderBy)
	}
	p = c.limited(p, q)
	p.correlated = outer != nil && c.outermost <= outer.level
	c.outermost, c.with = min(before, c.outermost), c.with[:named]
	return p
}

func (c *compiler) body(body syntax.QueryBody, outer *scope) *plan {
	switch n := body.(type) {
	case *syntax.QuerySpecification:
		return c.selection(n, nil, outer)
	case *syntax.ParenQuery:
		return c.query(n.Query, outer)
	case *syntax.TableQuery:
		return c.selection(&syntax.QuerySpecification{Items: []syntax.SelectItem{&syntax.AllColumns{}}, From: []syntax.Relation{n.Table}}, nil, outer)
	case *syntax.Values:
		return c.values(n, outer)
	case *syntax.SetOperation:
		if n.Op == syntax.Union && !n.Corresponding {
			return c.union(n, n.All, c.body(n.Left, outer), c.body(n.Right, outer))
		}
	}
	c.unsupported(body)
	return nil
}

func (c *compiler) values(n *syntax.Values, outer *scope) *plan {
	var plans []*plan
	for _, e := range n.Rows {
		items := []syntax.SelectItem{&syntax.SingleColumn{Expr: e}}
		if row, ok := e.(*syntax.Row); ok {
			items = nil
			for _, field := range row.Fields {
				items = append(items, field)
			}
		}
		plans = append(plans, c.selection(&syntax.QuerySpecification{Items: items}, nil, outer))
	}
	p := c.union(n, true, plans...)
	for i := range p.columns {
		p.columns[i].name = fmt.Sprint("column", i+1)
	}
	return p
}

func (c *compiler) union(at syntax.Node, all bool, plans ...*plan) *plan {
	columns := slices.Clone(plans[0].columns)
	for _, p := range plans {
		if len(p.columns) != len(columns) {
			c.fail(at, failure.TypeMismatch, "each part must have the same number of columns")
		}
		for i := range columns {
			columns[i].typ = wider(columns[i].typ, p.columns[i].typ)
		}
	}
	return &plan{columns: columns, rows: func(outer *frame) (rows [][]any) {
		for _, p := range plans {
			rows = append(rows, p.rows(outer)...)
		}
		if all {
			return rows
		}
		return distinct(outer.run, rows, len(columns))
	}}
}

// distinct keeps the first of the rows that agree in their first columns.
func distinct(r *run, rows [][]any, width int) [][]any {
	seen := map[any]bool{}
	return slices.DeleteFunc(rows, func(row []any) bool {
		key := r.key(row[:width])
		repeated := seen[key]
		seen[key] = true
		return repeated
	})
}

// key returns a map's key that is equal for equal values.
func (r *run) key(values []any) any {
	r.keep(sizeOf(values))
	return text(values)
}

// selection compiles a SELECT with the ORDER BY that follows it.
func (c *compiler) selection(n *syntax.QuerySpecification, orderBy []*syntax.SortItem, outer *scope) *plan {
	if n.Windows != nil {
		c.unsupported(n.Windows[0])
	}
	s := newScope(outer)
	from := c.from(n.From, s)
	c.conditions(n.Where, s, from)

	s.computes = true
	columns, outputs := c.outputs(n, s)
	groups := c.grouping(n, s, columns, outputs)
	var order []sortKey
	for _, item := range orderBy { // a key that is not in the result is computed after its columns
		i := c.outputNamed(item.Key, columns)
		if i < 0 {
			i, outputs = len(outputs), append(outputs, c.expr(item.Key, s))
		}
		order = append(order, sortKey{i, item})
	}

	empty := from.empty() && (groups.keys != nil || groups.having == nil && s.computed == nil)
	return &plan{columns: columns, empty: empty, rows: func(outer *frame) (rows [][]any) {
		var frames []*frame
		r := outer.run
		f := &frame{run: r, outer: outer, rows: make([]row, len(s.sources))}
		from.each(f, func() {
			r.keep(2*rowBytes + sizeOf(nil)*(len(f.rows)+len(outputs)+len(s.computed)))
			frames = append(frames, &frame{r, outer, slices.Clone(f.rows), make([]any, len(s.computed))})
		})
		frames = groups.apply(f, frames, s.computed)
		numberRows(frames, s.computed)
		for _, f := range frames {
			r.step()
			rows = append(rows, evalAll(outputs, f))
		}
		if n.Distinct {
			rows = distinct(r, rows, len(columns))
		}
		sortRows(r, rows, order)
		for i := range rows {
			rows[i] = rows[i][:len(columns)]
		}
		return rows
	}}
}

func (c *compiler) outputs(n *syntax.QuerySpecification, s *scope) (columns []column, outputs []expr) {
	for _, item := range n.Items {
		switch item := item.(type) {
		case *syntax.SingleColumn:
			e := c.expr(item.Expr, s)
			columns, outputs = append(columns, column{outputName(item), e.typ}), append(outputs, e)
		case *syntax.AllColumns:
			before, target := len(columns), path(item.Target)
			for i, source := range s.sources {
				c.visit(source.columns)
				if item.Target == nil && source.merged != nil {
					c.unsupported(item)
				}
				for j, column := range source.columns {
					if item.Target == nil || target != nil && target[len(target)-1] == source.name {
						columns, outputs = append(columns, column), append(outputs, c.read(place{0, i, j}, s))
					}
				}
			}
			if len(columns) == before || item.Aliases != nil {
				c.unsupported(item)
			}
		}
		if len(columns) > maxColumns {
			c.fail(item, failure.NotSupported, "a query may have at most %d columns", maxColumns)
		}
	}
	return columns, outputs
}

// outputName names a column as PostgreSQL does.
func outputName(item *syntax.SingleColumn) string {
	if alias := item.Alias; alias != nil && alias.Quoted {
		return alias.Value
	} else if alias != nil {
		return alias.Name
	}
	for e := item.Expr; ; {
		switch n := e.(type) {
		case *syntax.Identifier:
			return n.Name
		case *syntax.Dereference:
			return n.Field.Name
		case *syntax.FunctionCall:
			return n.Name.Parts[len(n.Name.Parts)-1].Name
		case *syntax.SpecialCall:
			return n.Name
		case *syntax.Cast:
			e = n.Value
		case *syntax.ParenExpr:
			e = n.Expr
		default:
			return "?column?"
		}
	}
}

type sortKey struct {
	column int
	*syntax.SortItem
}

func sortRows(r *run, rows [][]any, order []sortKey) {
	slices.SortStableFunc(rows, func(a, b []any) int {
		r.step()
		for _, key := range order {
			x, y := a[key.column], b[key.column]
			reversed := key.Descending
			if (x == nil || y == nil) && key.Nulls != "" {
				reversed = key.Nulls == "FIRST"
			}
			if reversed {
				x, y = y, x
			}
			if sign := compare(x, y); sign != 0 {
				return sign
			}
		}
		return 0
	})
}

func (c *compiler) sorted(p *plan, orderBy []*syntax.SortItem) *plan {
	var order []sortKey
	for _, item := range orderBy {
		i := c.outputNamed(item.Key, p.columns)
		if i < 0 {
			c.unsupported(item)
		}
		order = append(order, sortKey{i, item})
	}
	return &plan{columns: p.columns, rows: func(outer *frame) [][]any {
		rows := p.rows(outer)
		sortRows(outer.run, rows, order)
		return rows
	}}
}

func (c *compiler) limited(p *plan, q *syntax.Query) *plan {
	offset, count := constant(types.Int8, int64(0)), constant(types.Int8, int64(math.MaxInt64))
	if q.Offset != nil {
		offset = c.expr(q.Offset, nil)
	}
	switch limit := cmp.Or(q.Limit, &syntax.Limit{}); {
	case limit.WithTies:
		c.unsupported(limit)
	case limit.Count != nil:
		count = c.expr(limit.Count, nil)
	case limit.Fetch:
		count = constant(types.Int8, int64(1))
	}
	return &plan{columns: p.columns, empty: p.empty, rows: func(outer *frame) [][]any {
		rows := p.rows(outer)
		rows = rows[min(integer(offset.eval(outer)), int64(len(rows))):]
		return rows[:min(integer(count.eval(outer)), int64(len(rows)))]
	}}
}
