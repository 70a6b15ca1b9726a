package policy

import (
	"cmp"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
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
	return f.snapshot.data.governance.holder(textOf(id.Value))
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
func who(identity ast.Value) (kind, name string) {
	return cmp.Or(textOf(fieldOf(identity, "type")), "user"), cmp.Or(textOf(fieldOf(identity, "user")), textOf(fieldOf(identity, "id")))
}

func (f *facts) of(identity *ast.Term) *governance.EffectiveGrants {
	if f.identity == nil || f.identity != identity && !f.identity.Equal(identity) {
		member := governance.Member{
			Self: granteeOf(who(identity.Value)), Groups: textsOf(identity.Get(ast.InternedTerm("groups"))), Client: textOf(fieldOf(identity.Value, "client")),
		}
		f.identity, f.effective = identity, f.snapshot.model.EffectiveGrants(member, f.snapshot.state.Grants(), f.now)
	}
	return f.effective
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
	h := f.of(args[0])
	all, found := h.Held(), sets{}
	ids := make([]*ast.Term, len(all))
	for i, held := range all {
		ids[i] = ast.StringTerm(held.ID)
		for _, privilege := range held.Can {
			found.add(ast.InternedTerm(privilege), "abilities", true)
		}
	}
	// Sets are dear to make, and most are empty or equal to the one before.
	var last []*ast.Term
	set := ast.InternedEmptySet
	those := func(key string, keep func(governance.Held) bool) field {
		var kept []*ast.Term
		for i, held := range all {
			if keep(held) {
				kept = append(kept, ids[i])
			}
		}
		if !slices.Equal(kept, last) {
			last, set = kept, setOf(kept)
		}
		return item(key, set)
	}
	ofToken := func(h governance.Held) bool { return h.Kind == "role" && !h.Granted }
	onProjects, onRoles := sets{}, sets{}
	for _, g := range h.Named {
		grant, id := grantTerm(g), f.snapshot.model.ID(g.Object)
		found.add(grant, "on_server", g.Object.Kind == governance.Server)
		onProjects.add(grant, id, g.Object.Kind == governance.ProjectObject)
		onRoles.add(grant, id, g.Object.Kind == governance.RoleObject)
	}
	kind, name := who(args[0].Value)
	return ast.ObjectTerm(
		textItem("name", name), textItem("type", kind),
		those("holders", func(governance.Held) bool { return true }),
		those("roles", func(h governance.Held) bool { return h.Kind == "role" }),
		those("token_roles", ofToken),
		those("selecting", func(h governance.Held) bool { return ofToken(h) && slices.Contains(h.Can, "select") }),
		those("unrestricted", func(h governance.Held) bool { return h.Unrestricted }),
		those("projects", func(h governance.Held) bool { return h.Kind == "project" }),
		those("own_projects", func(h governance.Held) bool { return h.Own }),
		those("archived", func(h governance.Held) bool { return h.Archived }),
		those("accounts", func(h governance.Held) bool { return h.Kind == "service account" }),
		item("abilities", setOf(found["abilities"])), item("has_grants", ast.InternedTerm(h.HasData() || len(h.Named) > 0)),
		item("on_server", setOf(found["on_server"])), item("on_projects", objectOfSets(onProjects)), item("on_roles", objectOfSets(onRoles)),
	), nil
}

func (f *facts) ofAndOn(args []*ast.Term) (*governance.EffectiveGrants, governance.Object, error) {
	name, err := tableName(args[1])
	return f.of(args[0]), governance.DataObject(name), err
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
