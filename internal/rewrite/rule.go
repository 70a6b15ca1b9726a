package rewrite

import (
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Rule is a mask or a filter, ready to be placed in a statement. It never
// changes, so statements can share it.
type Rule struct {
	expression *resolve.Expression // nil for one of the gateway's own
	masks      *schema.Column      // nil for a filter
	spelt      string              // the masked column's type as SQL, if that has rows in it
	sql        string              // as it stands in its table's subquery
	joins      bool                // it has a subquery
}

// Filter returns the rule for a row filter.
func Filter(expression *resolve.Expression) *Rule { return newRule(&Rule{expression: expression}) }

// Mask returns the rule for a column's mask. If the column's type has rows in
// it, the mask keeps the names of their fields only if spelt is that type as SQL.
func Mask(expression *resolve.Expression, column schema.Column, spelt string) *Rule {
	return newRule(&Rule{expression: expression, masks: &column, spelt: spelt})
}

// Nothing is the filter that no row passes.
var Nothing = &Rule{sql: "false"}

// Everything is the filter that every row passes.
var Everything = &Rule{sql: "true"}

func newRule(rule *Rule) *Rule {
	syntax.Inspect(rule.expression.Expr, func(n syntax.Node) bool {
		_, isQuery := n.(*syntax.Query)
		rule.joins = rule.joins || isQuery
		return !rule.joins
	})
	w := newWriter(&Decisions{}, nil)
	w.rule(rule, func(column string) { w.write(Secret, schema.QuoteName(column)) })
	rule.sql = w.out.String()
	return rule
}

// Reads reports whether the rule depends on a column of its table.
func (rule *Rule) Reads(column string) bool {
	return rule.expression != nil &&
		slices.ContainsFunc(rule.expression.Refs, func(ref resolve.Ref) bool { return ref.Column.Name == column })
}

// nests reports whether the rule mentions one of the columns in a subquery or a
// lambda, where other text than the policy's own could be captured.
func (rule *Rule) nests(isColumn func(string) bool) bool {
	return rule.expression != nil &&
		slices.ContainsFunc(rule.expression.Refs, func(ref resolve.Ref) bool { return ref.Nested && isColumn(ref.Column.Name) })
}

// rule writes a rule as one operand. Column writes each mention of the table's
// columns, but for the nested ones, which stay as the policy has them.
func (w *writer) rule(rule *Rule, column func(name string)) {
	x := rule.expression
	if x == nil {
		w.write(Secret, rule.sql)
		return
	}
	e := &editor{writer: w, unit: x.Unit, secret: true}

	// An error on a stored value would print it. A row on which a filter fails
	// is hidden, and a mask that fails gives NULL.
	try := func(part syntax.Expr) {
		if mayFail(part, x.Refs) {
			e.wrap(part.Pos(), "TRY(", ")")
		}
	}
	if rule.masks == nil {
		logicalTerms(x.Expr, try)
	} else {
		try(x.Expr)
	}
	for _, ref := range x.Refs {
		if !ref.Nested {
			e.edit(ref.Span, func() { column(ref.Column.Name) })
		}
	}
	for _, read := range x.Reads {
		e.replace(read.Typed.Span, read.Name.SQL())
	}
	for _, call := range x.Calls {
		e.pin(call)
	}

	if rule.masks == nil {
		e.add("(")
		e.copy(x.Expr.Pos())
		e.add(")")
	} else {
		e.typedMask(rule, column)
	}
}

// logicalTerms visits what a condition joins by AND and OR. One that fails on a
// row must not hide it from another, as that of a second override.
func logicalTerms(e syntax.Expr, visit func(syntax.Expr)) {
	switch n := e.(type) {
	case *syntax.ParenExpr:
		logicalTerms(n.Expr, visit)
	case *syntax.Logical:
		for _, term := range n.Terms {
			logicalTerms(term, visit)
		}
	default:
		visit(e)
	}
}

// typedMask gives a mask its column's type. Text becomes varchar, because a
// mask can be longer than the values.
func (e *editor) typedMask(rule *Rule, column func(string)) {
	c, mask := rule.masks, rule.expression.Expr
	literal, _ := mask.(*syntax.Literal)
	switch {
	case rule.spelt != "":
		e.cast(rule.spelt, func() { e.copy(mask.Pos()) })
	case isNested(c.Type) || (literal != nil && literal.Kind == syntax.NullLiteral):
		e.like(c.Name, column, func() { e.copy(mask.Pos()) })
	case strings.HasPrefix(c.Type, "varchar") || strings.HasPrefix(c.Type, "char"):
		e.cast("varchar", func() { e.copy(mask.Pos()) })
	default:
		e.cast(c.Type, func() { e.copy(mask.Pos()) })
	}
}

// isNested reports whether a type has others inside it. Trino prints a row's
// field names unquoted, so such a type's text is not SQL.
func isNested(typ string) bool {
	return strings.HasPrefix(typ, "row(") || strings.HasPrefix(typ, "array(") || strings.HasPrefix(typ, "map(")
}

func (w *writer) cast(typ string, value func()) {
	w.write(Secret, "CAST(")
	value()
	w.write(Secret, " AS ", typ, ")")
}

// like gives a value the type of a column without spelling that type.
func (w *writer) like(name string, column func(string), value func()) {
	w.write(Secret, "IF(false, ")
	column(name)
	w.write(Secret, ", ")
	value()
	w.write(Secret, ")")
}

// total holds functions that fail on no value: those of the built-in masks.
// TRY around them would only cost time.
var total = map[string]bool{
	"coalesce": true, "concat": true, "date_trunc": true, "if": true, "length": true, "lower": true, "md5": true,
	"rtrim": true, "sha256": true, "sha512": true, "substr": true, "to_hex": true, "to_utf8": true, "try": true, "upper": true,
}

// mayFail reports whether n computes with a column in a way that could fail.
// Plain comparisons do not, and stay bare so that Trino prunes by them.
func mayFail(n syntax.Node, refs []resolve.Ref) bool {
	within := func(ref resolve.Ref) bool { return n.Pos().Start <= ref.Start && ref.End <= n.Pos().End }
	first := slices.IndexFunc(refs, within)
	if first < 0 {
		return false
	}
	switch n := n.(type) {
	case *syntax.Query: // TRY does not reach into it
		return false
	case *syntax.Identifier, *syntax.Dereference, *syntax.ParenExpr, *syntax.Logical, *syntax.Comparison, *syntax.Between,
		*syntax.InList, *syntax.Like, *syntax.Is, *syntax.Case, *syntax.WhenClause, *syntax.Subquery, *syntax.SubqueryPredicate:
	case *syntax.Unary:
		if n.Op != syntax.Not {
			return true
		}
	case *syntax.Arithmetic:
		if n.Op != syntax.Concat {
			return true
		}
	case *syntax.Cast:
		column := refs[first].Column.Type
		widens := n.Type.Name == "varchar" && len(n.Type.Arguments) == 0 && n.Value.Pos() == refs[first].Span && column != "json"
		if !widens {
			return true
		}
	case *syntax.FunctionCall:
		if len(n.Name.Parts) > 1 || !total[n.Name.Parts[0].Name] {
			return true
		}
	default:
		return true
	}
	fails := false
	syntax.Children(n, func(child syntax.Node) { fails = fails || mayFail(child, refs) })
	return fails
}
