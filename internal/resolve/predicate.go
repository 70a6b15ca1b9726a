package resolve

import (
	"math"
	"slices"
	"unicode/utf8"

	"sluice/internal/syntax"
)

// Condition is a conjunct that cannot fail and reads only one table's columns.
// It can be tested again as the table is scanned, where Trino prunes by it.
type Condition struct {
	Unit *Unit // whose text it is in
	Span syntax.Span
	Refs []Ref
	// Through holds the columns of the views between the text and the table.
	// A mask on one of them means that the condition is about other values.
	Through []*Column
}

// reads is a range of Unit.Reads: the tables whose rows a predicate picks.
type reads struct{ from, to int }

var (
	anyRead = reads{0, math.MaxInt}
	noRead  = reads{}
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

// predicate resolves a condition that Trino may move towards the tables.
func (r *resolver) predicate(e syntax.Expr, s *scope, picked reads) {
	Conjuncts(e, func(conjunct syntax.Expr) { r.conjunct(conjunct, s, picked) })
}

// conjunct reports whether e cannot fail, and has no subquery.
func (r *resolver) conjunct(e syntax.Expr, s *scope, picked reads) (plain bool) {
	first, subqueries := len(r.refs), r.subqueries
	safe := r.expr(e, s).isSafeTest()
	refs := r.refs[first:]
	r.refs = r.refs[:first]

	r.unit.Risky = r.unit.Risky || !safe
	if !safe || r.subqueries > subqueries {
		return false
	}
	if read := readOf(refs); read != nil && picked.from <= read.order && read.order < picked.to {
		addCondition(Condition{Unit: r.unit, Span: e.Pos(), Refs: slices.Clone(refs)})
	}
	return true
}

// readOf returns the table that all the mentions are of, or nil.
func readOf(refs []Ref) *Read {
	var read *Read
	for _, ref := range refs {
		if ref.Column == nil || (read != nil && ref.Column.Read != read) {
			return nil
		}
		read = ref.Column.Read
	}
	return read
}

// addCondition gives c to its table and, if that is a view, to the tables
// whose columns the view passes on.
func addCondition(c Condition) {
	for read := readOf(c.Refs); read != nil; read = readOf(c.Refs) {
		read.Conditions = append(read.Conditions, c)
		if read.View == nil {
			return
		}
		c.Refs, c.Through = slices.Clone(c.Refs), slices.Clip(c.Through)
		for i, ref := range c.Refs {
			c.Through = append(c.Through, ref.Column)
			c.Refs[i].Column = ref.Column.source
		}
	}
}

// having resolves a HAVING clause. A test of an aggregate stays above the
// aggregation; any other term can move to the tables like one in WHERE.
func (r *resolver) having(e syntax.Expr, s *scope) {
	Conjuncts(e, func(conjunct syntax.Expr) {
		if c, ok := unparen(conjunct).(*syntax.Comparison); ok && isAggregate(c.Left) && r.isLiteral(c.Right) {
			r.expr(conjunct, s)
		} else {
			r.conjunct(conjunct, s, noRead)
		}
	})
}

func isAggregate(e syntax.Expr) bool {
	call, ok := unparen(e).(*syntax.FunctionCall)
	if !ok || len(call.Name.Parts) > 1 || call.Filter != nil || call.Window != nil {
		return false
	}
	switch call.Name.Parts[0].Name {
	case "count", "sum", "avg", "min", "max":
		return true
	}
	return false
}

func (r *resolver) isLiteral(e syntax.Expr) bool {
	literal, ok := r.unit.Bound(e).(*syntax.Literal)
	return ok && literal.Kind != syntax.NullLiteral
}

// isValidPattern reports whether a LIKE has a constant pattern that Trino can
// compile. Trino finds out only when a row gets as far as the LIKE.
func (r *resolver) isValidPattern(like *syntax.Like) bool {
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
