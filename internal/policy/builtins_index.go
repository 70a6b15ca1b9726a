package policy

import (
	"regexp"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
)

// The functions that find rules in the indexes of data.governance.

// lookup takes the name of an index and a name. A pattern is filed under its
// text up to the first star, so few keys can hold one that matches.
func (f *facts) lookup(args []*ast.Term) (*ast.Term, error) {
	entries, err := f.entries(args[0], args[1])
	return ast.ArrayTerm(slices.Clone(entries)...), err
}

func (f *facts) entries(index, name *ast.Term) (found []*ast.Term, err error) {
	if f.found.index != nil && f.found.index.Equal(index) && f.found.name.Equal(name) {
		return f.found.entries, nil
	}
	parts, err := nameParts(name)
	if err != nil {
		return nil, err
	}
	published := f.snapshot.data.root.Get(ast.InternedTerm("governance"))
	level := []*ast.Term{published.Get(ast.InternedTerm("indexes")).Get(index)}
	if level[0] == nil {
		return nil, nil
	}
	for i, part := range parts {
		var next []*ast.Term
		for _, text := range governance.IndexKeys(part, f.snapshot.prefixLengths[i]) {
			key := ast.InternedTerm(text)
			for _, node := range level {
				if child := node.Get(key); child != nil {
					next = append(next, child)
				}
			}
		}
		level = next
	}
	for _, entries := range level {
		entries.Value.(*ast.Array).Foreach(func(entry *ast.Term) {
			expressions := fieldOf(entry.Value, "regex").(*ast.Array)
			for i := range expressions.Len() {
				if !f.pattern(expressions.Elem(i).Value).MatchString(parts[i]) {
					return
				}
			}
			found = append(found, entry)
		})
	}
	f.found.index, f.found.name, f.found.entries = index, name, slices.Clip(found)
	return found, nil
}

// pattern compiles an expression of the model's, which has quoted it.
func (f *facts) pattern(expression ast.Value) *regexp.Regexp {
	text := textOf(expression)
	compiled, known := f.snapshot.patterns.Load(text)
	if !known {
		compiled, _ = f.snapshot.patterns.LoadOrStore(text, regexp.MustCompile(text))
	}
	return compiled.(*regexp.Regexp)
}

// each visits the members of an object that may be absent.
func each(object ast.Value, visit func(key, value *ast.Term)) {
	if object, ok := object.(ast.Object); ok {
		object.Foreach(visit)
	}
}

// scoped takes what lookup does, and gives the ids of the holders whose scope has the name.
func (f *facts) scoped(args []*ast.Term) (*ast.Term, error) { return f.scopedWithPrefix(args, "") }

// projects is scoped for projects alone.
func (f *facts) projects(args []*ast.Term) (*ast.Term, error) {
	return f.scopedWithPrefix(args, "project ")
}

func (f *facts) scopedWithPrefix(args []*ast.Term, prefix string) (*ast.Term, error) {
	entries, err := f.entries(args[0], args[1])
	ids := ast.NewSet()
	for _, entry := range entries {
		each(fieldOf(entry.Value, "holders"), func(id, _ *ast.Term) {
			if strings.HasPrefix(textOf(id.Value), prefix) {
				ids.Add(id)
			}
		})
	}
	return ast.NewTerm(ids), err
}

// rules takes a table's name and a set of holders, and gives their rules for it.
func (f *facts) rules(args []*ast.Term) (*ast.Term, error) {
	entries, err := f.entries(ast.InternedTerm("tables"), args[0])
	holders, ok := args[1].Value.(ast.Set)
	if !ok {
		return nil, misshapen("the holders", "a set", args[1].Value)
	}
	var found []*ast.Term
	for _, entry := range entries {
		if byHolder := entry.Get(ast.InternedTerm("rules")); byHolder != nil {
			holders.Foreach(func(id *ast.Term) {
				if rules := byHolder.Get(id); rules != nil {
					found = append(found, rules)
				}
			})
		}
	}
	return ast.ArrayTerm(found...), err
}

// picked takes choices of columns, the masks on tags, and columns as names or
// as resources. For each on which a mask is used, by name or by a tag, it gives
// [index, name, name with its quotes doubled, type, uses].
func (f *facts) picked(args []*ast.Term) (*ast.Term, error) {
	var lists [3][]ast.Value
	for i := range lists {
		var err error
		if lists[i], err = asList("each argument", args[i].Value); err != nil {
			return nil, err
		}
	}
	var found []*ast.Term
	for i, column := range lists[2] {
		name, typ := column, ast.Value(ast.String(""))
		if resource := fieldOf(column, "column"); resource != nil {
			name, typ = fieldOf(resource, "columnName"), fieldOf(resource, "columnType")
		}
		if _, isText := name.(ast.String); !isText || typ == nil {
			return nil, misshapen("a column", "a name and a type", column)
		}
		if uses := f.usesOn(ast.NewTerm(name), lists[0], lists[1]); uses != nil {
			escaped := ast.StringTerm(strings.ReplaceAll(textOf(name), `"`, `""`))
			found = append(found, ast.ArrayTerm(ast.InternedTerm(i), ast.NewTerm(name), escaped, ast.NewTerm(typ), ast.ArrayTerm(uses...)))
		}
	}
	return ast.ArrayTerm(found...), nil
}

func (f *facts) usesOn(column *ast.Term, choices, tagMasks []ast.Value) (uses []*ast.Term) {
	under := func(object ast.Value, key *ast.Term, visit func(*ast.Term)) {
		if items := ast.NewTerm(object).Get(key); items != nil {
			items.Value.(*ast.Array).Foreach(visit)
		}
	}
	use := func(item *ast.Term) {
		if _, isTag := item.Value.(ast.String); !isTag {
			uses = append(uses, item)
			return
		}
		for _, byTag := range tagMasks {
			under(byTag, item, func(use *ast.Term) { uses = append(uses, use) })
		}
	}
	for _, choice := range choices {
		under(fieldOf(choice, "names"), column, use)
		under(choice, ast.InternedTerm("patterns"), func(pick *ast.Term) {
			if f.pattern(fieldOf(pick.Value, "regex")).MatchString(textOf(column.Value)) {
				use(pick.Get(ast.InternedTerm("item")))
			}
		})
	}
	return uses
}
