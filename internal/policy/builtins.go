package policy

import (
	"errors"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/types"

	"sluice/internal/governance"
	"sluice/internal/schema"
)

// The functions that the gateway adds to Rego. They find things, and decide
// nothing. docs/policy.md describes them.

// facts is what the functions read. An evaluation has it in its context.
type facts struct {
	snapshot *Snapshot
	now      time.Time

	identity  *ast.Term // whose grants these are
	effective *governance.EffectiveGrants
	// inherited is what the table in question has as a copy, by column.
	inherited map[string]inheritance
	// These are the last look-ups. A decision makes the same one several times.
	foundAll, foundScopes lookedUp
}

type factsKey struct{}

func init() {
	for name, f := range map[string]struct {
		arity int
		call  func(*facts, []*ast.Term) (*ast.Term, error)
	}{
		"name":             {1, (*facts).name},
		"reached":          {1, (*facts).reached},
		"lookup":           {2, (*facts).lookup},
		"scoped":           {3, (*facts).scoped},
		"projects":         {2, (*facts).projects},
		"rules":            {2, (*facts).rules},
		"picked":           {4, (*facts).picked},
		"mask_fields":      {3, (*facts).maskFields},
		"may_deny_columns": {3, (*facts).mayDenyColumns},
		"alike":            {3, (*facts).alike},
		"tagged":           {1, (*facts).tagged},
		"tag_filters":      {3, (*facts).tagFilters},
		"selectors":        {2, (*facts).selectors},
		"candidates":       {2, (*facts).candidates},
		"denying":          {2, (*facts).denying},
		"capping":          {1, (*facts).capping},
		"first_match":      {3, (*facts).firstMatch},
		"matches_within":   {3, (*facts).matchesWithin},
		"homes":            {2, (*facts).homes},
		"holder":           {2, (*facts).holder},
		"able":             {2, (*facts).able},
		"highest":          {1, (*facts).highest},
		"member":           {1, (*facts).member},
		"grants_on":        {2, (*facts).grantsOn},
		"grants_inside":    {3, (*facts).grantsInside},
		"managed":          {0, (*facts).managed},
	} {
		declared := types.NewFunction([]types.Type{types.A, types.A, types.A, types.A}[:f.arity], types.A)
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

var errNoName = errors.New("a name is a list of three strings")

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

func tableName(name *ast.Term) (schema.Name, error) {
	parts, err := nameParts(name)
	return schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}, err
}

// textsOf returns the items of a list or set of strings.
func textsOf(list *ast.Term) (texts []string) {
	if list == nil {
		return nil
	}
	items, _ := asList("", list.Value) // none, if it is no list
	for _, item := range items {
		texts = append(texts, textOf(item))
	}
	return texts
}

func textSet(texts []string) *ast.Term {
	terms := make([]*ast.Term, len(texts))
	for i, text := range texts {
		terms[i] = ast.StringTerm(text)
	}
	return setOf(terms)
}

// nameKeys has, for each kind of resource, the keys of its name's parts.
var nameKeys = []struct {
	kind string
	keys []string
}{
	{"table", []string{"catalogName", "schemaName", "tableName"}},
	{"column", []string{"catalogName", "schemaName", "tableName"}},
	{"schema", []string{"catalogName", "schemaName"}},
	{"catalog", []string{"name"}},
	{"function", []string{"catalogName", "schemaName", "functionName"}},
}

// name takes a resource, and gives [catalog, schema, object]. It is undefined for one that has no such name.
func (*facts) name(args []*ast.Term) (*ast.Term, error) { return nameOf(args[0]), nil }

// reached takes an action, and gives the name of its resource, or of its first,
// and that of the outermost view through which it is reached, or null.
func (*facts) reached(args []*ast.Term) (*ast.Term, error) {
	first := ast.InternedTerm(0)
	name, view := nameOf(args[0].Get(ast.InternedTerm("resource"))), ast.InternedNullTerm
	if name == nil {
		name = nameOf(under(args[0], "filterResources", first))
	}
	if outermost := under(args[0], "views", first); outermost != nil {
		view = nameOf(ast.ObjectTerm(item("table", outermost)))
	}
	if view == nil {
		return nil, errNoName
	}
	if name == nil {
		return nil, nil
	}
	return ast.ArrayTerm(name, view), nil
}

func nameOf(resource *ast.Term) *ast.Term {
	for _, shape := range nameKeys {
		if resource == nil || resource.Get(ast.InternedTerm(shape.kind)) == nil {
			continue
		}
		parts := []*ast.Term{ast.InternedEmptyString, ast.InternedEmptyString, ast.InternedEmptyString}
		for i, key := range shape.keys {
			if parts[i] = under(resource, shape.kind, ast.InternedTerm(key)); parts[i] == nil {
				return nil
			}
		}
		return ast.ArrayTerm(parts...)
	}
	return nil
}

// under returns object[name][key], or nil.
func under(object *ast.Term, name string, key *ast.Term) *ast.Term {
	if inner := object.Get(ast.InternedTerm(name)); inner != nil {
		return inner.Get(key)
	}
	return nil
}

// eachOf visits the items of an array that may be absent.
func eachOf(array *ast.Term, visit func(*ast.Term)) {
	if array == nil {
		return
	}
	if items, ok := array.Value.(*ast.Array); ok {
		items.Foreach(visit)
	}
}

// arrayOf and setOf share the empty ones, which most are.
func arrayOf(items []*ast.Term) *ast.Term {
	if len(items) == 0 {
		return ast.InternedEmptyArray
	}
	return ast.ArrayTerm(items...)
}

func setOf(items []*ast.Term) *ast.Term {
	if len(items) == 0 {
		return ast.InternedEmptySet
	}
	return ast.SetTerm(items...)
}

func subset(holders *ast.Term, keep func(id *ast.Term) bool) (*ast.Term, error) {
	ids, ok := holders.Value.(ast.Set)
	if !ok {
		return nil, misshapen("the holders", "a set", holders.Value)
	}
	var kept []*ast.Term
	for _, id := range ids.Slice() {
		if keep(id) {
			kept = append(kept, id)
		}
	}
	if len(kept) == ids.Len() {
		return holders, nil
	}
	return setOf(kept), nil
}
