package resolve

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// queryResolver works out the columns of queries and relations.
type queryResolver struct{ *exprResolver }

// nesting is what a query needs to know of those around it.
type nesting struct {
	recursing []string // the recursive WITH queries being resolved
	depth     int      // of the SELECT being resolved
	places    int      // its items so far
	inUsing   int      // how many joins with USING are open
	lastJoin  chained
}

// rootQuery resolves a query with its inline functions.
func (r queryResolver) rootQuery(root *syntax.RootQuery) relation {
	for _, property := range root.Session {
		r.constant(property.Value)
	}
	for _, function := range root.Functions {
		parts := function.Name.Parts
		r.unit.Inline = append(r.unit.Inline, parts[len(parts)-1])
		r.routine(function)
	}
	return r.query(root.Query, nil).needAll()
}

// query resolves q inside the scope outer, which is nil at the top, and
// returns its output.
func (r queryResolver) query(q *syntax.Query, outer *scope) relation {
	defer r.lineage.tested(r.lineage.mark())
	if q.With != nil {
		outer = r.with(q.With, outer)
	}
	out := r.body(q.Body, q.OrderBy, outer)
	if q.Offset != nil || q.Limit != nil {
		out.detach()
	}
	return out
}

// with returns the scope that holds the named queries. Each sees those before
// it and, under RECURSIVE, itself; a later one's name is still a table's.
func (r queryResolver) with(with *syntax.With, outer *scope) *scope {
	s := &scope{parent: outer, with: make(map[string]namedQuery, len(with.Queries))}
	for _, named := range with.Queries {
		// Trino would then take the name for a table's, in all of the outer query.
		if slices.Contains(r.nesting.recursing, named.Name.Name) {
			r.fail(named.Name, failure.NotSupported, "A WITH query inside a recursive one cannot have the same name. Rename '%s'", named.Name.Name)
		}
		around := r.nesting.recursing
		var itself *Flow
		if with.Recursive {
			itself = &Flow{}
			r.nesting.recursing = append(slices.Clip(around), named.Name.Name)
			s.with[named.Name.Name] = namedQuery{relation: relation{open: true, rest: itself}.rename(named.Columns)}
		}
		// One text serves every reference, so no condition on one picks the rows of its tables.
		mark := len(r.rows.occurrences)
		output := r.query(named.Query, s).rename(named.Columns).detach()
		s.with[named.Name.Name] = namedQuery{output, r.rows.withdraw(mark)}
		if r.nesting.recursing = around; itself != nil {
			itself.from = []*Flow{output.withoutCells().flow()}
		}
	}
	return s
}

// body resolves a query's body. Unless that is a SELECT, ORDER BY sees only its output.
func (r queryResolver) body(body syntax.QueryBody, orderBy []*syntax.SortItem, outer *scope) relation {
	var out relation
	switch body := body.(type) {
	case *syntax.QuerySpecification:
		return r.specification(body, orderBy, outer)
	case *syntax.ParenQuery:
		out = r.query(body.Query, outer)
	case *syntax.SetOperation:
		out = r.setOperation(body, outer)
	case *syntax.TableQuery:
		rel := r.table(body.Table, Shorthand, body.Span, outer)
		r.orderBy(orderBy, &scope{parent: outer, relation: relation{fields: rel.fields, open: rel.open, rest: rel.rest}})
		return rel.selected(r.selectAll(rel))
	case *syntax.Values:
		out = r.values(body, outer)
	default:
		r.noRule(body)
		return relation{open: true}
	}
	r.orderBy(orderBy, &scope{parent: outer, relation: out})
	return out
}

func (r queryResolver) specification(spec *syntax.QuerySpecification, orderBy []*syntax.SortItem, outer *scope) relation {
	from, places := &scope{parent: outer}, r.nesting.places
	r.nesting.depth, r.nesting.places = r.nesting.depth+1, 0
	defer func() { r.nesting.depth, r.nesting.places = r.nesting.depth-1, places }()
	for _, item := range spec.From {
		from.relation = from.join(r.item(item, from.relation, outer))
	}
	r.predicate(spec.Where, from, ofRows, anyRead)
	from.grouped = spec.GroupBy != nil

	windows := r.windows
	out := relation{fields: make([]field, 0, len(spec.Items))}
	for _, item := range spec.Items {
		switch item := item.(type) {
		case *syntax.SingleColumn:
			v, flow := r.traced(item.Expr, from)
			v.constant = false
			out.fields = append(out.fields, field{from: flow, value: passed(item.Expr, v)}.called(outputName(item)))
		case *syntax.AllColumns:
			out = out.join(r.allColumns(item, from))
		default:
			r.noRule(item)
		}
	}
	if spec.Distinct {
		r.lineage.meet(out.flow())
	}
	r.groupBy(spec.GroupBy, from, out)
	r.predicate(spec.Having, from, ofGroups, noRead)
	for _, definition := range spec.Windows {
		r.window(definition.Window, from)
	}
	if len(orderBy) > 0 {
		from.grouped = from.grouped || spec.Distinct
		r.orderBy(orderBy, &scope{parent: from, relation: out})
	}
	if spec.GroupBy != nil || r.windows > windows {
		out.detach()
	}
	return out
}

// outputName returns the name that Trino gives a select item, or nil.
func outputName(item *syntax.SingleColumn) *syntax.Identifier {
	var buffer [longestName]*syntax.Identifier
	if parts, ok := chain(item.Expr, buffer[:0]); ok && item.Alias == nil {
		return parts[len(parts)-1]
	}
	return item.Alias
}

func (r queryResolver) groupBy(groupBy *syntax.GroupBy, from *scope, out relation) {
	if groupBy == nil {
		return
	}
	out.needAll()
	reads, barriers := len(r.unit.Reads), len(r.unit.Barriers)
	for _, element := range groupBy.Elements {
		if element.Kind != syntax.SimpleGrouping && element.Kind != syntax.AutoGrouping {
			out.withoutCells()
		}
		for _, set := range element.Sets {
			for _, key := range set {
				r.expr(key, from)
				r.lineage.meetOrdinal(key, out)
			}
		}
	}
	// A barrier calls random(), and Trino 476 matches no key that does with its copy in the select list.
	r.unit.fence(slices.ContainsFunc(r.unit.Barriers[barriers:], func(b Barrier) bool { return b.Kind != Truncated }))
	for _, read := range r.unit.Reads[reads:] {
		read.InGroupKey = true
	}
}

func (r queryResolver) setOperation(op *syntax.SetOperation, outer *scope) relation {
	out := r.body(op.Left, nil, outer).detach().needAll()
	right := r.body(op.Right, nil, outer).needAll()
	uncertain := op.Corresponding || out.open || right.open || len(out.fields) != len(right.fields)
	if (uncertain || op.Op != syntax.Union) && !r.spend(len(out.fields)) { // for their flows
		return relation{open: true}
	}
	if uncertain {
		out = out.blur().mixed(merge(out.flow(), right.flow()))
	} else {
		for i := range out.fields {
			cells := right.fields[i].cells.and(out.fields[i].cells)
			out.fields[i].value = either(out.fields[i].value, right.fields[i].value)
			out.fields[i].cells = cells
			if op.Op != syntax.Except {
				out.fields[i].from = merge(out.fields[i].from, right.fields[i].from)
			}
		}
	}
	if op.Op != syntax.Union { // the others compare rows, which Trino does by grouping them
		r.lineage.meet(merge(out.flow(), right.flow()))
	}
	return out
}

func (r queryResolver) values(values *syntax.Values, outer *scope) relation {
	s := &scope{parent: outer}
	var out relation
	var all []*Flow
	for n, row := range values.Rows {
		var cells []field
		cell := func(e syntax.Expr) {
			v, flow := r.traced(e, s)
			if cells = append(cells, field{from: flow, value: v}); flow != nil {
				all = append(all, flow)
			}
		}
		if fields, ok := unparen(row).(*syntax.Row); ok {
			for _, f := range fields.Fields {
				cell(f.Expr)
				out.open = out.open || f.Alias != nil
			}
		} else {
			cell(row)
			out.open = out.open || cells[0].typ.kind == unknownKind // it could be a row
		}
		if n == 0 {
			out.fields = make([]field, len(cells))
		}
		out.open = out.open || len(cells) != len(out.fields)
		for i := range min(len(cells), len(out.fields)) {
			out.fields[i].from = merge(out.fields[i].from, cells[i].from)
			if n == 0 {
				out.fields[i].value = value{typ: cells[i].typ, risky: cells[i].risky}
			} else {
				out.fields[i].value = either(out.fields[i].value, cells[i].value)
			}
		}
	}
	if out.open {
		return out.blur().mixed(merge(all...))
	}
	return out
}
