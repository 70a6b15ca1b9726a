package resolve

import (
	"time"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// expr resolves e, which may be nil, and says what is known of its value.
func (r *resolver) expr(e syntax.Expr, s *scope) value {
	return r.keep(e, r.evaluate(e, s))
}

// keep notes the value of a node, in a text that has a use for that, and returns it.
func (r *resolver) keep(n syntax.Node, v value) value {
	if r.unit.values != nil {
		r.unit.values[n] = v
	}
	return v
}

func (r *resolver) evaluate(e syntax.Expr, s *scope) value {
	switch e := e.(type) {
	case nil:
		return value{typ: sqlType{kind: nullKind}, constant: true}
	case *syntax.Literal:
		return literal(e)
	case *syntax.TypedLiteral:
		return typedLiteral(e.Type, e.Value)
	case *syntax.Parameter:
		return r.unit.arguments.value(e)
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
		return comparison(e, func(e syntax.Expr) value { return r.expr(e, s) })
	case *syntax.Between:
		return between(e, func(e syntax.Expr) value { return r.expr(e, s) })
	case *syntax.InList:
		operands := append(make([]value, 0, 1+len(e.List)), r.expr(e.Value, s))
		return test(comparesSafely(r.operands(operands, e.List, s)...))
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
		return r.subqueryPredicate(e, s)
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

	case *syntax.Case:
		return r.choice(e, s)
	case *syntax.CaseOperand:
	case *syntax.Subscript:
		r.expr(e.Base, s)
		r.expr(e.Index, s)
	case *syntax.AtTimeZone:
		r.expr(e.Value, s)
		r.expr(e.Zone, s)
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

// comparison and between leave it to operand how their operands are resolved.
func comparison(e *syntax.Comparison, operand func(syntax.Expr) value) value {
	return test(comparesSafely(operand(e.Left), operand(e.Right)) && e.Op != syntax.Overlaps)
}

func between(e *syntax.Between, operand func(syntax.Expr) value) value {
	return test(comparesSafely(operand(e.Value), operand(e.Min), operand(e.Max)))
}

func (r *resolver) exprs(list []syntax.Expr, s *scope) {
	for _, e := range list {
		r.expr(e, s)
	}
}

// operands is exprs that appends their values to a list.
func (r *resolver) operands(values []value, list []syntax.Expr, s *scope) []value {
	for _, e := range list {
		values = append(values, r.expr(e, s))
	}
	return values
}

// constant resolves an expression in a place where no table may be read.
func (r *resolver) constant(e syntax.Expr) {
	if e == nil {
		return
	}
	subqueries, outer := r.subqueries, r.noColumns
	r.noColumns = true
	r.expr(e, &scope{})
	r.noColumns = outer
	if r.subqueries > subqueries {
		r.fail(e, failure.NotConstant, "Constant expression cannot contain a subquery")
	}
}

func (r *resolver) dereference(e syntax.Expr, s *scope) value {
	var buffer [longestName]*syntax.Identifier
	parts, ok := chain(e, buffer[:0])
	if ok {
		return r.reference(e, parts, s)
	}
	r.expr(part(e, len(parts)), s)
	return unknown
}

func (r *resolver) cast(cast *syntax.Cast, s *scope) value {
	v := r.expr(cast.Value, s)
	if cast.Type.Name == "date" && r.spellsDate(cast.Value) {
		return constantOf(sqlType{kind: dateKind})
	}
	return converted(v, cast.Type)
}

func (r *resolver) spellsDate(e syntax.Expr) bool {
	text, ok := r.unit.ConstantText(e)
	if !ok {
		return false
	}
	_, err := time.Parse("2006-1-2", text)
	return err == nil
}

func (r *resolver) choice(e *syntax.Case, s *scope) value {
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

func (r *resolver) subquery(q *syntax.Query, s *scope) relation {
	r.subqueries++
	r.inSubquery++
	defer func() { r.inSubquery-- }()
	return r.query(q, s)
}

// column returns the value of a subquery's only column.
func (rel relation) column() value {
	if rel.open || len(rel.fields) != 1 {
		return unknown
	}
	return value{typ: rel.fields[0].typ, risky: rel.fields[0].risky, same: rel.fields[0].same}
}

func (r *resolver) subqueryValue(e *syntax.Subquery, s *scope) value {
	rows := r.subquery(e.Query, s)
	if e.Kind == syntax.ExistsSubquery {
		return test(true) // its own predicates have been judged
	}
	r.meet(rows.flow())
	// It fails on a second row. Trino finds that out after the filters in a
	// table's subquery, but the target of a write has no subquery.
	if e.Kind != syntax.ScalarSubquery || r.subject != nil {
		return unknown
	}
	return rows.column()
}

// subqueryPredicate resolves x IN (query) and its kin. Wherever it stands,
// Trino plans it as a join.
func (r *resolver) subqueryPredicate(e *syntax.SubqueryPredicate, s *scope) value {
	before := len(r.subjectRefs)
	operand := r.expr(e.Value, s)
	mentions := r.subjectRefs[before:]
	rows := r.subquery(e.Query, s)
	r.meet(rows.flow())

	column := r.keep(e.Query, rows.column())
	if len(mentions) > 0 && r.exposed == nil && !comparesSafely(operand, value{typ: column.typ}) {
		r.exposed = &mentions[0]
	}
	safe := comparesSafely(operand, column)
	r.unit.Risky = r.unit.Risky || !safe
	return test(safe)
}

func (r *resolver) window(w *syntax.Window, s *scope) {
	r.windows++
	r.exprs(w.PartitionBy, s)
	r.orderBy(w.OrderBy, s)
	if w.Frame != nil {
		r.exprs(w.Frame.Offsets, s)
		r.pattern(w.Frame.Pattern, w.Frame.Measures, s)
	}
}

// routine resolves a function's body, which can call functions but read no table.
func (r *resolver) routine(function *syntax.FunctionSpecification) {
	r.properties(function.Properties)
	if function.Body != nil {
		r.control(function.Body)
	}
}

func (r *resolver) control(statement *syntax.ControlStatement) {
	for _, declaration := range statement.Declarations {
		r.constant(declaration.Default)
	}
	for _, part := range statement.Parts {
		switch part := part.(type) {
		case *syntax.ControlStatement:
			r.control(part)
		case syntax.Expr:
			r.constant(part)
		default:
			r.noRule(part)
		}
	}
}

func (r *resolver) properties(properties []*syntax.Property) {
	for _, property := range properties {
		r.constant(property.Value)
	}
}
