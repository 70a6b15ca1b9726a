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
	r.clause(e, s, picked, remedies{room: true})
}

// remedies are the ways in which a conjunct that can fail may do without a fence.
type remedies struct {
	hold bool // its rows are all made of groups
	room bool // it has no expression that must stay as a GROUP BY spells it
}

// clause is predicate for a WHERE or a HAVING.
func (r *resolver) clause(e syntax.Expr, s *scope, picked reads, may remedies) {
	// A view's text may stay as it is stored, and Trino takes a correlated subquery apart.
	holds := may.hold && e != nil && len(r.views) == 0 && s.standsAlone()
	room := may.room && len(r.views) == 0 && r.subject == nil
	Conjuncts(e, func(conjunct syntax.Expr) {
		r.conjunct(conjunct, s, picked, remedies{holds && isInequality(conjunct), room})
	})
}

// isInequality reports whether e is a test that cannot be the key of a join. Holding a key would leave a cross join.
func isInequality(e syntax.Expr) bool {
	switch e := unparen(e).(type) {
	case *syntax.Comparison:
		return e.Op != syntax.Equal && e.Op != syntax.NotDistinct
	case *syntax.Between:
		return true
	}
	return false
}

// conjunct reports whether e cannot fail, and has no subquery.
func (r *resolver) conjunct(e syntax.Expr, s *scope, picked reads, may remedies) (plain bool) {
	first, subqueries, calls := len(r.refs), r.subqueries, len(r.unit.Calls)
	offsets, safeWithRoom := r.offsetTest(e, s)
	safe := safeWithRoom && len(offsets) == 0
	refs := r.refs[first:]
	r.refs = r.refs[:first]

	switch {
	case safe:
	case may.hold:
		r.unit.Held = append(r.unit.Held, e.Pos())
	case may.room && safeWithRoom && joins(refs):
		r.unit.Offsets = append(r.unit.Offsets, offsets...)
	default:
		r.unit.Risky = true
	}
	if !safe || r.subqueries > subqueries {
		return false
	}
	// A copy would have none of the edits that calls get.
	if read := readOf(refs); read != nil && len(r.unit.Calls) == calls && picked.from <= read.order && read.order < picked.to {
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
