package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// The functions that find a caller's roles, projects and grants.

// holder takes "role" or "project" and a name in any letter case, and gives the holder's id.
func (f *facts) holder(args []*ast.Term) (*ast.Term, error) {
	o := governance.NamedObject(governance.ObjectKind(textOf(args[0].Value)), textOf(args[1].Value))
	return ast.StringTerm(f.snapshot.model.ID(o)), nil
}

// published returns data.governance.holders[id], or nil.
func (f *facts) published(id *ast.Term) *ast.Term {
	return under(f.snapshot.data.root.Get(ast.InternedTerm("governance")), "holders", id)
}

// able takes a set of holders and a privilege, and gives those that have it in their can.
func (f *facts) able(args []*ast.Term) (*ast.Term, error) {
	return subset(args[0], func(id *ast.Term) (able bool) {
		if holder := f.published(id); holder != nil {
			eachOf(holder.Get(ast.InternedTerm("can")), func(privilege *ast.Term) { able = able || privilege.Equal(args[1]) })
		}
		return able
	})
}

// highest takes a set of roles, and gives those of the highest level. It is undefined if there is none.
func (f *facts) highest(args []*ast.Term) (*ast.Term, error) {
	ids, ok := args[0].Value.(ast.Set)
	if !ok || ids.Len() == 0 {
		return nil, nil
	}
	level := func(id *ast.Term) (level int) {
		if holder := f.published(id); holder != nil {
			level, _ = fieldOf(holder.Value, "level").(ast.Number).Int()
		}
		return level
	}
	top := level(slices.MaxFunc(ids.Slice(), func(a, b *ast.Term) int { return cmp.Compare(level(a), level(b)) }))
	return subset(args[0], func(id *ast.Term) bool { return level(id) == top })
}

// who reads input.context.identity or input.subject.
func who(identity ast.Value) (kind, name string, groups []string) {
	listed, _ := asList("groups", fieldOf(identity, "groups")) // none, if it is no list
	for _, group := range listed {
		groups = append(groups, textOf(group))
	}
	return cmp.Or(textOf(fieldOf(identity, "type")), "user"), cmp.Or(textOf(fieldOf(identity, "user")), textOf(fieldOf(identity, "id"))), groups
}

func (f *facts) of(identity *ast.Term) *governance.Holdings {
	if f.identity == nil || f.identity != identity && !f.identity.Equal(identity) {
		kind, name, groups := who(identity.Value)
		member := governance.Member{Self: granteeOf(kind, name), Groups: groups}
		f.identity, f.holdings = identity, f.snapshot.model.Holdings(member, f.snapshot.state.Grants(), f.now)
	}
	return f.holdings
}

func grantTerm(g *governance.Grant) *ast.Term {
	return ast.ArrayTerm(ast.StringTerm(g.Privilege), ast.StringTerm("grant of "+g.String()))
}

// sets gathers terms by key.
type sets map[string][]*ast.Term

func (s sets) add(term *ast.Term, key string, when bool) {
	if when {
		s[key] = append(s[key], term)
	}
}

func objectOfSets(s sets) *ast.Term {
	if len(s) == 0 {
		return ast.InternedEmptyObject
	}
	fields := make([]field, 0, len(s))
	for key, terms := range s {
		fields = append(fields, item(key, ast.SetTerm(terms...)))
	}
	return ast.ObjectTerm(fields...)
}

// member takes an identity, and gives its holders sorted into sets, and its grants on all but data.
func (f *facts) member(args []*ast.Term) (*ast.Term, error) {
	h, found := f.of(args[0]), sets{}
	kind, name, groups := who(args[0].Value)
	for _, group := range groups {
		found.add(ast.StringTerm(strings.TrimPrefix(group, "/")), "groups", true)
	}
	for _, held := range h.Held() {
		id, ofToken := ast.StringTerm(held.ID), held.Kind == "role" && !held.Granted
		found.add(id, "holders", true)
		found.add(id, "roles", held.Kind == "role")
		found.add(id, "token_roles", ofToken)
		found.add(id, "selecting", ofToken && slices.Contains(held.Can, "select"))
		found.add(id, "unrestricted", held.Unrestricted)
		found.add(id, "projects", held.Kind == "project")
		found.add(id, "own_projects", held.Own)
		found.add(id, "archived", held.Archived)
		found.add(id, "accounts", held.Kind == "service account")
		for _, privilege := range held.Can {
			found.add(ast.InternedTerm(privilege), "abilities", true)
		}
	}
	onProjects, onRoles := sets{}, sets{}
	for _, g := range h.Named {
		grant, id := grantTerm(g), f.snapshot.model.ID(g.Object)
		found.add(grant, "on_server", g.Object.Kind == governance.Server)
		onProjects.add(grant, id, g.Object.Kind == governance.ProjectObject)
		onRoles.add(grant, id, g.Object.Kind == governance.RoleObject)
	}
	fields := []field{
		textItem("name", name), textItem("type", kind),
		item("has_grants", ast.InternedTerm(h.HasData() || len(h.Named) > 0)),
		item("on_projects", objectOfSets(onProjects)), item("on_roles", objectOfSets(onRoles)),
	}
	for _, key := range memberSets {
		fields = append(fields, item(key, setOf(found[key])))
	}
	return ast.ObjectTerm(fields...), nil
}

var memberSets = []string{
	"groups", "holders", "roles", "token_roles", "selecting", "unrestricted", "projects", "own_projects", "archived", "accounts", "abilities", "on_server",
}

func (f *facts) ofAndOn(args []*ast.Term) (*governance.Holdings, governance.Object, error) {
	parts, err := nameParts(args[1])
	if err != nil {
		return nil, governance.Object{}, err
	}
	return f.of(args[0]), governance.DataObject(schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}), nil
}

// grantsOn takes an identity and a name, and gives the grants on it and on what it is in.
func (f *facts) grantsOn(args []*ast.Term) (*ast.Term, error) {
	h, o, err := f.ofAndOn(args)
	if err != nil {
		return nil, err
	}
	found := ast.NewSet()
	for g := range h.On(o) {
		found.Add(grantTerm(g))
	}
	return ast.NewTerm(found), nil
}

// grantsInside takes an identity, a name and a set of privileges, and tells
// whether it has one of them on anything inside.
func (f *facts) grantsInside(args []*ast.Term) (*ast.Term, error) {
	h, o, err := f.ofAndOn(args)
	if err != nil {
		return nil, err
	}
	for g := range h.Inside(o) {
		if args[2].Get(ast.StringTerm(g.Privilege)) != nil {
			return ast.InternedTerm(true), nil
		}
	}
	return ast.InternedTerm(false), nil
}

// managed gives the names of the catalogs and schemas under managed access.
func (f *facts) managed([]*ast.Term) (*ast.Term, error) {
	names := ast.NewSet()
	add := func(o governance.Object) { names.Add(textArray([]string{o.Name.Catalog, o.Name.Schema, ""})) }
	for _, o := range f.snapshot.model.Managed() {
		add(o)
	}
	for _, o := range store.Managed.All(f.snapshot.state) {
		add(o)
	}
	return ast.NewTerm(names), nil
}
