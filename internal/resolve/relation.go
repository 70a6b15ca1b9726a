package resolve

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// relation resolves an item of FROM. The relation that it returns is the
// caller's to change.
func (r queryResolver) relation(n syntax.Relation, s *scope) relation {
	switch n := n.(type) {
	case *syntax.Table:
		return r.table(n, Bare, n.Span, s)
	case *syntax.AliasedRelation:
		var rel relation
		if t, ok := n.Relation.(*syntax.Table); ok {
			rel = r.table(t, Aliased, t.Span, s)
		} else {
			rel = r.relation(n.Relation, s)
		}
		return rel.rename(n.Columns).qualify(&source{name: []*syntax.Identifier{n.Alias}})
	case *syntax.TableSubquery:
		out := r.query(n.Query, s)
		if n.Lateral {
			out.detach()
		}
		return out
	case *syntax.ParenRelation:
		return r.relation(n.Relation, s)
	case *syntax.Join:
		return r.join(n, s)
	case *syntax.SampledRelation:
		r.constant(n.Percentage)
		return r.relation(n.Relation, s)
	case *syntax.Unnest:
		mark := r.lineage.mark()
		r.exprs(n.Exprs, &scope{parent: s})
		return relation{open: true, rest: r.lineage.take(mark)}
	case *syntax.JSONTable:
		inner, mark := &scope{parent: s}, r.lineage.mark()
		r.exprs(n.Args, inner)
		fields := r.jsonColumns(n.Columns, inner, nil)
		return relation{fields: relation{fields: fields}.mixed(r.lineage.take(mark)).fields}
	case *syntax.PatternRecognition:
		return r.patternRecognition(n, s)
	case *syntax.Pivot:
		return r.pivot(n, s)
	case *syntax.Nearest:
		inner := &scope{parent: s, relation: r.relation(n.Relation, s).detach()}
		r.expr(n.Where, inner)
		r.expr(n.Match, inner)
		r.unit.fence(true)
		return inner.relation
	case *syntax.TableFunctionInvocation:
		return r.tableFunction(n, s)
	}
	r.noRule(n)
	return relation{open: true}
}

// table resolves a name in FROM, which is a WITH query's before it is a table's.
func (r queryResolver) table(t *syntax.Table, form Form, span syntax.Span, s *scope) relation {
	if t.Period != nil {
		r.constant(t.Period.Value)
	}
	if parts := t.Name.Parts; len(parts) == 1 {
		if named, ok := s.named(parts[0].Name); ok {
			if r.bare = true; !r.spend(len(named.fields)) {
				return relation{open: true}
			}
			fields := slices.Clone(named.fields)
			if r.rows.writes && !r.spend(r.rows.reenter(named.occurrences, fields)) {
				return relation{open: true}
			}
			return relation{fields: fields, open: named.open, rest: named.rest}.qualify(&source{name: parts})
		}
	}
	name, err := r.qualify(t.Name, t.Name.Parts)
	if err != nil {
		if len(t.Name.Parts) < 3 && (r.unqualified == nil || len(t.Name.Parts) == 1) {
			r.unqualified = t.Name
		}
		r.note(err)
		return relation{open: true}
	}
	if missedTable != "" && name.Object == missedTable {
		return relation{open: true}
	}
	read, rel := r.read(name, t.Name)
	read.Form, read.Span, read.Period, read.order = form, span, t.Period, len(r.unit.Reads)
	r.unit.Reads = append(r.unit.Reads, read)
	return rel
}

// reach returns the scope for an item of FROM: only lateral ones see what is
// on their left.
func reach(item syntax.Relation, left relation, outer *scope) *scope {
	switch item := item.(type) {
	case *syntax.AliasedRelation:
		return reach(item.Relation, left, outer)
	case *syntax.ParenRelation:
		return reach(item.Relation, left, outer)
	case *syntax.TableSubquery:
		if !item.Lateral {
			return outer
		}
	case *syntax.Unnest, *syntax.JSONTable, *syntax.Nearest:
	default:
		return outer
	}
	return &scope{parent: outer, relation: left}
}

func (r queryResolver) join(join *syntax.Join, outer *scope) relation {
	if join.Using != nil {
		r.nesting.inUsing++
		defer func() { r.nesting.inUsing-- }()
	}
	first := len(r.unit.Reads)
	left := r.item(join.Left, relation{}, outer)
	middle, before := len(r.unit.Reads), r.nesting.lastJoin
	right := r.item(join.Right, left, outer)
	if join.Natural {
		r.fail(join, failure.NotSupported, "Natural join not supported")
	}

	// A condition in ON picks the rows only of a side whose unmatched rows are
	// dropped. One further out picks those of a side that gets no NULL rows.
	keepsLeft := join.Kind == syntax.LeftJoin || join.Kind == syntax.FullJoin
	keepsRight := join.Kind == syntax.RightJoin || join.Kind == syntax.FullJoin
	picked := reads{first, len(r.unit.Reads)}
	if keepsLeft {
		picked.from = middle
	}
	if keepsRight {
		picked.to = middle
	}

	var keys relation
	for _, name := range join.Using {
		if !r.scan(left.fields) || !r.scan(right.fields) {
			break
		}
		a, b := takeKey(&left, name), takeKey(&right, name)
		v, flow := either(a.value, b.value), merge(a.from, b.from)
		r.lineage.meet(flow)
		_, casts := unify(a.value, b.value)
		for _, key := range [...]field{a, b} {
			if key.risky || !casts {
				r.unit.guardKey(key)
			}
		}
		if v.cells = nil; !keepsRight {
			v.cells = a.cells
		}
		if !keepsLeft {
			v.cells = b.cells.and(v.cells)
		}
		v.risky = !casts // what could fail now reads a guard column
		keys.fields = append(keys.fields, field{from: flow, value: v}.called(name))
	}
	leftWidth := len(keys.fields) + len(left.fields)
	both := keys.join(left).join(right)
	if !r.scan(both.fields) {
		return relation{open: true}
	}
	on := &scope{parent: outer, relation: both}
	// The joins of a long chain share one index, or each ON would search all the tables before it.
	links := 1
	if join.Using == nil && join.Left == before.join {
		if links = before.links + 1; before.index != nil {
			on.index = before.index.extend(both.fields, leftWidth)
		} else if links >= longChain {
			on.index = fieldIndex{}.extend(both.fields, 0)
		}
	}
	r.predicate(join.On, on, ofRows, picked)
	r.nesting.lastJoin = chained{join, links, on.index}
	if keepsLeft {
		relation{fields: both.fields[leftWidth:], items: right.items}.extendWithNulls()
	}
	if keepsRight {
		relation{fields: both.fields[:leftWidth], items: left.items}.extendWithNulls()
	}
	return both
}

// extendWithNulls records that rel is on a side of an outer join that gets rows of NULLs.
func (rel relation) extendWithNulls() {
	rel.detach()
	for _, it := range rel.items {
		it.nullable = true
	}
}

// chained is a join that has just been resolved, with the length of the chain that it ends.
type chained struct {
	join  *syntax.Join
	links int
	index fieldIndex // nil if it has none
}

const longChain = 32

// takeKey removes a column of USING from one side of a join.
func takeKey(side *relation, name *syntax.Identifier) (key field) {
	count := 0
	side.fields = slices.DeleteFunc(side.fields, func(f field) bool {
		if f.name != syntax.ColumnKey(name.Name) {
			return false
		}
		f.use()
		f.from = merge(key.from, f.from)
		key = f
		count++
		return true
	})
	if count != 1 {
		return field{value: unknown, from: merge(key.from, side.rest)}
	}
	return key
}

func (r queryResolver) jsonColumns(columns []*syntax.JSONTableColumn, s *scope, fields []field) []field {
	for _, c := range columns {
		r.exprs(c.Defaults, s)
		if c.Name != nil {
			fields = append(fields, field{value: unknown}.called(c.Name))
		}
		fields = r.jsonColumns(c.Nested, s, fields)
	}
	return fields
}

func (r queryResolver) patternRecognition(n *syntax.PatternRecognition, outer *scope) relation {
	input := r.relation(n.Relation, outer).needAll()
	s := &scope{parent: outer, relation: input}
	out := relation{items: input.items}
	for _, key := range n.PartitionBy {
		_, flow := r.traced(key, s)
		r.lineage.meet(flow)
		out.fields = append(out.fields, field{from: flow, value: unknown}.called(outputName(&syntax.SingleColumn{Expr: key})))
	}
	r.orderBy(n.OrderBy, s)
	mark := r.lineage.mark()
	r.pattern(n.Pattern, n.Measures, s)
	matched := r.lineage.take(mark)
	r.lineage.meet(matched)
	for _, measure := range n.Measures {
		out.fields = append(out.fields, field{from: matched, value: unknown}.called(outputName(measure)))
	}
	if !n.AllRows {
		return out
	}
	for _, f := range input.fields {
		if !slices.ContainsFunc(out.fields, func(key field) bool { return key.name == f.name }) {
			out.fields = append(out.fields, field{name: f.name, title: f.title, column: f.column, from: f.from})
		}
	}
	out.rest = input.rest
	return out.blur() // the order of the columns is Trino's business
}

func (r queryResolver) pivot(n *syntax.Pivot, outer *scope) relation {
	s := &scope{parent: outer, relation: r.relation(n.Relation, outer).needAll()}
	for _, item := range slices.Concat(n.Aggregates, n.Values) {
		r.expr(item.Expr, s)
	}
	r.exprs(n.Columns, s)
	r.groupBy(n.GroupBy, s, relation{})
	r.unit.fence(true) // its values become filters on the aggregates
	return relation{open: true, rest: s.flow()}
}

func (r queryResolver) tableFunction(n *syntax.TableFunctionInvocation, outer *scope) relation {
	r.call(n, n.Name)
	mark := r.lineage.mark()
	for _, arg := range n.Args {
		if named, ok := arg.(*syntax.NamedArgument); ok {
			arg = named.Value
		}
		switch arg := arg.(type) {
		case *syntax.TableArgument:
			r.tableArgument(arg, n.Copartition, outer)
		case *syntax.Descriptor:
		default:
			r.constant(arg)
		}
	}
	return relation{open: true, rest: r.lineage.take(mark)}
}

func (r queryResolver) tableArgument(arg *syntax.TableArgument, copartition [][]*syntax.QualifiedName, outer *scope) {
	var rel relation
	switch {
	case arg.Table == nil:
		rel = r.query(arg.Query, outer)
	case arg.Alias == nil:
		rel = r.table(arg.Table, BareArgument, arg.Source, outer)
	default:
		rel = r.table(arg.Table, AliasedArgument, arg.Source, outer)
	}
	rel.useAll() // the function may read any of them
	r.lineage.meet(rel.flow())
	if arg.Alias != nil {
		rel = rel.rename(arg.Columns).qualify(&source{name: []*syntax.Identifier{arg.Alias}})
	}
	for _, t := range rel.tables {
		for _, name := range slices.Concat(copartition...) {
			if t.of.matches(name.Parts) {
				t.of.prefixed(name.Span, len(name.Parts))
			}
		}
	}
	s := &scope{parent: outer, relation: relation{fields: rel.fields, open: rel.open}}
	r.exprs(arg.PartitionBy, s)
	r.orderBy(arg.OrderBy, s)
}
