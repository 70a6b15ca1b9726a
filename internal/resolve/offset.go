package resolve

import (
	"slices"
	"strconv"

	"sluice/internal/syntax"
)

// Offset is the left operand of a sum with a constant, as the b.n of a.n = b.n + 1.
// The sum fails only if it overflows. In the condition of a join, where a fence costs
// most, the rewriter gives it room instead. TestAnOffsetInAJoinHasRoom holds that to a real Trino.
type Offset struct {
	syntax.Span
	// Days is how far it is moved, if it is a date. Else it is an integer.
	Days int
}

// offsetTest resolves a conjunct, and reports whether it cannot fail once the offsets have room.
func (r *resolver) offsetTest(e syntax.Expr, s *scope) (offsets []Offset, safe bool) {
	operand := func(e syntax.Expr) value {
		v, offset := r.offset(e, s)
		if offset != nil {
			offsets = append(offsets, *offset)
		}
		return v
	}
	switch test := unparen(e).(type) {
	case *syntax.Comparison:
		safe = comparison(test, operand).isSafeTest()
	case *syntax.Between:
		safe = between(test, operand).isSafeTest()
	default:
		safe = r.expr(e, s).isSafeTest()
	}
	return offsets, safe
}

// offset is expr for a value whose type nobody sees. If e has an offset, the value is that with room.
func (r *resolver) offset(e syntax.Expr, s *scope) (value, *Offset) {
	sum, ok := unparen(e).(*syntax.Arithmetic)
	if !ok || (sum.Op != syntax.Plus && sum.Op != syntax.Minus) {
		return r.expr(e, s), nil
	}
	left, right := r.expr(sum.Left, s), r.expr(sum.Right, s)
	v := r.keep(e, arithmetic(left, sum.Op, right))
	r.keep(sum, v)
	switch days := daysOf(sum); {
	case !v.risky:
	case v.typ.kind == integerKind && (left.isSmall() || right.isSmall()):
		wide := arithmetic(decimalLiteral("0"), syntax.Plus, left)
		return arithmetic(wide, sum.Op, right), &Offset{Span: sum.Left.Pos()}
	case left.typ.kind == dateKind && days != 0:
		return operation(left.typ, true, left), &Offset{sum.Left.Pos(), days}
	}
	return v, nil
}

// daysOf returns the n of x + INTERVAL 'n' DAY, the -n of such a difference, or else 0.
func daysOf(sum *syntax.Arithmetic) int {
	interval, ok := unparen(sum.Right).(*syntax.TypedLiteral)
	if !ok || interval.Type != "interval day" {
		return 0
	}
	days, err := strconv.ParseInt(interval.Value, 10, 16)
	if err != nil {
		return 0
	}
	if interval.Negative != (sum.Op == syntax.Minus) {
		days = -days
	}
	return int(days)
}

// joins reports whether the mentions are of several relations.
func joins(refs []Ref) bool {
	return slices.ContainsFunc(refs, func(ref Ref) bool { return ref.of != refs[0].of })
}
