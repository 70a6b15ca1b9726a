package dialect

import (
	"regexp"
	"slices"
	"strings"

	"sluice/internal/syntax"
)

// respell makes the edit for a node that is a stand-in, or that Trino would read otherwise than was meant.
func (t *translation) respell(node syntax.Node) bool {
	switch n := node.(type) {
	case *syntax.Subscript:
		if name, found := t.casts[n.Base.Pos().End]; found {
			t.edit(n.Span, " CAST(", n.Base.Pos(), " AS "+name.trino+")")
		}
	case *syntax.Type:
		if name, found := t.typeAt(t.tokenAt(n.Start)); found && name.foreign && t.at(name.past-1).end == n.End {
			t.edit(n.Span, name.trino)
		}
	case *syntax.Like:
		if operator, found := t.operators[n.Value.Pos().End]; found {
			t.match(n.Span, operator, n.Value, n.Pattern, n.Escape)
		}
	case *syntax.Comparison:
		if operator, found := t.operators[n.Left.Pos().End]; found {
			t.match(n.Span, operator, n.Left, n.Right, nil)
		} else {
			t.quantifier(n)
			t.instants(n.Left, n.Right)
		}
	case *syntax.Between:
		t.instants(n.Min, n.Max)
	case *syntax.SpecialCall:
		if t.spell(t.tokenAt(n.Start), "extract", "(", "epoch") {
			t.extractEpoch(n)
		}
	case *syntax.Arithmetic:
		if _, found := t.operators[n.Left.Pos().End]; found {
			t.edit(n.Span, " bitwise_and(", n.Left.Pos(), ", ", n.Right.Pos(), ")")
		}
	case *syntax.Unary:
		if i := t.tokenAt(n.Start); t.spell(i, "&") {
			t.edit(t.span(i, i+1), "&") // no operator after all, and Trino will say so
		}
	case *syntax.Subquery:
		if i := t.tokenAt(n.Start); t.spell(i, "array") {
			t.edit(n.Span, "pg_array(", syntax.Span{Start: t.at(i + 1).start, End: n.End}, ")")
		}
	}
	return true
}

// tokenAt returns the index of the first token that starts at or after an offset.
func (t *translation) tokenAt(offset int) int {
	i, _ := slices.BinarySearchFunc(t.list, offset, func(t token, offset int) int { return t.start - offset })
	return i
}

// match writes one of PostgreSQL's operators on patterns: ~ is for a regular
// expression and ~~ is LIKE, a star ignores case, and ! negates.
func (t *translation) match(span syntax.Span, operator string, value, pattern, escape syntax.Expr) {
	operator, negated := strings.CutPrefix(operator, "!")
	var escapeText any = `'\'`
	if escape != nil {
		escapeText = escape.Pos()
	}
	var parts []any
	switch operator {
	case "~":
		parts = []any{" regexp_like(", value.Pos(), ", ", pattern.Pos(), ")"}
	case "~*":
		parts = []any{" regexp_like(", value.Pos(), ", '(?i)' || (", pattern.Pos(), "))"}
	case "~~":
		parts = []any{value.Pos(), " LIKE ", pattern.Pos(), " ESCAPE ", escapeText}
	default:
		parts = []any{" lower(", value.Pos(), ") LIKE lower(", pattern.Pos(), ") ESCAPE ", escapeText}
	}
	if negated {
		parts = slices.Concat([]any{"(NOT "}, parts, []any{")"})
	}
	t.edit(span, parts...)
}

// quantifier handles = ANY (array) and <> ALL (array), which Trino reads as calls.
func (t *translation) quantifier(n *syntax.Comparison) {
	call, ok := n.Right.(*syntax.FunctionCall)
	if !ok || len(call.Args) != 1 {
		return
	}
	switch string(n.Op) + call.Name.String() {
	case "=any", "=some":
		t.edit(n.Span, " contains(", call.Args[0].Pos(), ", ", n.Left.Pos(), ")")
	case "<>all":
		t.edit(n.Span, "(NOT contains(", call.Args[0].Pos(), ", ", n.Left.Pos(), "))")
	}
}

// instantForm is RFC 3339's, in which Grafana writes the ends of its time range.
var instantForm = regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:\d\d)$`)

// instants marks the operands of a comparison that are strings, but may be meant for instants.
func (t *translation) instants(operands ...syntax.Expr) {
	for _, operand := range operands {
		if n, ok := operand.(*syntax.Literal); ok && n.Kind == syntax.StringLiteral && instantForm.MatchString(n.Value) {
			t.edit(n.Span, &slot{constant: n.Value, untyped: true})
		}
	}
}

// extractEpoch takes a timestamp without a zone to be in UTC, as PostgreSQL
// does. Trino would take it to be in the session's zone.
func (t *translation) extractEpoch(n *syntax.SpecialCall) {
	if n.Start > t.epoch.Start && n.End < t.epoch.End {
		return // each level would triple the text, so the parser is left to refuse it
	}
	t.epoch = n.Span
	value := n.Args[0].Pos()
	t.edit(n.Span, " to_unixtime(IF(typeof(", value, ") LIKE '%zone', ", value, ", with_timezone(CAST(", value, " AS timestamp(6)), 'UTC')))")
}
