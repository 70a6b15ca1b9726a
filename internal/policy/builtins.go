package policy

import (
	"errors"
	"regexp"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/types"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// The functions that the gateway adds to Rego. They find things, and decide
// nothing. docs/policy.md describes them.

// facts is what the functions read. An evaluation has it in its context.
type facts struct {
	snapshot *Snapshot
	now      time.Time

	member   *ast.Term // whose holdings these are
	holdings *governance.Holdings
}

type factsKey struct{}

func init() {
	for name, f := range map[string]struct {
		arity int
		call  func(*facts, []*ast.Term) (*ast.Term, error)
	}{
		"lookup":        {2, (*facts).lookup},
		"holder":        {2, (*facts).holder},
		"granted":       {1, (*facts).granted},
		"grants_on":     {2, (*facts).grantsOn},
		"grants_inside": {3, (*facts).grantsInside},
		"managed":       {0, (*facts).managed},
	} {
		declared := types.NewFunction([]types.Type{types.A, types.A, types.A}[:f.arity], types.A)
		// Nondeterministic keeps OPA from working a call out ahead of time.
		function := &rego.Function{Name: "gateway." + name, Decl: declared, Nondeterministic: true}
		rego.RegisterBuiltinDyn(function, func(call rego.BuiltinContext, args []*ast.Term) (*ast.Term, error) {
			known, _ := call.Context.Value(factsKey{}).(*facts)
			if known == nil || known.snapshot.model == nil {
				return nil, errors.New("it needs policy.files")
			}
			return f.call(known, args)
		})
	}
}

var (
	governanceKey = ast.InternedTerm("governance")
	errNoName     = errors.New("a name is a list of three strings")
)

func nameParts(name *ast.Term) (parts [3]string, err error) {
	list, ok := name.Value.(*ast.Array)
	if !ok || list.Len() != len(parts) {
		return parts, errNoName
	}
	for i := range parts {
		part, ok := list.Elem(i).Value.(ast.String)
		if !ok {
			return parts, errNoName
		}
		parts[i] = string(part)
	}
	return parts, nil
}

// lookup takes the name of an index and a name. A pattern is filed under its
// text up to the first star, so few keys can hold one that matches.
func (f *facts) lookup(args []*ast.Term) (*ast.Term, error) {
	parts, err := nameParts(args[1])
	if err != nil {
		return nil, err
	}
	published := f.snapshot.data.root.Get(governanceKey)
	level := []*ast.Term{published.Get(ast.InternedTerm("indexes")).Get(args[0])}
	if level[0] == nil {
		return ast.ArrayTerm(), nil
	}
	for i, part := range parts {
		var next []*ast.Term
		for _, key := range governance.IndexKeys(part, f.snapshot.prefixLengths[i]) {
			for _, node := range level {
				if child := node.Get(ast.StringTerm(key)); child != nil {
					next = append(next, child)
				}
			}
		}
		level = next
	}
	var found []*ast.Term
	for _, entries := range level {
		entries.Value.(*ast.Array).Foreach(func(entry *ast.Term) {
			if f.matches(fieldOf(entry.Value, "regex").(*ast.Array), parts) {
				found = append(found, entry)
			}
		})
	}
	return ast.ArrayTerm(found...), nil
}

func (f *facts) matches(expressions *ast.Array, parts [3]string) bool {
	for i := range expressions.Len() {
		text := textOf(expressions.Elem(i).Value)
		compiled, known := f.snapshot.patterns.Load(text)
		if !known {
			compiled, _ = f.snapshot.patterns.LoadOrStore(text, regexp.MustCompile(text)) // the model has quoted it
		}
		if !compiled.(*regexp.Regexp).MatchString(parts[i]) {
			return false
		}
	}
	return true
}

// holder takes "role" or "project" and a name in any letter case, and gives the holder's id.
func (f *facts) holder(args []*ast.Term) (*ast.Term, error) {
	o := governance.NamedObject(governance.ObjectKind(textOf(args[0].Value)), textOf(args[1].Value))
	return ast.StringTerm(f.snapshot.model.ID(o)), nil
}

// of takes a member: [type, name, groups].
func (f *facts) of(member *ast.Term) (*governance.Holdings, error) {
	if f.member != nil && f.member.Equal(member) {
		return f.holdings, nil
	}
	list, ok := member.Value.(*ast.Array)
	if !ok || list.Len() != 3 {
		return nil, misshapen("a member", "[type, name, groups]", member.Value)
	}
	who := governance.Member{Self: granteeOf(textOf(list.Elem(0).Value), textOf(list.Elem(1).Value))}
	groups, err := asList("a member's groups", list.Elem(2).Value)
	for _, group := range groups {
		who.Groups = append(who.Groups, "/"+textOf(group)) // the Rego has taken off the one slash that is to go
	}
	f.member, f.holdings = member, f.snapshot.model.Holdings(who, f.snapshot.state.Grants(), f.now)
	return f.holdings, err
}

func grantTerm(g *governance.Grant) *ast.Term {
	return ast.ArrayTerm(ast.StringTerm(g.Privilege), ast.StringTerm("grant of "+g.String()))
}

// granted takes a member, and gives its grants on all but data.
func (f *facts) granted(args []*ast.Term) (*ast.Term, error) {
	h, err := f.of(args[0])
	if err != nil {
		return nil, err
	}
	roles, server := ast.NewSet(), ast.NewSet()
	for _, id := range h.Assigned {
		roles.Add(ast.StringTerm(id))
	}
	byID := map[governance.ObjectKind]ast.Object{governance.ProjectObject: ast.NewObject(), governance.RoleObject: ast.NewObject()}
	for _, g := range h.Named {
		into := server
		if held := byID[g.Object.Kind]; held != nil {
			id := ast.StringTerm(f.snapshot.model.ID(g.Object))
			if held.Get(id) == nil {
				held.Insert(id, ast.SetTerm())
			}
			into = held.Get(id).Value.(ast.Set)
		}
		into.Add(grantTerm(g))
	}
	return ast.ObjectTerm(
		item("any", ast.InternedTerm(h.HasData() || len(h.Named) > 0)),
		item("roles", ast.NewTerm(roles)),
		item("server", ast.NewTerm(server)),
		item("projects", ast.NewTerm(byID[governance.ProjectObject].Copy())), // which hashes what was added since
		item("on_roles", ast.NewTerm(byID[governance.RoleObject].Copy())),
	), nil
}

func (f *facts) ofAndOn(args []*ast.Term) (*governance.Holdings, governance.Object, error) {
	parts, err := nameParts(args[1])
	if err != nil {
		return nil, governance.Object{}, err
	}
	h, err := f.of(args[0])
	return h, governance.DataObject(schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}), err
}

// grantsOn takes a member and a name, and gives the grants on it and on what it is in.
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

// grantsInside takes a member, a name and a set of privileges, and tells
// whether the member has one of them on anything inside.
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
