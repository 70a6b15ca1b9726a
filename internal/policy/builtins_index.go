package policy

import (
	"regexp"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
)

// The functions that find rules in the indexes of data.governance.

// lookup takes the name of an index and a name, and gives the entries whose patterns match.
func (f *facts) lookup(args []*ast.Term) (*ast.Term, error) {
	entries, err := f.entries(args[0], args[1])
	return ast.ArrayTerm(slices.Clone(entries)...), err
}

func (f *facts) entries(index, name *ast.Term) ([]*ast.Term, error) {
	return f.foundAll.find(f.snapshot.data.governance, (*governance.Model).EntriesFor, index, name)
}

// scopes leaves out the entries that have only rules, of which a listing would convert one for each table.
func (f *facts) scopes(index, name *ast.Term) ([]*ast.Term, error) {
	return f.foundScopes.find(f.snapshot.data.governance, (*governance.Model).ScopesFor, index, name)
}

type lookedUp struct {
	index, name *ast.Term
	entries     []*ast.Term
}

func (l *lookedUp) find(data *governanceData, keys func(*governance.Model, string, [3]string) []governance.EntryKey, index, name *ast.Term) (found []*ast.Term, err error) {
	if l.index != nil && l.index.Equal(index) && l.name.Equal(name) {
		return l.entries, nil
	}
	parts, err := nameParts(name)
	if err != nil {
		return nil, err
	}
	for _, key := range keys(data.model, textOf(index.Value), parts) {
		if entry := data.entry(key); entry != nil {
			found = append(found, entry)
		}
	}
	*l = lookedUp{index, name, slices.Clip(found)}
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
	entries, err := f.scopes(args[0], args[1])
	if err != nil {
		return nil, err
	}
	return subset(args[2], func(id *ast.Term) bool {
		return slices.ContainsFunc(entries, func(entry *ast.Term) bool { return under(entry, "holders", id) != nil })
	})
}

// projects takes what lookup does, and gives all the projects whose scope has the name.
func (f *facts) projects(args []*ast.Term) (*ast.Term, error) {
	entries, err := f.scopes(args[0], args[1])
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
