package resolve

import (
	"slices"

	"sluice/internal/syntax"
)

// Search is a test of a column against constants by =, <>, IN or NOT IN.
type Search struct {
	syntax.Span
	// Mention is where the column stands, and Columns are those whose values it has there.
	Mention syntax.Span
	Columns []*Column
}

// Searches returns those of the text. There are none unless Env.FindsSearches is set.
func (u *Unit) Searches() (all []Search) {
	if u.references == nil {
		return nil
	}
	try := func(test syntax.Node, column syntax.Expr, others ...syntax.Expr) {
		if v, found := u.references[unparen(column)]; found && v.same != nil && !slices.ContainsFunc(others, ReadsData) {
			all = append(all, Search{test.Pos(), unparen(column).Pos(), v.same.columns()})
		}
	}
	syntax.Inspect(u.Statement, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Comparison:
			if n.Op == syntax.Equal || n.Op == syntax.NotEqual {
				try(n, n.Left, n.Right)
				try(n, n.Right, n.Left)
			}
		case *syntax.InList:
			try(n, n.Value, n.List...)
		}
		return true
	})
	return all
}

// ReadsData reports whether an expression names a column or has a subquery.
func ReadsData(root syntax.Expr) (reads bool) {
	syntax.Inspect(root, func(n syntax.Node) bool {
		switch n.(type) {
		case *syntax.QualifiedName, *syntax.Type:
			return false
		case *syntax.Identifier, *syntax.Query:
			reads = true
		}
		return !reads
	})
	return reads
}
