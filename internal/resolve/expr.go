package resolve

import (
	"slices"
	"time"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// exprResolver works out what is known of the values of expressions.
type exprResolver struct {
	columnResolver
	subqueries int           // met so far
	windows    int           // met so far
	exposed    []syntax.Span // see Write.Operands
	nesting    nesting       // kept for the subqueries
}

// expr resolves e, which may be nil, and says what is known of its value.
func (r *exprResolver) expr(e syntax.Expr, s *scope) value {
	return r.keep(e, r.evaluate(e, s))
}

// traced is expr for a value that is passed on.
func (r *exprResolver) traced(e syntax.Expr, s *scope) (value, *Flow) {
	mark := r.lineage.mark()
	v := r.expr(e, s)
	return v, r.lineage.take(mark)
}

// keep notes the value of a node, in a text that has a use for that, and returns it.
func (r *exprResolver) keep(n syntax.Node, v value) value {
	if r.unit.values != nil {
		r.unit.values[n] = v
	}
	return v
}

func (r *exprResolver) evaluate(e syntax.Expr, s *scope) value {
	switch e := e.(type) {
	case nil:
		return value{typ: sqlType{kind: nullKind}, constant: true}
	case *syntax.Literal:
		return literal(e)
	case *syntax.TypedLiteral:
		return typedLiteral(e.Type, e.Value)
	case *syntax.Parameter:
		return r.unit.Arguments.value(e)
	case *syntax.ParenExpr:
		return r.expr(e.Expr, s)
	case *syntax.Identifier, *syntax.Dereference:
		return r.dereference(e, s)

	case *syntax.Logical:
		safe := true
		for _, term := range e.Terms {
			safe = r.expr(term, s).isSafeTest() && safe
		}
		return test(safe)
	case *syntax.Unary:
		v := r.expr(e.Value, s)
		if e.Op == syntax.Not {
			return test(v.isSafeTest())
		}
		return signed(v)
	case *syntax.Comparison:
		return test(comparesSafely(r.expr(e.Left, s), r.expr(e.Right, s)) && e.Op != syntax.Overlaps)
	case *syntax.Between, *syntax.InList:
		return test(comparesSafely(r.operands(nil, comparedIn(e), s)...))
	case *syntax.Like:
		safe := comparesSafely(r.expr(e.Value, s), r.expr(e.Pattern, s), r.expr(e.Escape, s))
		return test(safe && r.isValidPattern(e))
	case *syntax.Is:
		return test(!r.expr(e.Value, s).risky)
	case *syntax.Arithmetic:
		return arithmetic(r.expr(e.Left, s), e.Op, r.expr(e.Right, s))
	case *syntax.Cast:
		return r.cast(e, s)

	case *syntax.Subquery:
		return r.subqueryValue(e, s)
	case *syntax.SubqueryPredicate:
		left, right := r.subqueryOperands(e, s)
		return test(comparesSafely(left.value, right.value))
	case *syntax.Lambda:
		inner := &scope{parent: s}
		for _, parameter := range e.Parameters {
			inner.fields = append(inner.fields, field{name: declared(parameter), value: unknown})
		}
		r.inLambda++
		r.expr(e.Body, inner)
		r.inLambda--
	case *syntax.FunctionCall:
		return r.functionCall(e, s)
	case *syntax.SpecialCall:
		return r.specialCall(e, s)
	case *syntax.MethodCall:
		r.expr(e.Receiver, s)
		r.exprs(e.Args, s)
		r.unit.Calls = append(r.unit.Calls, &Call{Node: e, Span: e.Method.Span, Name: schema.Name{Object: e.Method.Name}})
	case *syntax.WindowOperation:
		r.window(e.Window, s)
		r.meetOtherRows()

	case *syntax.Case:
		return r.choice(e, s)
	case *syntax.CaseOperand:
	case *syntax.Subscript:
		r.expr(e.Base, s)
		r.expr(e.Index, s)
	case *syntax.AtTimeZone:
		v := r.expr(e.Value, s)
		if r.expr(e.Zone, s); family(v.typ.kind) == dateKind {
			return value{typ: sqlType{kind: zonedKind}, risky: true}
		}
	case *syntax.Array:
		r.exprs(e.Elements, s)
	case *syntax.Row:
		for _, f := range e.Fields {
			r.expr(f.Expr, s)
		}
	case *syntax.NamedArgument:
		r.expr(e.Value, s)
	case *syntax.JSONCall:
		r.exprs(e.Args, s)
		r.exprs(e.Defaults, s)
	default:
		r.noRule(e)
	}
	return unknown
}

func (r *exprResolver) exprs(list []syntax.Expr, s *scope) {
	for _, e := range list {
		r.expr(e, s)
	}
}

// operands is exprs that appends their values to a list.
func (r *exprResolver) operands(values []value, list []syntax.Expr, s *scope) []value {
	for _, e := range list {
		values = append(values, r.expr(e, s))
	}
	return values
}

func (r *exprResolver) dereference(e syntax.Expr, s *scope) value {
	var buffer [longestName]*syntax.Identifier
	parts, ok := chain(e, buffer[:0])
	if ok {
		v := r.reference(e, parts, s)
		if r.unit.references != nil {
			r.unit.references[e] = v
		}
		return v
	}
	r.expr(part(e, len(parts)), s)
	return unknown
}

func (r *exprResolver) cast(cast *syntax.Cast, s *scope) value {
	v := r.expr(cast.Value, s)
	if cast.Type.Name == "date" && r.spellsDate(cast.Value) {
		return constantOf(sqlType{kind: dateKind})
	}
	return converted(v, cast.Type)
}

func (r *exprResolver) spellsDate(e syntax.Expr) bool {
	text, ok := r.unit.ConstantText(e)
	if !ok {
		return false
	}
	_, err := time.Parse("2006-1-2", text)
	return err == nil
}

func (r *exprResolver) choice(e *syntax.Case, s *scope) value {
	var conditions, results []value
	if e.Operand != nil {
		conditions = append(conditions, r.expr(e.Operand, s))
	}
	for _, when := range e.Whens {
		conditions = append(conditions, r.expr(when.Condition, s))
		results = append(results, r.expr(when.Result, s))
	}
	chosen := either(append(results, r.expr(e.Else, s))...)
	return operation(chosen.typ, comparesSafely(conditions...), chosen).as(chosen)
}

// subquery resolves one in an expression, and keeps only its mentions of the queries around it.
func (r *exprResolver) subquery(q *syntax.Query, s *scope) relation {
	r.subqueries++
	r.inSubquery++
	first := len(r.mentions)
	defer r.rows.leave(q, len(r.rows.occurrences))
	rows := queryResolver{r}.query(q, s)
	r.inSubquery--
	outside := slices.DeleteFunc(r.mentions[first:], func(m mention) bool { return !s.reaches(m.level) })
	r.mentions = r.mentions[:first+len(outside)]
	return rows
}

// column returns the value of a subquery's only column.
func (rel relation) column() value {
	if rel.open || len(rel.fields) != 1 {
		return unknown
	}
	return value{typ: rel.fields[0].typ, risky: rel.fields[0].risky, same: rel.fields[0].same}
}

func (r *exprResolver) subqueryValue(e *syntax.Subquery, s *scope) value {
	reads, stars := len(r.unit.Reads), len(r.unit.Stars)
	rows := r.subquery(e.Query, s)
	if e.Kind == syntax.ExistsSubquery {
		if len(r.unit.Reads) == reads+1 && len(r.unit.Stars) == stars+1 && isPlainStar(e.Query) {
			r.unit.Reads[reads].Starred = false // it means the same whichever columns the table has
		}
		return test(true) // its own predicates have been judged
	}
	r.lineage.meet(rows.flow())
	// It fails on a second row. Trino finds that out after the filters in a
	// table's subquery, but the target of a write has no subquery.
	if e.Kind != syntax.ScalarSubquery || r.subject != nil {
		return unknown
	}
	return rows.column()
}

// subqueryOperands resolves x IN (query) and its kin. Wherever it stands, Trino plans it
// as a join. The right operand has no expression, and hasQuery if it is known to be one column.
func (r *exprResolver) subqueryOperands(e *syntax.SubqueryPredicate, s *scope) (left, right operand) {
	left = r.operand(e.Value, s)
	first := len(r.mentions)
	rows := r.subquery(e.Query, s)
	r.lineage.meet(rows.flow())
	right = operand{value: r.keep(e.Query, rows.column()), mentions: slices.Clip(r.mentions[first:]), hasQuery: !rows.open && len(rows.fields) == 1}

	if left.readsSubject() && !comparesSafely(left.value, value{typ: right.typ}) {
		r.exposed = append(r.exposed, e.Value.Pos())
	}
	r.unit.Risky = r.unit.Risky || !comparesSafely(left.value, right.value)
	// Trino makes a condition of a correlated one, which no barrier around the test would hold.
	r.unit.fence(len(right.mentions) > 0 && !comparesSafely(value{typ: left.typ}, right.value))
	return left, right
}

func (r *exprResolver) orderBy(items []*syntax.SortItem, s *scope) {
	for _, item := range items {
		r.expr(item.Key, s)
		r.lineage.meetOrdinal(item.Key, s.relation)
	}
}

// pattern resolves the expressions of a row pattern, where A.price is the
// column price of the row that matched A.
func (r *exprResolver) pattern(pattern *syntax.Pattern, measures []*syntax.SingleColumn, input *scope) {
	s := &scope{parent: input.parent, relation: input.relation}
	if pattern != nil {
		s.labels = slices.Clone(pattern.Variables)
		for _, subset := range pattern.Subsets {
			s.labels = append(s.labels, subset.Name)
		}
		for _, definition := range pattern.Definitions {
			r.expr(definition.Condition, s)
		}
	}
	for _, measure := range measures {
		r.expr(measure.Expr, s)
	}
}

func (r *exprResolver) window(w *syntax.Window, s *scope) {
	r.windows++
	r.exprs(w.PartitionBy, s)
	r.orderBy(w.OrderBy, s)
	if w.Frame != nil {
		r.exprs(w.Frame.Offsets, s)
		r.pattern(w.Frame.Pattern, w.Frame.Measures, s)
	}
}

func (r *exprResolver) meetOtherRows() {
	if r.rows.writes {
		r.lineage.meet(&r.rows.otherRows)
	}
}
