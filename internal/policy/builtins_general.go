package policy

import (
	"cmp"

	"github.com/open-policy-agent/opa/v1/ast"
)

// The functions that find rules for everyone, and scopes with {user}. Where they take
// parts, those are a table's name or, if fewer, stand for any table in a schema or catalog.

// selectors takes an identity and a purpose. It gives all the selectors that name the caller, and those that need no grant.
func (f *facts) selectors(args []*ast.Term) (*ast.Term, error) {
	all, byToken := f.of(args[0]).Selectors(textOf(args[1].Value))
	return ast.ObjectTerm(item("all", textArray(all)), item("by_token", textArray(all[:byToken]))), nil
}

// candidates takes an action and selectors, and gives the rules that could hold on the table and columns in question.
func (f *facts) candidates(args []*ast.Term) (*ast.Term, error) {
	reached, err := f.reached(args)
	if reached == nil {
		return nil, err
	}
	table, err := tableName(reached.Get(ast.InternedTerm(0)))
	if err != nil {
		return nil, err
	}
	return textSet(f.snapshot.model.RulesOn(textsOf(args[1]), table, columnsIn(args[0]), f.tagsOn(table))), nil
}

// columnsIn returns the names of those that an action is about, or nil if that could be any.
func columnsIn(action *ast.Term) []string {
	items := action.Get(ast.InternedTerm("filterResources"))
	switch operation := Operation(textOf(fieldOf(action.Value, "operation"))); {
	case operation == GetRowFilters:
		return []string{}
	case operation == GetColumnMask && items != nil:
		names := []string{}
		eachOf(items, func(resource *ast.Term) {
			name, _ := nameAndType(resource)
			names = append(names, textOf(cmp.Or(name, ast.InternedEmptyString).Value))
		})
		return names
	case operation == FilterColumns && items != nil:
		return textsOf(under(items.Get(ast.InternedTerm(0)), "table", ast.InternedTerm("columns")))
	case withColumns[operation] && action.Get(ast.InternedTerm("resource")) != nil:
		return append([]string{}, textsOf(under(action.Get(ast.InternedTerm("resource")), "table", ast.InternedTerm("columns")))...)
	}
	return nil
}

// denying takes selectors and parts, and gives the rules that deny such a table.
func (f *facts) denying(args []*ast.Term) (*ast.Term, error) {
	parts, err := partsIn(args[1])
	if err != nil {
		return nil, err
	}
	return textSet(f.snapshot.model.Denying(textsOf(args[0]), f.snapshot.tagging.OnWholeTables(parts...), parts...)), nil
}

// capping takes selectors, and gives the rules that cap the rows of any result.
func (f *facts) capping(args []*ast.Term) (*ast.Term, error) {
	return textSet(f.snapshot.model.Capping(textsOf(args[0]))), nil
}

// homes takes an identity and parts, and gives the caller's roles whose scope has such a table by {user}.
func (f *facts) homes(args []*ast.Term) (*ast.Term, error) {
	parts, err := partsIn(args[1])
	if err != nil {
		return nil, err
	}
	return textSet(f.of(args[0]).Homes(parts...)), nil
}

func partsIn(list *ast.Term) ([]string, error) {
	if parts := textsOf(list); len(parts) > 0 && len(parts) <= 3 {
		return parts, nil
	}
	return nil, errNoName
}
