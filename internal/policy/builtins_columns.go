package policy

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/fieldmask"
	"sluice/internal/governance"
	"sluice/internal/schema"
)

// The functions that find the masks on columns, and what depends on their tags.

// maskUse is a mask as one rule, or one source of a copy, puts it on a column.
type maskUse struct {
	mask, rule        string
	path              []string
	loose, searchable bool
}

func useOf(item *ast.Term) maskUse {
	is := func(key string) bool { return fieldOf(item.Value, key) == ast.Boolean(true) }
	return maskUse{textOf(fieldOf(item.Value, "mask")), textOf(fieldOf(item.Value, "rule")), textsOf(item.Get(ast.InternedTerm("path"))), is("loose"), is("searchable")}
}

func (f *facts) tagsOn(table schema.Name) governance.TableTags {
	tags := f.snapshot.tagging.On(table.Catalog, table.Schema, table.Object)
	tags.Inherited = tagsIn(f.inherited)
	return tags
}

// nameAndType reads a column that is given as a name, as [name, type] or as a resource.
func nameAndType(column *ast.Term) (name, typ *ast.Term) {
	if pair, ok := column.Value.(*ast.Array); ok && pair.Len() == 2 {
		return pair.Elem(0), pair.Elem(1)
	}
	if resource := column.Get(ast.InternedTerm("column")); resource != nil {
		return resource.Get(ast.InternedTerm("columnName")), resource.Get(ast.InternedTerm("columnType"))
	}
	return column, ast.InternedEmptyString
}

// picked takes lists of choices of columns, lists of masks by tag, a table's name and columns. For each on which
// a mask is used, it gives [index, name with its quotes doubled, type, set of masks, rules, searchable] or,
// if only fields are masked, [index, name, type, a list of [path, set of masks, rules]].
// The rules are by mask the first that uses it and, if there are several masks, under "" all of them.
func (f *facts) picked(args []*ast.Term) (*ast.Term, error) {
	var choices, byTag, found []*ast.Term
	for i, into := range []*[]*ast.Term{&choices, &byTag} {
		eachOf(args[i], func(list *ast.Term) { eachOf(list, func(item *ast.Term) { *into = append(*into, item) }) })
	}
	table, err := tableName(args[2])
	columns, ok := args[3].Value.(*ast.Array)
	if !ok || err != nil {
		return nil, cmp.Or(err, misshapen("the columns", "a list", args[3].Value))
	}
	var tags governance.TableTags
	if byTag != nil {
		tags = f.tagsOn(table)
	}
	alone := map[string]*ast.Term{}
	var uses []maskUse
	for i := range columns.Len() {
		name, typ := nameAndType(columns.Elem(i))
		if name == nil || typ == nil || ast.ValueName(name.Value) != "string" {
			return nil, misshapen("a column", "a name and a type", columns.Elem(i).Value)
		}
		column := schema.Column{Name: textOf(name.Value), Type: textOf(typ.Value)}
		if uses = f.usesOn(uses[:0], column, name, choices, byTag, tags); len(uses) == 0 {
			continue
		}
		if !slices.ContainsFunc(uses, func(use maskUse) bool { return use.path == nil || fieldmask.Reached(column.Type, use.path) == nil }) {
			found = append(found, ast.ArrayTerm(ast.InternedTerm(i), name, typ, byPath(uses, alone)))
			continue
		}
		if strings.Contains(column.Name, `"`) {
			name = ast.StringTerm(strings.ReplaceAll(column.Name, `"`, `""`))
		}
		masks, rules := byMask(uses, alone)
		searchable := !slices.ContainsFunc(uses, func(use maskUse) bool { return !use.searchable || use.path != nil })
		found = append(found, ast.ArrayTerm(ast.InternedTerm(i), name, typ, masks, rules, ast.InternedTerm(searchable)))
	}
	return arrayOf(found), nil
}

func (f *facts) usesOn(uses []maskUse, column schema.Column, name *ast.Term, choices, byTag []*ast.Term, tags governance.TableTags) []maskUse {
	add := func(item *ast.Term) { uses = append(uses, useOf(item)) }
	for _, choice := range choices {
		eachOf(under(choice, "names", name), add)
		eachOf(choice.Get(ast.InternedTerm("patterns")), func(pick *ast.Term) {
			if f.pattern(fieldOf(pick.Value, "regex")).MatchString(column.Name) {
				add(pick.Get(ast.InternedTerm("item")))
			}
		})
	}
	if byTag != nil {
		for _, tag := range tags.Of(column) {
			for _, masks := range byTag {
				eachOf(masks.Get(ast.StringTerm(tag.Name)), func(item *ast.Term) {
					add(item)
					uses[len(uses)-1].path, uses[len(uses)-1].loose = tag.Path, tag.Loose
				})
			}
		}
	}
	uses = append(uses, f.inherited[column.Name].uses...)
	return slices.DeleteFunc(uses, func(use maskUse) bool {
		return use.loose && !fieldmask.Declares(column.Type, use.path) && (column.Type != "" || !strings.Contains(column.Name, "*"))
	})
}

// byMask keeps in alone the set of each mask that is a column's only one, for the next such column.
func byMask(uses []maskUse, alone map[string]*ast.Term) (masks, rules *ast.Term) {
	if use := uses[0]; len(uses) == 1 {
		if alone[use.mask] == nil {
			alone[use.mask] = ast.SetTerm(ast.StringTerm(use.mask))
		}
		return alone[use.mask], ast.ObjectTerm(textItem(use.mask, use.rule))
	}
	slices.SortFunc(uses, func(a, b maskUse) int { return cmp.Or(cmp.Compare(a.mask, b.mask), cmp.Compare(a.rule, b.rule)) })
	names, first := ast.NewSet(), ast.NewObject()
	var labels []string
	for _, use := range uses {
		mask := ast.StringTerm(use.mask)
		if labels = append(labels, use.rule); !names.Contains(mask) {
			names.Add(mask)
			first.Insert(mask, ast.StringTerm(use.rule))
		}
	}
	if names.Len() > 1 {
		slices.Sort(labels)
		first.Insert(ast.InternedEmptyString, ast.StringTerm(strings.Join(slices.Compact(labels), " and ")))
	}
	return ast.NewTerm(names), ast.NewTerm(first)
}

func byPath(uses []maskUse, alone map[string]*ast.Term) *ast.Term {
	slices.SortFunc(uses, func(a, b maskUse) int { return slices.Compare(a.path, b.path) })
	var paths []*ast.Term
	for len(uses) > 0 {
		same := 1
		for same < len(uses) && slices.Equal(uses[same].path, uses[0].path) {
			same++
		}
		masks, rules := byMask(uses[:same], alone)
		paths, uses = append(paths, ast.ArrayTerm(textArray(uses[0].path), masks, rules)), uses[same:]
	}
	return ast.ArrayTerm(paths...)
}

// maskFields takes a column's name and type, and for each path {path, mask, rule, sql, types}. It gives the column's mask.
func (*facts) maskFields(args []*ast.Term) (*ast.Term, error) {
	var parts []struct {
		fieldmask.Field
		Mask, Rule string
	}
	if err := ast.As(args[2].Value, &parts); err != nil {
		return nil, err
	}
	var fields []fieldmask.Field
	var names, rules []string
	for _, part := range parts {
		fields, names, rules = append(fields, part.Field), append(names, part.Mask+" on "+strings.Join(part.Path, ".")), append(rules, part.Rule)
	}
	sql, typ := fieldmask.SQL(schema.QuoteName(textOf(args[0].Value)), textOf(args[1].Value), fields)
	return ast.ObjectTerm(textItem("expression", sql), textItem("type", typ), textItem("mask", strings.Join(names, ", ")),
		textItem("identity", strings.Join(slices.Compact(rules), " and ")), item("rank", ast.InternedTerm(0)), item("fields", args[2])), nil
}

// tagged takes a table's name. It gives the patterns by which tags find it, and the names and patterns of the columns that have one.
func (f *facts) tagged(args []*ast.Term) (*ast.Term, error) {
	table, err := tableName(args[0])
	tags := f.snapshot.tagging.On(table.Catalog, table.Schema, table.Object)
	return ast.ObjectTerm(item("patterns", textSet(tags.Patterns())), item("columns", textSet(tags.Named()))), err
}

// tagFilters takes holders, a table's name and its columns' types by name. It gives [holder, filter] for each tagged column.
func (f *facts) tagFilters(args []*ast.Term) (*ast.Term, error) {
	table, err := tableName(args[1])
	var types map[string]string
	if err := cmp.Or(err, ast.As(args[2].Value, &types)); err != nil {
		return nil, err
	}
	columns := make([]schema.Column, 0, len(types))
	for _, name := range slices.Sorted(maps.Keys(types)) {
		columns = append(columns, schema.Column{Name: name, Type: types[name]})
	}
	found := [][]any{}
	for _, id := range textsOf(args[0]) {
		for _, filter := range f.snapshot.model.TagFilters(id, table, columns, f.tagsOn(table)) {
			found = append(found, []any{id, filter})
		}
	}
	text, _ := json.Marshal(found) // as the model publishes any filter
	value, err := ast.ValueFromReader(bytes.NewReader(text))
	return ast.NewTerm(value), err
}
