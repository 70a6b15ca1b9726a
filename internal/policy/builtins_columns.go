package policy

import (
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// The function that finds the masks on columns.

// picked takes lists of choices of columns, the masks on tags, and columns as
// names, [name, type] or resources. For each on which a mask is used, by name or by a tag,
// it gives [index, name with its quotes doubled, type, set of masks, rules].
// The rules are by mask the first that uses it and, if there are several masks, under "" all of them.
func (f *facts) picked(args []*ast.Term) (*ast.Term, error) {
	var choices, found []*ast.Term
	eachOf(args[0], func(list *ast.Term) {
		eachOf(list, func(choice *ast.Term) { choices = append(choices, choice) })
	})
	columns, ok := args[2].Value.(*ast.Array)
	if !ok {
		return nil, misshapen("the columns", "a list", args[2].Value)
	}
	alone := map[string]*ast.Term{}
	for i := range columns.Len() {
		name, typ := columns.Elem(i), ast.InternedEmptyString
		if pair, ok := name.Value.(*ast.Array); ok && pair.Len() == 2 {
			name, typ = pair.Elem(0), pair.Elem(1)
		} else if resource := name.Get(ast.InternedTerm("column")); resource != nil {
			name, typ = resource.Get(ast.InternedTerm("columnName")), resource.Get(ast.InternedTerm("columnType"))
		}
		if name == nil || typ == nil || ast.ValueName(name.Value) != "string" {
			return nil, misshapen("a column", "a name and a type", columns.Elem(i).Value)
		}
		if uses := f.usesOn(name, choices, args[1]); uses != nil {
			if text := textOf(name.Value); strings.Contains(text, `"`) {
				name = ast.StringTerm(strings.ReplaceAll(text, `"`, `""`))
			}
			masks, rules := byMask(uses, alone)
			found = append(found, ast.ArrayTerm(ast.InternedTerm(i), name, typ, masks, rules))
		}
	}
	return arrayOf(found), nil
}

func (f *facts) usesOn(column *ast.Term, choices []*ast.Term, tagMasks *ast.Term) (uses []*ast.Term) {
	add := func(use *ast.Term) { uses = append(uses, use) }
	apply := func(item *ast.Term) {
		if _, isTag := item.Value.(ast.String); isTag {
			eachOf(tagMasks, func(byTag *ast.Term) { eachOf(byTag.Get(item), add) })
		} else {
			add(item)
		}
	}
	for _, choice := range choices {
		eachOf(under(choice, "names", column), apply)
		eachOf(choice.Get(ast.InternedTerm("patterns")), func(pick *ast.Term) {
			if f.pattern(fieldOf(pick.Value, "regex")).MatchString(textOf(column.Value)) {
				apply(pick.Get(ast.InternedTerm("item")))
			}
		})
	}
	return uses
}

// byMask keeps in alone the set of each mask that is a column's only one, for the next such column.
func byMask(uses []*ast.Term, alone map[string]*ast.Term) (masks, rules *ast.Term) {
	if len(uses) == 1 {
		mask := uses[0].Get(ast.InternedTerm("mask"))
		if name, ok := mask.Value.(ast.String); ok {
			if alone[string(name)] == nil {
				alone[string(name)] = ast.SetTerm(mask)
			}
			return alone[string(name)], ast.ObjectTerm(field{mask, uses[0].Get(ast.InternedTerm("rule"))})
		}
	}
	slices.SortFunc(uses, ast.TermValueCompare)
	names, first := ast.NewSet(), ast.NewObject()
	var labels []string
	for _, use := range uses {
		mask, rule := use.Get(ast.InternedTerm("mask")), use.Get(ast.InternedTerm("rule"))
		if labels = append(labels, textOf(rule.Value)); !names.Contains(mask) {
			names.Add(mask)
			first.Insert(mask, rule)
		}
	}
	if names.Len() > 1 {
		slices.Sort(labels)
		first.Insert(ast.InternedEmptyString, ast.StringTerm(strings.Join(slices.Compact(labels), " and ")))
	}
	return ast.NewTerm(names), ast.NewTerm(first)
}
