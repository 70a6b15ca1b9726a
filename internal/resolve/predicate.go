package resolve

import (
	"slices"
	"unicode/utf8"

	"sluice/internal/syntax"
)

// Conjuncts calls visit for each term of the AND that e is, or else for e.
func Conjuncts(e syntax.Expr, visit func(syntax.Expr)) {
	if and, ok := unparen(e).(*syntax.Logical); ok && and.Op == syntax.And {
		for _, term := range and.Terms {
			Conjuncts(term, visit)
		}
	} else if e != nil {
		visit(e)
	}
}

// clause says what a predicate picks.
type clause uint8

const (
	ofRows   clause = iota // WHERE, ON, FILTER
	ofGroups               // HAVING
	ofTarget               // the rows that a statement changes
)

// predicate resolves a condition that Trino may move towards the tables.
func (r *exprResolver) predicate(e syntax.Expr, s *scope, in clause, picked reads) {
	if r.expandsFor != 0 { // no barrier is put into a text whose tables are not governed
		r.expr(e, s)
		return
	}
	Conjuncts(e, func(conjunct syntax.Expr) {
		if picked != noRead || in == ofGroups { // else it is an aggregate's FILTER
			r.rows.noteCondition(conjunct, false)
		}
		others := func() int { return r.subqueries + len(r.unit.Calls) + len(r.unit.Barriers) }
		first, before := len(r.mentions), others()
		if r.condition(conjunct, s, in) && others() == before {
			r.noteCondition(conjunct, r.mentions[first:], picked)
		}
	})
}

// condition puts barriers on each test under AND and OR by itself, so that Trino still
// finds what the terms have in common. It reports whether they would keep
// what can fail from the rows of the table that is changed.
func (r *exprResolver) condition(e syntax.Expr, s *scope, in clause) (enough bool) {
	if logical, ok := unparen(e).(*syntax.Logical); ok {
		enough = true
		for _, term := range logical.Terms {
			enough = r.condition(term, s, in) && enough
		}
		return enough
	}

	first := len(r.mentions)
	operands, safe := r.test(e, s, in)
	if safe || in != ofGroups && r.unit.barOperands(e.Pos(), operands, s, in) {
		return true
	}
	if equality, ok := unparen(e).(*syntax.Comparison); ok && in != ofGroups && equality.Op == syntax.Equal && r.unit.barKeys(e.Pos(), operands[0], operands[1], s) {
		return false
	}
	mentions := r.mentions[first:]
	// Trino takes a correlated subquery apart, so its aggregation may not stop a held test.
	if in == ofTarget || in == ofGroups && !slices.ContainsFunc(mentions, func(m mention) bool { return s.parent.reaches(m.level) }) {
		r.unit.bar(Barrier{Span: e.Pos(), Kind: Held})
	} else if item := guardFor(e, mentions, s); item != nil && in != ofGroups {
		r.unit.bar(Barrier{Span: e.Pos(), Kind: Test, Item: item})
	} else {
		r.unit.fence(true)
	}
	return false
}

func (r *exprResolver) operand(e syntax.Expr, s *scope) operand {
	first, subqueries := len(r.mentions), r.subqueries
	v := r.expr(e, s)
	return operand{e, v, slices.Clip(r.mentions[first:]), r.subqueries > subqueries}
}

// test resolves one, and returns its operands if it compares some.
func (r *exprResolver) test(e syntax.Expr, s *scope, in clause) (operands []operand, safe bool) {
	if membership, ok := unparen(e).(*syntax.SubqueryPredicate); ok {
		left, right := r.subqueryOperands(membership, s)
		if comparesSafely(left.value, right.value) {
			return nil, true
		}
		loose, spare := looseOperands([]operand{left, right})
		if safe = spare != "" && loose[0].Expr == nil && right.hasQuery && len(right.mentions) == 0 && membership.Kind == syntax.InSubquery && in != ofGroups; safe {
			r.unit.bar(Barrier{Span: membership.Query.Span, Kind: Output, In: e.Pos(), Spare: spare})
		}
		return nil, safe
	}
	compared := comparedIn(unparen(e))
	if compared == nil {
		return nil, r.expr(e, s).isSafeTest()
	}
	operands = make([]operand, len(compared))
	values, reading := make([]value, len(compared)), 0
	for i, each := range compared {
		if operands[i] = r.operand(each, s); len(operands[i].mentions) > 0 || operands[i].hasQuery {
			reading++
		}
	}
	for i := range operands {
		if o := &operands[i]; o.comparable && reading == 1 && len(o.mentions) > 0 && !o.hasQuery {
			o.risky = false
		}
		values[i] = operands[i].value
	}
	return operands, comparesSafely(values...)
}

// comparedIn returns the operands of a test that casts them all to one type, or nil.
func comparedIn(e syntax.Expr) []syntax.Expr {
	switch e := e.(type) {
	case *syntax.Comparison:
		if e.Op != syntax.Overlaps {
			return []syntax.Expr{e.Left, e.Right}
		}
	case *syntax.Between:
		return []syntax.Expr{e.Value, e.Min, e.Max}
	case *syntax.InList:
		return append([]syntax.Expr{e.Value}, e.List...)
	}
	return nil
}

// isValidPattern reports whether a LIKE has a constant pattern that Trino can
// compile. Trino finds out only when a row gets as far as the LIKE.
func (r *exprResolver) isValidPattern(like *syntax.Like) bool {
	pattern, ok := r.unit.ConstantText(like.Pattern)
	if !ok || like.Escape == nil {
		return ok
	}
	text, _ := r.unit.ConstantText(like.Escape)
	if len(text) != 1 || text[0] >= utf8.RuneSelf {
		return false
	}
	for i, escape := 0, text[0]; i < len(pattern); i++ {
		if pattern[i] != escape {
			continue
		}
		if i++; i == len(pattern) || (pattern[i] != '%' && pattern[i] != '_' && pattern[i] != escape) {
			return false
		}
	}
	return true
}
