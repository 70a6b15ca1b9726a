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

// scoped takes what lookup does and a set of holders, and gives those whose scope has the name.
func (f *facts) scoped(args []*ast.Term) (*ast.Term, error) {
	entries, err := f.entries(args[0], args[1])
	if err != nil {
		return nil, err
	}
	return subset(args[2], func(id *ast.Term) bool {
		return slices.ContainsFunc(entries, func(entry *ast.Term) bool { return under(entry, "holders", id) != nil })
	})
}

// projects takes what lookup does, and gives all the projects whose scope has the name.
func (f *facts) projects(args []*ast.Term) (*ast.Term, error) {
	entries, err := f.entries(args[0], args[1])
	ids := ast.NewSet()
	for _, entry := range entries {
		if holders, ok := fieldOf(entry.Value, "holders").(ast.Object); ok {
			holders.Foreach(func(id, _ *ast.Term) {
				if strings.HasPrefix(textOf(id.Value), "project ") {
					ids.Add(id)
				}
			})
		}
	}
	return ast.NewTerm(ids), err
}

// rules takes a table's name and a set of holders. It gives the holders, and lists of what may hold for them there:
//
//	denied, masks  their choices of columns
//	tag_masks      the masks that each puts on tags
//	tag_denied     the same for denied columns
//	tag_filters    the holders that have filters by tag
//	filters        [holder, filter]
//	overrides      those of everyone, by user
func (f *facts) rules(args []*ast.Term) (*ast.Term, error) {
	entries, err := f.entries(ast.InternedTerm("tables"), args[0])
	if err != nil {
		return nil, err
	}
	holders, ok := args[1].Value.(ast.Set)
	if !ok {
		return nil, misshapen("the holders", "a set", args[1].Value)
	}
	var denied, masks, tagMasks, tagDenied, tagFilters, filters, overrides []*ast.Term
	gather := func(list *[]*ast.Term, from *ast.Term, key string) {
		if found := from.Get(ast.InternedTerm(key)); found != nil {
			*list = append(*list, found)
		}
	}
	for _, id := range holders.Slice() {
		if holder := f.published(id); holder != nil {
			gather(&tagMasks, holder, "tag_masks")
			gather(&tagDenied, holder, "tag_denied")
			if holder.Get(ast.InternedTerm("filters_by_tag")) != nil {
				tagFilters = append(tagFilters, id)
			}
		}
		for _, entry := range entries {
			if rules := under(entry, "rules", id); rules != nil {
				gather(&denied, rules, "denied")
				gather(&masks, rules, "masks")
				eachOf(rules.Get(ast.InternedTerm("filters")), func(filter *ast.Term) { filters = append(filters, ast.ArrayTerm(id, filter)) })
			}
		}
	}
	for _, entry := range entries {
		gather(&overrides, entry, "overrides")
	}
	return ast.ObjectTerm(
		item("holders", args[1]), item("denied", arrayOf(denied)), item("masks", arrayOf(masks)), item("tag_masks", arrayOf(tagMasks)),
		item("tag_denied", arrayOf(tagDenied)), item("tag_filters", arrayOf(tagFilters)), item("filters", arrayOf(filters)), item("overrides", arrayOf(overrides)),
	), nil
}
