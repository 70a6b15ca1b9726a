package rewrite

import (
	"slices"
	"strconv"

	"sluice/internal/resolve"
	"sluice/internal/syntax"
)

// An error in a policy's expression would print a stored value. So a row on
// which a filter fails is hidden, and a mask that fails gives NULL.
//
// TRY does that, but does not reach into a subquery, which Trino plans as a
// join. There each part that can fail gets a TRY of its own. Its NULL could let
// the row pass, as under NOT EXISTS, so the subquery then raises an error
// without a value, for the TRY around the whole to catch.

// raise fails with DIVISION_BY_ZERO, which TRY catches.
var raise = function("fail") + "(8, 'A mask or row filter failed')"

// catcher edits one rule.
type catcher struct {
	*editor
	x *resolve.Expression

	// These say how the edits write, since a subquery's text is copied several times.
	bare      bool // no TRY, so that a failure can be seen
	onFailure bool // what a condition gives if it fails on the guarded row together with a subquery's
}

// failures are the parts of one subquery that can fail on the guarded row.
type failures struct {
	own    []syntax.Expr // they read nothing else, so they can be tested outside it
	shared bool          // there is a condition with one that reads the subquery's rows too
}

// catchFilter guards each term of AND and OR by itself. So Trino can prune by those
// that cannot fail, and one that fails hides no row that another, as of a second override, shows.
func (c *catcher) catchFilter(e syntax.Expr) {
	switch n := e.(type) {
	case *syntax.ParenExpr:
		c.catchFilter(n.Expr)
	case *syntax.Logical:
		for _, term := range n.Terms {
			c.catchFilter(term)
		}
	default:
		if !c.catch(e, e) {
			c.membership(e)
		}
	}
}

// catch guards a whole mask or a term of a filter, and reports whether it can fail.
func (c *catcher) catch(whole, term syntax.Expr) (fails bool) {
	fails = c.mayFail(whole)
	c.edit(whole.Pos(), func() {
		if fails {
			c.try(whole)
		} else {
			c.copy(whole.Pos())
		}
	})
	syntax.Inspect(whole, func(n syntax.Node) bool {
		switch n.(type) {
		case *syntax.Subquery, *syntax.SubqueryPredicate:
			fails = c.subquery(n, n == term) || fails
			return false
		}
		return true
	})
	return fails
}

func (c *catcher) try(e syntax.Node) {
	c.effects.Errors = max(c.effects.Errors, Uncaught)
	c.add("TRY(")
	c.copy(e.Pos())
	c.add(")")
}

// subquery guards an outermost one, and reports whether it can now raise an error.
func (c *catcher) subquery(n syntax.Node, isTerm bool) (raises bool) {
	var f failures
	c.edit(n.Pos(), func() {
		if !raises {
			c.copy(n.Pos())
			return
		}
		c.add("IF(true")
		for _, part := range f.own {
			c.add(" AND NOT ")
			c.failed(part)
		}
		if f.shared { // a failure does not matter if the result is the same either way
			c.add(" AND (")
			c.copy(n.Pos())
			c.add(") IS NOT DISTINCT FROM (")
			c.onFailure = true
			c.copy(n.Pos())
			c.onFailure = false
			c.add(")")
		}
		c.add(", ")
		c.copy(n.Pos())
		c.add(", ", raise, ")")
	})
	c.inside(n, &f)
	f.shared = f.shared && (!isTerm || !needsAMatch(n))
	raises = len(f.own) > 0 || f.shared
	return raises
}

// needsAMatch reports whether a test can only turn false as its subquery loses rows.
func needsAMatch(n syntax.Node) bool {
	switch n := n.(type) {
	case *syntax.Subquery:
		return n.Kind == syntax.ExistsSubquery
	case *syntax.SubqueryPredicate:
		return n.Kind == syntax.InSubquery || n.Kind == syntax.AnySubquery
	}
	return false
}

// failed writes the test of whether a part fails.
func (c *catcher) failed(part syntax.Expr) {
	bare := c.bare
	c.bare = true
	c.add("(TRY((")
	c.copy(part.Pos())
	c.add(") IS NULL) IS NULL)")
	c.bare = bare
}

// inside guards a node of a subquery.
func (c *catcher) inside(n syntax.Node, f *failures) {
	if _, isLambda := n.(*syntax.Lambda); isLambda {
		return // the call that it is given to has a TRY
	}
	if e, ok := n.(syntax.Expr); ok {
		own, other := c.mentions(e)
		if alone := own && !other && !hasQuery(e); alone && c.mayFail(e) {
			f.own = append(f.own, e)
			c.tryUnlessBare(e)
			return
		}
		if c.failsItself(e) {
			c.tryUnlessBare(e)
		}
	}
	switch n := n.(type) {
	case *syntax.QuerySpecification:
		resolve.Conjuncts(n.Where, func(e syntax.Expr) { c.condition(e, f) })
	case *syntax.Join:
		resolve.Conjuncts(n.On, func(e syntax.Expr) { c.condition(e, f) })
	case *syntax.SubqueryPredicate:
		if c.x.Overflows(n) { // in a cast that Trino adds to the join
			c.effects.Errors = AllErrors
		}
	case *syntax.FunctionCall:
		if n.Name.String() == "sum" {
			c.effects.Errors = AllErrors
		}
	}
	syntax.Children(n, func(child syntax.Node) { c.inside(child, f) })
}

func (c *catcher) tryUnlessBare(e syntax.Expr) {
	c.edit(e.Pos(), func() {
		if c.bare {
			c.copy(e.Pos())
		} else {
			c.try(e)
		}
	})
}

// condition makes one that can fail on the guarded row together with a subquery's give onFailure.
func (c *catcher) condition(condition syntax.Expr, f *failures) {
	var shared []syntax.Expr
	syntax.Inspect(condition, func(n syntax.Node) bool {
		e, isExpr := n.(syntax.Expr)
		if !isExpr {
			_, isQuery := n.(*syntax.Query)
			return !isQuery
		}
		own, other := c.mentions(e)
		if own && other && c.failsItself(e) && !hasQuery(e) {
			shared = append(shared, e)
			return false
		}
		return own && other
	})
	if shared == nil {
		return
	}
	f.shared = true
	c.edit(condition.Pos(), func() {
		c.add("IF(false")
		for _, part := range shared {
			c.add(" OR ")
			c.failed(part)
		}
		c.add(", ", strconv.FormatBool(c.onFailure), ", ")
		c.copy(condition.Pos())
		c.add(")")
	})
}

// mentions reports whether n names a column of the guarded table, and any other.
func (c *catcher) mentions(n syntax.Node) (own, other bool) {
	within := func(span syntax.Span) bool { return n.Pos().Start <= span.Start && span.End <= n.Pos().End }
	return slices.ContainsFunc(c.x.Refs, func(ref resolve.Ref) bool { return within(ref.Span) }), slices.ContainsFunc(c.x.OtherRefs, within)
}

// mayFail reports whether anything in n can fail on data, outside its subqueries.
func (c *catcher) mayFail(root syntax.Node) (fails bool) {
	syntax.Inspect(root, func(n syntax.Node) bool {
		e, isExpr := n.(syntax.Expr)
		fails = fails || isExpr && c.failsItself(e)
		_, isQuery := n.(*syntax.Query)
		return !fails && !isQuery
	})
	return fails
}

// total holds functions that fail on no value: those of the built-in masks.
// TRY around them would only cost time.
var total = map[string]bool{
	"coalesce": true, "concat": true, "hmac_sha256": true, "if": true, "length": true, "lower": true, "md5": true,
	"rtrim": true, "sha256": true, "sha512": true, "substr": true, "to_hex": true, "to_utf8": true, "try": true, "upper": true,
}

// failsItself reports whether e can fail on data though its operands do not.
// Plain comparisons cannot, and stay bare so that Trino prunes by them.
func (c *catcher) failsItself(e syntax.Expr) bool {
	if own, other := c.mentions(e); !own && !other || !c.x.IsRisky(e) {
		return false
	}
	switch e := e.(type) {
	case *syntax.Identifier, *syntax.Dereference, *syntax.ParenExpr, *syntax.Logical, *syntax.Is,
		*syntax.Subquery, *syntax.SubqueryPredicate, *syntax.Lambda, *syntax.NamedArgument:
		return false
	case *syntax.Comparison, *syntax.Between, *syntax.InList, *syntax.Case:
		return c.x.Overflows(e)
	case *syntax.Like:
		return e.Escape != nil
	case *syntax.Unary:
		return e.Op != syntax.Not
	case *syntax.Arithmetic:
		return e.Op != syntax.Concat
	case *syntax.Cast:
		ofColumn := func(ref resolve.Ref) bool { return ref.Span == e.Value.Pos() && ref.Column.Type != "json" }
		return !e.Try && (e.Type.Name != "varchar" || len(e.Type.Arguments) > 0 || !slices.ContainsFunc(c.x.Refs, ofColumn))
	case *syntax.FunctionCall:
		if name := e.Name.String(); name == "date_trunc" && len(e.Args) > 0 {
			_, isConstant := c.x.ConstantText(e.Args[0])
			return !isConstant
		}
		if _, _, isList := c.listIn(e); isList {
			return false
		}
		return !total[e.Name.String()] || c.x.Overflows(e)
	}
	return true
}
