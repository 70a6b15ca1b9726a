package policy

import (
	"cmp"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/schema"
)

// The functions that let a listing ask about many tables at once.

// alike takes an identity, its holders and resources that are tables. It gives their
// indexes in lists, each of tables that are in one schema and in the same scopes.
func (f *facts) alike(args []*ast.Term) (*ast.Term, error) {
	tables, ok := args[2].Value.(*ast.Array)
	if !ok {
		return nil, misshapen("the tables", "a list", args[2].Value)
	}
	type scopes struct {
		in                      schema.Name
		holders, projects, home string
	}
	var lists [][]*ast.Term
	places, level := map[scopes]int{}, ast.InternedTerm("tables")
	for i := range tables.Len() {
		name := nameOf(tables.Elem(i))
		if name == nil {
			return nil, errNoName
		}
		table, err1 := tableName(name)
		holders, err2 := f.scoped([]*ast.Term{level, name, args[1]})
		projects, err3 := f.projects([]*ast.Term{level, name})
		home, err4 := f.homes([]*ast.Term{args[0], name})
		if err := cmp.Or(err1, err2, err3, err4); err != nil {
			return nil, err
		}
		key := scopes{table.Parent(), holders.String(), projects.String(), home.String()}
		if table.Catalog == "system" { // some of its tables are listings
			key.in = table
		}
		if _, seen := places[key]; !seen {
			places[key], lists = len(lists), append(lists, nil)
		}
		lists[places[key]] = append(lists[places[key]], ast.InternedTerm(i))
	}
	terms := make([]*ast.Term, len(lists))
	for i, list := range lists {
		terms[i] = ast.ArrayTerm(list...)
	}
	return arrayOf(terms), nil
}

// mayDenyColumns takes holders, selectors and the parts of a catalog or schema. It gives whether
// one of them, or a rule for everyone, denies some column there.
func (f *facts) mayDenyColumns(args []*ast.Term) (*ast.Term, error) {
	parts, err := partsIn(args[2])
	if err != nil {
		return nil, err
	}
	return ast.InternedTerm(f.snapshot.model.MayDenyColumns(textsOf(args[0]), textsOf(args[1]), parts...)), nil
}
