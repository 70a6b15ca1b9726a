package resolve

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// expr resolves e, which may be nil, and says what is known of its value.
func (r *resolver) expr(e syntax.Expr, s *scope) value {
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
		return unknown
	case *syntax.Comparison:
		return test(comparesSafely(r.expr(e.Left, s), r.expr(e.Right, s)) && e.Op != syntax.Overlaps)
	case *syntax.Between:
		return test(comparesSafely(r.expr(e.Value, s), r.expr(e.Min, s), r.expr(e.Max, s)))
	case *syntax.InList:
		operands := append(make([]value, 0, 1+len(e.List)), r.expr(e.Value, s))
		for _, item := range e.List {
			operands = append(operands, r.expr(item, s))
		}
		return test(comparesSafely(operands...))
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
		rows := r.subquery(e.Query, s)
		if e.Kind == syntax.ExistsSubquery {
			return test(true) // its own predicates have been judged
		}
		r.meet(rows.flow())
		return unknown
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
		r.functionCall(e, s)
	case *syntax.SpecialCall:
		r.exprs(e.Args, s)
		switch e.Name {
		case "current_path":
			r.unit.Paths = append(r.unit.Paths, e.Span)
		case "current_schema":
			r.unit.Schemas = append(r.unit.Schemas, e.Span)
		}
		return sessionValue(e.Name)
	case *syntax.MethodCall:
		r.expr(e.Receiver, s)
		r.exprs(e.Args, s)
		r.unit.Calls = append(r.unit.Calls, &Call{Node: e, Span: e.Method.Span, Name: schema.Name{Object: e.Method.Name}})
	case *syntax.WindowOperation:
		r.window(e.Window, s)

	case *syntax.Case:
		r.expr(e.Operand, s)
		for _, when := range e.Whens {
			r.expr(when.Condition, s)
			r.expr(when.Result, s)
		}
		r.expr(e.Else, s)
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

func (r *resolver) exprs(list []syntax.Expr, s *scope) {
	for _, e := range list {
		r.expr(e, s)
	}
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
	r.expr(cast.Value, s)
	if text, ok := r.unit.ConstantText(cast.Value); ok && cast.Type.Name == "date" && isDate(text) {
		return typedLiteral("date", text)
	}
	return value{typ: parseType(syntax.Fold(cast.Type.Text(r.unit.SQL))), risky: true}
}

func (r *resolver) subquery(q *syntax.Query, s *scope) relation {
	r.subqueries++
	r.inSubquery++
	defer func() { r.inSubquery-- }()
	return r.query(q, s)
}

// subqueryPredicate resolves x IN (query) and its kin. Wherever it stands,
// Trino plans it as a join.
func (r *resolver) subqueryPredicate(e *syntax.SubqueryPredicate, s *scope) value {
	before := len(r.subjectRefs)
	operand := r.expr(e.Value, s)
	mentions := r.subjectRefs[before:]
	rows := r.subquery(e.Query, s)
	r.meet(rows.flow())

	column := unknown
	if !rows.open && len(rows.fields) == 1 {
		column = rows.fields[0].value
	}
	if len(mentions) > 0 && r.exposed == nil && !comparesSafely(operand, value{typ: column.typ}) {
		r.exposed = &mentions[0]
	}
	safe := comparesSafely(operand, column)
	r.unit.Risky = r.unit.Risky || !safe
	return test(safe)
}

// IsSyntax reports whether Trino's parser takes a call of this name for syntax
// of its own, so that it is no function and has no schema.
func IsSyntax(name string) bool {
	switch name {
	case "if", "coalesce", "nullif", "try", "format", "$internal$bind":
		return true
	}
	return false
}

var navigations = []string{"first", "last", "prev", "next", "classifier", "match_number"}

func (r *resolver) functionCall(call *syntax.FunctionCall, s *scope) {
	if noted := r.call(call, call.Name); noted != nil && s != nil && len(s.labels) > 0 {
		noted.Navigates = slices.Contains(navigations, call.Name.String())
	}
	if parts := call.Name.Parts; len(parts) > 1 && !r.noColumns {
		// In a later Trino a.f() can be a method of the column a.
		for level := s; level != nil; level = level.parent {
			for n := 1; n < len(parts); n++ {
				for _, f := range r.find(level, parts[:n], nil) {
					f.use()
					r.meet(f.from)
					r.mention(f, call.Name.Span, true)
				}
			}
		}
	}
	r.exprs(call.Args, s)
	r.orderBy(call.OrderBy, s)
	// Trino lifts an aggregate's filter into a predicate of the query.
	r.predicate(call.Filter, s, noRead)
	if call.Window != nil {
		r.window(call.Window, s)
	}
}

// call notes a call, and returns it unless it is of no function.
func (r *resolver) call(node syntax.Node, name *syntax.QualifiedName) *Call {
	call := &Call{Node: node, Span: name.Span, Name: schema.Name{Object: name.Parts[0].Name}}
	if len(name.Parts) > 1 {
		var err *failure.Error
		if call.Name, err = r.qualify(name, name.Parts); err != nil {
			r.note(err)
			return nil
		}
	} else if IsSyntax(call.Name.Object) {
		return nil
	}
	r.unit.Calls = append(r.unit.Calls, call)
	return call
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
