package catalog

import (
	"slices"

	"sluice/internal/syntax"
)

// Concerns reports whether a statement is for the catalog:
//
//   - it reads a table that only the catalog has; or
//   - it reads no table, and calls a function that is about the connection; or
//   - it reads only views of information_schema that Trino has too, and needs a
//     function or a column that Trino lacks, or its client prefers PostgreSQL's views.
func Concerns(statement syntax.Statement, prefersStandardViews bool) bool {
	var (
		ours, shared, trinos, anyTable, calls bool

		with    = map[string]bool{}
		aliases = map[string]bool{}
		lacking []string // names of columns that Trino lacks, unless they are aliases
	)
	syntax.Inspect(statement, func(node syntax.Node) bool {
		switch n := node.(type) {
		case *syntax.WithQuery:
			with[n.Name.Name] = true
		case *syntax.SingleColumn:
			if n.Alias != nil && !mentions(n.Expr, n.Alias.Name) {
				aliases[n.Alias.Name] = true
			}
		case *syntax.Table:
			anyTable = true
			switch t, isOurs := tableNamed(n.Name); {
			case t != nil && t.inTrino:
				shared = true
			case isOurs:
				ours = true
			case !with[n.Name.String()]:
				trinos = true
			}
		case *syntax.FunctionCall:
			calls = calls || functions[n.Name.String()].postgres
		case *syntax.Cast:
			calls = calls || references[n.Type.Name] != nil
		case *syntax.Identifier:
			calls = calls || n.Name == "session_user"
			if columnsNotInTrino[n.Name] {
				lacking = append(lacking, n.Name)
			}
		}
		return true
	})
	columns := slices.ContainsFunc(lacking, func(name string) bool { return !aliases[name] })
	_, isQuery := statement.(*syntax.RootQuery)
	return isQuery && (ours || calls && !anyTable || shared && !trinos && (calls || columns || prefersStandardViews))
}

func mentions(expression syntax.Node, name string) (found bool) {
	syntax.Inspect(expression, func(node syntax.Node) bool {
		id, _ := node.(*syntax.Identifier)
		found = found || id != nil && id.Name == name
		return !found
	})
	return found
}
