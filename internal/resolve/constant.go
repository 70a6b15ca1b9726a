package resolve

import (
	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// constant resolves expressions, which may be nil, in a place where no table may be read.
func (r *exprResolver) constant(list ...syntax.Expr) {
	for _, e := range list {
		if e == nil {
			continue
		}
		subqueries, outer := r.subqueries, r.noColumns
		r.noColumns = true
		r.expr(e, &scope{})
		r.noColumns = outer
		if r.subqueries > subqueries {
			r.fail(e, failure.NotConstant, "Constant expression cannot contain a subquery")
		}
	}
}

// routine resolves a function's body, which can call functions but read no table.
func (r *exprResolver) routine(function *syntax.FunctionSpecification) {
	r.properties(function.Properties)
	if function.Body != nil {
		r.control(function.Body)
	}
}

func (r *exprResolver) control(statement *syntax.ControlStatement) {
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

func (r *exprResolver) properties(properties []*syntax.Property) {
	for _, property := range properties {
		r.constant(property.Value)
	}
}
