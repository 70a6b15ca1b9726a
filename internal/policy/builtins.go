package policy

import (
	"errors"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/types"

	"sluice/internal/governance"
)

// The functions that the gateway adds to Rego. They find things, and decide
// nothing. docs/policy.md describes them.

// facts is what the functions read. An evaluation has it in its context.
type facts struct {
	snapshot *Snapshot
	now      time.Time

	identity *ast.Term // whose holdings these are
	holdings *governance.Holdings
	// found is the last look-up. A decision makes the same one several times.
	found struct {
		index, name *ast.Term
		entries     []*ast.Term
	}
}

type factsKey struct{}

func init() {
	for name, f := range map[string]struct {
		arity int
		call  func(*facts, []*ast.Term) (*ast.Term, error)
	}{
		"name":          {1, (*facts).name},
		"lookup":        {2, (*facts).lookup},
		"scoped":        {2, (*facts).scoped},
		"projects":      {2, (*facts).projects},
		"rules":         {2, (*facts).rules},
		"picked":        {3, (*facts).picked},
		"holder":        {2, (*facts).holder},
		"member":        {1, (*facts).member},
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
func (*facts) name(args []*ast.Term) (*ast.Term, error) {
	for _, shape := range nameKeys {
		resource := args[0].Get(ast.InternedTerm(shape.kind))
		if resource == nil {
			continue
		}
		parts := []*ast.Term{ast.InternedEmptyString, ast.InternedEmptyString, ast.InternedEmptyString}
		for i, key := range shape.keys {
			if parts[i] = resource.Get(ast.InternedTerm(key)); parts[i] == nil {
				return nil, nil
			}
		}
		return ast.ArrayTerm(parts...), nil
	}
	return nil, nil
}
