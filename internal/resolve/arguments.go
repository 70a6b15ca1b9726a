package resolve

import (
	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// Arguments are the values after USING, which are in another text than the
// statement that takes them.
type Arguments struct {
	*Unit
	Exprs  []syntax.Expr
	values []value
}

// Bind resolves the values for a prepared statement's parameters.
func Bind(text *Text, using []syntax.Expr, env Env) *Arguments {
	// The empty subject makes any column an error: Trino would look for it
	// where the parameter stands.
	r := newResolver(&shared{Env: env}, &Unit{Text: text}, env.Home)
	r.subject = &Read{}
	arguments := &Arguments{Unit: r.unit, Exprs: using, values: make([]value, len(using))}
	for i, e := range using {
		calls := len(r.unit.Calls)
		if arguments.values[i] = r.expr(e, &scope{}); len(r.unit.Calls) > calls {
			arguments.values[i] = value{typ: arguments.values[i].typ, risky: true} // or a condition that has it could be copied
		}
		if r.subqueries > 0 {
			r.fail(e, failure.NotConstant, "Constant expression cannot contain a subquery")
		}
	}
	return arguments
}

func (a *Arguments) value(p *syntax.Parameter) value {
	if a == nil || p.Index >= len(a.values) {
		return unknown
	}
	return a.values[p.Index]
}

// Bound returns e without parentheses or, if it is a parameter, its value.
func (u *Unit) Bound(e syntax.Expr) syntax.Expr {
	e = unparen(e)
	if p, ok := e.(*syntax.Parameter); ok && u.Arguments != nil && p.Index < len(u.Arguments.Exprs) {
		return unparen(u.Arguments.Exprs[p.Index])
	}
	return e
}

// ConstantText returns the string that e is, or is bound to.
func (u *Unit) ConstantText(e syntax.Expr) (string, bool) {
	if l, ok := u.Bound(e).(*syntax.Literal); ok && l.Kind == syntax.StringLiteral {
		return l.Value, true
	}
	return "", false
}
