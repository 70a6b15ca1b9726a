package catalog

import (
	"slices"

	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// computed is a call whose value depends on many rows: an aggregate, or row_number.
type computed struct {
	fold      func(r *run, rows [][]any) any // nil for row_number
	arguments []expr                         // followed by the keys that order names
	order     []sortKey
	distinct  bool
	filter    expr
	partition []expr
}

// aggregate folds the arguments of a group's rows, of which there is at least one.
type aggregate struct {
	arguments int
	typ       func(argument *types.Type) *types.Type
	fold      func(r *run, rows [][]any) any
}

var aggregates = map[string]aggregate{
	"count": {1, always(types.Int8), func(_ *run, rows [][]any) any { return int64(len(rows)) }},
	"sum": {1, always(types.Int8), func(_ *run, rows [][]any) any {
		sum := int64(0)
		for _, row := range rows {
			sum += integer(row[0])
		}
		return sum
	}},
	"min": {1, orText, least}, "bool_and": {1, orText, least},
	"max": {1, orText, greatest}, "bool_or": {1, orText, greatest},
	"array_agg": {1, arrayOf, func(r *run, rows [][]any) any {
		values := make([]any, len(rows))
		for i, row := range rows {
			values[i] = row[0]
		}
		return r.made(values)
	}},
	"string_agg": {2, always(types.Text), func(r *run, rows [][]any) any {
		var parts []any
		for _, row := range rows {
			parts = append(parts, row[1], row[0])
		}
		return r.join(parts[1:], "")
	}},
}

func always(t *types.Type) func(*types.Type) *types.Type {
	return func(*types.Type) *types.Type { return t }
}

func byFirst(a, b []any) int            { return compare(a[0], b[0]) }
func least(_ *run, rows [][]any) any    { return slices.MinFunc(rows, byFirst)[0] }
func greatest(_ *run, rows [][]any) any { return slices.MaxFunc(rows, byFirst)[0] }

// overRows compiles an aggregate or row_number.
func (c *compiler) overRows(n *syntax.FunctionCall, s *scope) expr {
	name, orderBy := n.Name.String(), n.OrderBy
	a, isAggregate := aggregates[name]
	if s == nil || !s.computes || isAggregate == (n.Window != nil) || !isAggregate && name != "row_number" {
		c.unsupported(n)
	}
	s.computes = false
	call := &computed{fold: a.fold, arguments: c.exprs(n.Args, s), distinct: n.Distinct, filter: constant(types.Bool, true)}
	if n.Star {
		call.arguments = []expr{constant(types.Bool, true)}
	}
	if len(call.arguments) != a.arguments {
		c.unsupported(n)
	}
	if n.Filter != nil {
		call.filter = c.expr(n.Filter, s)
	}
	typ := types.Int8
	if isAggregate {
		typ = a.typ(call.arguments[0].typ)
	} else {
		call.partition, orderBy = c.exprs(n.Window.PartitionBy, s), n.Window.OrderBy
	}
	if name != "array_agg" && isAggregate { // the others pass over nulls
		first := call.arguments[0]
		call.filter = logical(false, []expr{call.filter, {types.Bool, func(f *frame) any { return first.eval(f) != nil }}})
	}
	for _, item := range orderBy {
		call.order, call.arguments = append(call.order, sortKey{len(call.arguments), item}), append(call.arguments, c.expr(item.Key, s))
	}
	index := len(s.computed)
	s.computes, s.computed = true, append(s.computed, call)
	return expr{typ, func(f *frame) any {
		if value := f.computed[index]; value != nil || name != "count" {
			return value
		}
		return int64(0)
	}}
}

// groups is GROUP BY and HAVING.
type groups struct {
	keys   []expr
	having *expr
}

func (c *compiler) grouping(n *syntax.QuerySpecification, s *scope, columns []column, outputs []expr) (g groups) {
	if n.Having != nil {
		g.having = new(c.expr(n.Having, s))
	}
	if n.GroupBy == nil {
		return g
	}
	for _, element := range n.GroupBy.Elements {
		if element.Kind != syntax.SimpleGrouping {
			c.unsupported(element)
		}
		for _, e := range slices.Concat(element.Sets...) {
			_, in := c.find(e, s)
			if i := c.outputNamed(e, columns); in == nil && i >= 0 {
				g.keys = append(g.keys, outputs[i])
			} else {
				g.keys = append(g.keys, c.expr(e, s))
			}
		}
	}
	return g
}

// apply returns one frame for each group, with its aggregates computed.
func (g groups) apply(like *frame, frames []*frame, calls []*computed) (kept []*frame) {
	if g.keys == nil && g.having == nil && !slices.ContainsFunc(calls, func(c *computed) bool { return c.fold != nil }) {
		return frames
	}
	all := [][]*frame{frames}
	if g.keys != nil {
		all = partition(frames, g.keys)
	}
	for _, group := range all {
		f := &frame{like.run, like.outer, make([]row, len(like.rows)), make([]any, len(calls))}
		if len(group) > 0 {
			f.rows = group[0].rows
		}
		for i, call := range calls {
			if call.fold != nil {
				f.computed[i] = call.over(f.run, group)
			}
		}
		if g.having == nil || isTrue(g.having.eval(f)) {
			kept = append(kept, f)
		}
	}
	return kept
}

func (c *computed) over(r *run, group []*frame) any {
	var rows [][]any
	for _, f := range group {
		if r.step(); isTrue(c.filter.eval(f)) {
			r.keep(sizeOf(nil) * len(c.arguments))
			rows = append(rows, evalAll(c.arguments, f))
		}
	}
	if c.distinct {
		rows = distinct(r, rows, 1)
	}
	if sortRows(r, rows, c.order); len(rows) == 0 {
		return nil
	}
	return c.fold(r, rows)
}

func partition(frames []*frame, keys []expr) (parts [][]*frame) {
	index := map[any]int{}
	for _, f := range frames {
		f.run.step()
		key := f.run.key(evalAll(keys, f))
		if _, found := index[key]; !found {
			index[key], parts = len(parts), append(parts, nil)
		}
		parts[index[key]] = append(parts[index[key]], f)
	}
	return parts
}

func numberRows(frames []*frame, calls []*computed) {
	for i, call := range calls {
		if call.fold != nil {
			continue
		}
		for _, part := range partition(frames, call.partition) {
			rows := make([][]any, len(part))
			for j, f := range part {
				f.run.keep(sizeOf(nil) * len(call.arguments))
				rows[j] = append(evalAll(call.arguments, f), f)
			}
			sortRows(part[0].run, rows, call.order)
			for number, row := range rows {
				row[len(row)-1].(*frame).computed[i] = int64(number + 1)
			}
		}
	}
}
