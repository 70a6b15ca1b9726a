package rewrite

import (
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file turns contains(claim('regions'), region) into region IN (…), by which Trino prunes.

// listIn returns the literals and the value of such a call, if comparing them cannot fail.
func (c *catcher) listIn(e syntax.Expr) (list []string, value syntax.Expr, ok bool) {
	call, ok := e.(*syntax.FunctionCall)
	if !ok || call.Name.String() != "contains" || len(call.Args) != 2 {
		return nil, nil, false
	}
	value = call.Args[1]
	if claim, ok := call.Args[0].(*syntax.Literal); ok { // which the token lacks
		return nil, value, claim.Kind == syntax.NullLiteral && !c.x.IsRisky(value)
	}
	if array, ok := call.Args[0].(*syntax.Array); ok {
		for _, element := range array.Elements {
			list = append(list, verbatim(c.x.Text, element.Pos()))
		}
		return list, value, c.x.ComparesSafely(append([]syntax.Expr{value}, array.Elements...)) &&
			!slices.ContainsFunc(array.Elements, func(e syntax.Expr) bool { _, ok := e.(*syntax.Literal); return !ok })
	}
	for _, group := range c.policy.context.Groups {
		list = append(list, "VARCHAR "+schema.QuoteText(group))
	}
	return list, value, c.x.IsSafeText(value) && slices.ContainsFunc(c.x.Calls, func(groups *resolve.Call) bool { return groups.IsGroups() && groups.Node == call.Args[0] })
}

// membership rewrites a term of a filter, where NULL and false mean the same.
func (c *catcher) membership(term syntax.Expr) {
	list, value, ok := c.listIn(term)
	if !ok {
		return
	}
	c.edit(term.Pos(), func() {
		if list == nil {
			c.add("false")
			return
		}
		c.add("((")
		c.copy(value.Pos())
		c.add(") IN (", strings.Join(list, ", "), "))")
	})
}
