package rewrite

import (
	"cmp"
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
	context    Context
	masks      *schema.Column    // nil for a filter
	spelt      string            // the masked column's type as SQL, if that has rows in it
	moved      map[string]string // for a view's rule on a table behind it, the table's names for the columns

	sql     string // as it stands in its table's subquery
	joins   bool   // it has a subquery
	aliased bool   // sql needs its table to have the alias rowAlias
	effects Effects
}

// ReadsView reports whether the rule has a subquery on a view.
func (rule *Rule) ReadsView() bool {
	return rule.expression != nil && slices.ContainsFunc(rule.expression.Reads, func(read *resolve.Read) bool { return read.Table.View != nil })
}

// Context is what a policy's expression is evaluated in, whatever the session says.
type Context struct {
	Zone   string
	Groups []string // the caller's
}

// rowAlias qualifies a table's columns inside a rule's subqueries and lambdas.
const rowAlias = `"$row"`

// Filter returns the rule for a row filter.
func Filter(expression *resolve.Expression, context Context) *Rule {
	return newRule(Rule{expression: expression, context: context})
}

// Mask returns the rule for a column's mask. If the column's type has rows in
// it, the mask keeps the names of their fields only if spelt is that type as SQL.
func Mask(expression *resolve.Expression, context Context, column schema.Column, spelt string) *Rule {
	return newRule(Rule{expression: expression, context: context, masks: &column, spelt: spelt})
}

var (
	// Nothing is the filter that no row passes.
	Nothing = &Rule{sql: "false"}
	// Everything is the filter that every row passes.
	Everything = &Rule{sql: "true"}
	// MaskedBehind is the mask of a view's column whose values come masked from the view's tables.
	MaskedBehind = &Rule{}
)

func newRule(rule Rule) *Rule {
	rule.joins = hasQuery(rule.expression.Expr)
	rule.aliased = rule.hasRef(isNestedRef) && rule.Movable()
	w := &writer{Decisions: &Decisions{}, aliased: rule.aliased}
	w.rule(&rule, func(column string) { w.write(Secret, schema.QuoteName(column)) })
	rule.sql, rule.effects = w.out.String(), w.effects
	return &rule
}

func hasQuery(root syntax.Node) (found bool) {
	syntax.Inspect(root, func(n syntax.Node) bool {
		_, isQuery := n.(*syntax.Query)
		found = found || isQuery
		return !found
	})
	return found
}

// Movable reports whether each mention of a column can be replaced, as Moved needs.
func (rule *Rule) Movable() bool {
	return !rule.hasRef(func(ref resolve.Ref) bool { return ref.Opaque })
}

// Moved returns a view's rule for the table whose columns the view passes on.
// Names has the table's name for each column that the rule reads or masks.
func (rule *Rule) Moved(names map[string]string) *Rule {
	moved := *rule
	moved.moved = map[string]string{}
	for _, ref := range rule.expression.Refs {
		moved.moved[ref.Column.Name] = names[rule.name(ref.Column.Name)]
	}
	if rule.masks != nil {
		moved.moved[rule.masks.Name] = names[rule.name(rule.masks.Name)]
	}
	return newRule(moved)
}

// name returns what a column of the expression is called where the rule stands.
func (rule *Rule) name(column string) string { return cmp.Or(rule.moved[column], column) }

// Same reports whether two rules give the same SQL.
func (rule *Rule) Same(other *Rule) bool { return rule.sql == other.sql }

// Reads reports whether the rule depends on a column of its table.
func (rule *Rule) Reads(column string) bool {
	return rule.hasRef(func(ref resolve.Ref) bool { return rule.name(ref.Column.Name) == column })
}

// hasRef reports whether one of the rule's mentions of its table's columns passes a test.
func (rule *Rule) hasRef(test func(resolve.Ref) bool) bool {
	return rule.expression != nil && slices.ContainsFunc(rule.expression.Refs, test)
}

// Joins reports whether the rule has a subquery.
func (rule *Rule) Joins() bool { return rule.joins }

// IsConstant reports whether the rule depends on no data.
func (rule *Rule) IsConstant() bool {
	return rule.expression != nil && len(rule.expression.Refs) == 0 && !rule.joins
}

// isNestedRef is true of a mention in a subquery or a lambda, where other text than the policy's own could be captured.
func isNestedRef(ref resolve.Ref) bool { return ref.Nested }

// place writes a rule in its table's subquery.
func (w *writer) place(rule *Rule) {
	w.write(Secret, rule.sql)
	w.effects.References = append(w.effects.References, rule.effects.References...)
	w.effects.Errors, w.effects.Session = max(w.effects.Errors, rule.effects.Errors), w.effects.Session|rule.effects.Session
}

// rule writes a rule as one operand. Column writes each mention of the table's
// columns, but for the nested ones.
func (w *writer) rule(rule *Rule, column func(name string)) {
	x := rule.expression
	if x == nil {
		w.place(rule)
		return
	}
	e := &editor{writer: w, unit: x.Unit, secret: true, policy: rule}
	c, computes := &catcher{editor: e, x: x}, false
	if rule.masks == nil {
		c.catchFilter(x.Expr)
	} else {
		computes = c.catch(x.Expr, nil) || rule.joins
	}
	if rule.masks != nil && resolve.HasZone(rule.masks.Type) && x.IsLocal(x.Expr) {
		e.giveZone(x.Expr)
	}
	fixSession(e, x.Expr)
	for _, ref := range x.Refs {
		switch name := rule.name(ref.Column.Name); {
		case !ref.Nested:
			e.edit(ref.Span, func() { column(name) })
		case w.aliased:
			e.replace(ref.Span, rowAlias+"."+schema.QuoteName(name))
		}
	}
	tableEditor{e}.qualifyReads()

	if rule.masks == nil {
		e.add("(")
		e.copy(x.Expr.Pos())
		e.add(")")
	} else {
		e.typedMask(rule, computes, column)
	}
}

// filters writes their AND.
func (w *writer) filters(filters []*Rule, column func(string)) {
	for i, filter := range filters {
		if i > 0 {
			w.write(Secret, " AND ")
		}
		w.rule(filter, column)
	}
}

// typedMask gives a mask its column's type, or NULL if its result does not fit.
// Text becomes varchar, because a mask can be longer than the values.
func (e *editor) typedMask(rule *Rule, computes bool, column func(string)) {
	c, x := rule.masks, rule.expression
	literal, _ := x.Expr.(*syntax.Literal)
	mask := func() { e.copy(x.Expr.Pos()) }
	switch {
	case rule.spelt != "":
		e.cast("TRY_CAST", rule.spelt, mask)
	case strings.Contains(c.Type, "row(") || (literal != nil && literal.Kind == syntax.NullLiteral):
		e.like(rule.name(c.Name), column, mask)
	case !IsText(c.Type):
		e.cast("TRY_CAST", c.Type, mask)
	case computes || slices.ContainsFunc(x.Refs, func(ref resolve.Ref) bool { return !IsText(ref.Column.Type) }):
		e.cast("TRY_CAST", "varchar", mask)
	default:
		e.cast("CAST", "varchar", mask)
	}
}

// IsText reports whether a type is varchar or char.
func IsText(typ string) bool {
	return strings.HasPrefix(typ, "varchar") || strings.HasPrefix(typ, "char")
}

// Unpredictable returns a mask of which Trino's estimates tell nothing. They
// would otherwise be worked out from the bounds of the stored values.
func (rule *Rule) Unpredictable() *Rule {
	wrapped := *rule
	wrapped.sql = "IF(" + function("random") + "() < 2, " + rule.sql + ")"
	return &wrapped
}

// Placeholder returns what stands in a plan for a mask whose text must not be shown.
func Placeholder(column schema.Column) *Rule {
	sql := "IF(" + function("random") + "() < 0, " + schema.QuoteName(column.Name) + ")"
	if IsText(column.Type) {
		sql = "CAST(" + sql + " AS varchar)"
	}
	return &Rule{sql: sql}
}

// Columns returns the names of those of its table that the rule reads.
func (rule *Rule) Columns() (names []string) {
	if rule.expression == nil {
		return nil
	}
	for _, ref := range rule.expression.Refs {
		names = append(names, rule.name(ref.Column.Name))
	}
	return names
}
