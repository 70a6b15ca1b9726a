package catalog

import (
	"cmp"
	"math"
	"math/big"
	"strconv"

	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// expr is a compiled expression. Its type is nil if it is a null or a string that may be of any.
type expr struct {
	typ  *types.Type
	eval func(*frame) any
}

func constant(typ *types.Type, value any) expr {
	return expr{typ, func(*frame) any { return value }}
}

func evalAll(exprs []expr, f *frame) []any {
	values := make([]any, len(exprs))
	for i, e := range exprs {
		values[i] = e.eval(f)
	}
	return values
}

// strict applies a function of two values that gives null if either is.
func strict(typ *types.Type, left, right expr, apply func(f *frame, a, b any) any) expr {
	return expr{typ, func(f *frame) any {
		f.run.step()
		a, b := left.eval(f), right.eval(f)
		if a == nil || b == nil {
			return nil
		}
		return apply(f, a, b)
	}}
}

func negated(e expr, negate bool) expr {
	if !negate {
		return e
	}
	return expr{types.Bool, func(f *frame) any { return not(e.eval(f)) }}
}

func (c *compiler) exprs(list []syntax.Expr, s *scope) []expr {
	exprs := make([]expr, len(list))
	for i, e := range list {
		exprs[i] = c.expr(e, s)
	}
	return exprs
}

func (c *compiler) expr(e syntax.Expr, s *scope) expr {
	switch n := e.(type) {
	case *syntax.Literal:
		return c.literal(n)
	case *syntax.TypedLiteral:
		t, _ := types.FromTrino(n.Type)
		return constant(t, convert(n.Value, t))
	case *syntax.Parameter:
		return expr{eval: func(*frame) any { raise(sqlstate.UnknownParameter, "a parameter has no value"); return nil }}
	case *syntax.ParenExpr:
		return c.expr(n.Expr, s)
	case *syntax.Identifier, *syntax.Dereference:
		return c.column(e, s)
	case *syntax.Logical:
		return logical(n.Op == syntax.Or, c.exprs(n.Terms, s))
	case *syntax.Unary:
		if n.Op == syntax.Not {
			return negated(c.expr(n.Value, s), true)
		}
		return arithmetic(n.Op, constant(nil, int64(0)), c.expr(n.Value, s))
	case *syntax.Arithmetic:
		return arithmetic(n.Op, c.expr(n.Left, s), c.expr(n.Right, s))
	case *syntax.Comparison:
		return c.comparison(n, n.Op, c.expr(n.Left, s), c.expr(n.Right, s))
	case *syntax.Between:
		return c.between(n, s)
	case *syntax.InList:
		value, list := c.expr(n.Value, s), c.exprs(n.List, s)
		c.expect(value.typ, n.List...)
		return negated(expr{types.Bool, func(f *frame) any { return contains(evalAll(list, f), value.eval(f)) }}, n.Not)
	case *syntax.Like:
		return c.like(n, s)
	case *syntax.Is:
		value, want := c.expr(n.Value, s), map[string]any{"TRUE": true, "FALSE": false}[n.Test]
		return expr{types.Bool, func(f *frame) any { return compare(value.eval(f), want) == 0 != n.Not }}
	case *syntax.Case:
		return c.choice(n, s)
	case *syntax.Cast:
		return c.cast(n, s)
	case *syntax.Array:
		elements := c.exprs(n.Elements, s)
		return expr{arrayOf(commonType(elements)), func(f *frame) any { return f.run.made(evalAll(elements, f)) }}
	case *syntax.Subscript:
		return c.subscript(n, s)
	case *syntax.Subquery:
		return c.subquery(n, s)
	case *syntax.SubqueryPredicate:
		return c.membership(n, s)
	case *syntax.FunctionCall:
		return c.call(n, s)
	case *syntax.SpecialCall:
		// TRIM(text, characters) has its arguments the other way round.
		if n.Modifier == "BOTH" || n.Modifier == "" && (n.Name != "trim" || len(n.Args) == 1) {
			return c.function(n, n.Name, c.exprs(n.Args, s))
		}
	}
	c.unsupported(e)
	return expr{}
}

func (c *compiler) literal(n *syntax.Literal) expr {
	switch n.Kind {
	case syntax.NullLiteral:
	case syntax.StringLiteral:
		return constant(nil, n.Value)
	case syntax.BooleanLiteral:
		return constant(types.Bool, n.Value == "true")
	case syntax.IntegerLiteral:
		value, _ := strconv.ParseInt(n.Value, 10, 64) // the parser has checked it
		if value < math.MinInt32 || value > math.MaxInt32 {
			return constant(types.Int8, value)
		}
		return constant(types.Int4, value)
	default:
		c.unsupported(n)
	}
	return constant(nil, nil)
}

// expect gives a type to those of some expressions that are parameters.
func (c *compiler) expect(typ *types.Type, list ...syntax.Expr) {
	for _, e := range list {
		if p, ok := e.(*syntax.Parameter); ok {
			c.parameters[p.Index] = typ
		}
	}
}

func commonType(exprs []expr) (typ *types.Type) {
	for _, e := range exprs {
		typ = wider(typ, e.typ)
	}
	return typ
}

func wider(a, b *types.Type) *types.Type {
	if a != nil && b != nil && a.Category == types.Numbers && b.Category == types.Numbers && b.Size > a.Size {
		return b
	}
	return cmp.Or(a, b)
}

func arrayOf(t *types.Type) *types.Type { return cmp.Or(orText(t).Array, t) }

func elementOf(t *types.Type) *types.Type { return orText(t).Elem }

// logical is AND if decisive is false, and OR if it is true.
func logical(decisive bool, terms []expr) expr {
	return expr{types.Bool, func(f *frame) any {
		var result any = !decisive
		for _, term := range terms {
			if value := term.eval(f); value == nil {
				result = nil
			} else if boolean(value) == decisive {
				return decisive
			}
		}
		return result
	}}
}

func arithmetic(op syntax.Operator, left, right expr) expr {
	if op == syntax.Concat {
		if elementOf(left.typ) != nil {
			return expr{left.typ, func(f *frame) any {
				return f.run.made(append(append([]any{}, array(left.eval(f))...), array(right.eval(f))...))
			}}
		}
		return strict(types.Text, left, right, func(f *frame, a, b any) any { return f.run.made(text(a) + text(b)) })
	}
	apply := map[syntax.Operator]func(z, x, y *big.Int) *big.Int{
		syntax.Plus: (*big.Int).Add, syntax.Minus: (*big.Int).Sub, syntax.Multiply: (*big.Int).Mul,
		syntax.Divide: (*big.Int).Quo, syntax.Modulus: (*big.Int).Rem,
	}[op]
	typ := wider(types.Int4, wider(left.typ, right.typ))
	return strict(typ, left, right, func(_ *frame, a, b any) any {
		if integer(b) == 0 && (op == syntax.Divide || op == syntax.Modulus) {
			raise(sqlstate.DivisionByZero, "division by zero")
		}
		result := apply(new(big.Int), big.NewInt(integer(a)), big.NewInt(integer(b)))
		if result.BitLen() >= 8*int(typ.Size) {
			raise(sqlstate.OutOfRange, "%s out of range", typ.SQLName)
		}
		return result.Int64()
	})
}

// orders holds whether an operator is true for less, equal and greater.
var orders = map[syntax.Operator][3]bool{
	syntax.Equal: {false, true, false}, syntax.NotEqual: {true, false, true},
	syntax.Less: {true, false, false}, syntax.LessOrEqual: {true, true, false},
	syntax.Greater: {false, false, true}, syntax.GreaterOrEqual: {false, true, true},
}

func (c *compiler) comparison(at syntax.Expr, op syntax.Operator, left, right expr) expr {
	if n, ok := at.(*syntax.Comparison); ok {
		c.expect(right.typ, n.Left)
		c.expect(left.typ, n.Right)
	}
	if op == syntax.Distinct || op == syntax.NotDistinct {
		return expr{types.Bool, func(f *frame) any { return compare(left.eval(f), right.eval(f)) != 0 == (op == syntax.Distinct) }}
	}
	holds, found := orders[op]
	if !found {
		c.unsupported(at)
	}
	return strict(types.Bool, left, right, func(_ *frame, a, b any) any { return holds[compare(a, b)+1] })
}

func (c *compiler) between(n *syntax.Between, s *scope) expr {
	if n.Symmetric {
		c.unsupported(n)
	}
	value := c.expr(n.Value, s)
	c.expect(value.typ, n.Min, n.Max)
	return negated(logical(false, []expr{
		c.comparison(n, syntax.GreaterOrEqual, value, c.expr(n.Min, s)),
		c.comparison(n, syntax.LessOrEqual, value, c.expr(n.Max, s)),
	}), n.Not)
}

func (c *compiler) like(n *syntax.Like, s *scope) expr {
	escape := constant(nil, `\`)
	if n.Escape != nil {
		escape = c.expr(n.Escape, s)
	}
	return negated(strict(types.Bool, c.expr(n.Value, s), c.expr(n.Pattern, s), func(f *frame, value, pattern any) any {
		return f.run.matches(text(value), likeAsRegexp(text(pattern), text(escape.eval(f))))
	}), n.Not)
}

func (c *compiler) choice(n *syntax.Case, s *scope) expr {
	operand := constant(types.Bool, true)
	if n.Operand != nil {
		operand = c.expr(n.Operand, s)
	}
	var tests, results []expr
	for _, when := range n.Whens {
		tests, results = append(tests, c.expr(when.Condition, s)), append(results, c.expr(when.Result, s))
	}
	if results = append(results, constant(nil, nil)); n.Else != nil {
		results[len(tests)] = c.expr(n.Else, s)
	}
	return expr{commonType(results), func(f *frame) any {
		value := operand.eval(f)
		for i, test := range tests {
			if value != nil && compare(value, test.eval(f)) == 0 {
				return results[i].eval(f)
			}
		}
		return results[len(tests)].eval(f)
	}}
}

func (c *compiler) cast(n *syntax.Cast, s *scope) expr {
	value, t := c.expr(n.Value, s), n.Type
	isArray := t.Name == "array" && len(t.Arguments) == 1
	if isArray {
		if t, _ = t.Arguments[0].(*syntax.Type); t == nil {
			c.unsupported(n.Type)
		}
	}
	typ, _ := types.FromTrino(t.Name)
	one := func(_ *run, v any) any { return convert(v, typ) }
	switch refer := references[t.Name]; {
	case refer != nil:
		one = func(r *run, v any) any { return r.mustRefer(t.Name, refer, v) }
	case t.Name == "oid":
		typ = types.OID
		c.expect(typ, n.Value)
	case n.Try, typ == types.Text && t.Name != "varchar":
		c.unsupported(n.Type)
	}
	if !isArray {
		return expr{typ, func(f *frame) any { return one(f.run, value.eval(f)) }}
	}
	return strict(typ.Array, value, constant(nil, true), func(f *frame, v, _ any) any {
		elements := []any{}
		for _, element := range array(v) {
			elements = append(elements, one(f.run, element))
		}
		return f.run.made(elements)
	})
}

func (c *compiler) subscript(n *syntax.Subscript, s *scope) expr {
	if n.Index == nil {
		c.unsupported(n)
	}
	base := c.expr(n.Base, s)
	return strict(elementOf(base.typ), base, c.expr(n.Index, s), func(_ *frame, a, b any) any {
		if elements, i := array(a), integer(b); i >= 1 && i <= int64(len(elements)) {
			return elements[i-1]
		}
		return nil
	})
}

// oneColumn compiles a subquery as the list of its values.
func (c *compiler) oneColumn(q *syntax.Query, s *scope) (*types.Type, func(*frame) []any) {
	p := c.query(q, s)
	if len(p.columns) != 1 {
		c.unsupported(q)
	}
	return p.columns[0].typ, func(f *frame) []any {
		rows := p.set(f).rows
		values := make([]any, len(rows))
		for i, row := range rows {
			f.run.step()
			values[i] = row(0)
		}
		return values
	}
}

func (c *compiler) subquery(n *syntax.Subquery, s *scope) expr {
	if n.Kind == syntax.ExistsSubquery {
		p := c.query(n.Query, s)
		return expr{types.Bool, func(f *frame) any { return len(p.set(f).rows) > 0 }}
	}
	if n.Kind != syntax.ScalarSubquery {
		c.unsupported(n)
	}
	typ, list := c.oneColumn(n.Query, s)
	return expr{typ, func(f *frame) any {
		values := list(f)
		if len(values) > 1 {
			raise(sqlstate.Cardinality, "more than one row returned by a subquery used as an expression")
		}
		return append(values, nil)[0]
	}}
}

func (c *compiler) membership(n *syntax.SubqueryPredicate, s *scope) expr {
	in := n.Kind == syntax.InSubquery || n.Kind == syntax.AnySubquery && n.Op == syntax.Equal
	if !in && n.Kind != syntax.NotInSubquery && (n.Kind != syntax.AllSubquery || n.Op != syntax.NotEqual) {
		c.unsupported(n)
	}
	value := c.expr(n.Value, s)
	_, list := c.oneColumn(n.Query, s)
	return negated(expr{types.Bool, func(f *frame) any { return contains(list(f), value.eval(f)) }}, !in)
}

// made accounts for a value that was computed, and returns it.
func (r *run) made(value any) any {
	r.step()
	r.keep(sizeOf(value) - sizeOf(nil))
	return value
}
