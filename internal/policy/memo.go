package policy

import (
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// callerPackages are those under data.sluice that read nothing of
// input.action. A test holds them to that.
var callerPackages = map[string]bool{"caller": true, "grants": true, "index": true, "access": true, "protection": true, "sql": true}

// memo is OPA's record of the rules that it has evaluated. OPA starts one for
// each question; this one keeps what depends only on the caller for all the
// questions of a statement, which would each work out the same roles and projects.
type memo struct {
	topdown.VirtualCache // of the question in hand
	ofCaller             topdown.VirtualCache
}

func (m *memo) Get(key ast.Ref) (*ast.Term, bool) { return m.placeOf(key).Get(key) }

func (m *memo) Put(key ast.Ref, value *ast.Term) { m.placeOf(key).Put(key, value) }

func (m *memo) placeOf(key ast.Ref) topdown.VirtualCache {
	rule := key
	if function, isCall := key[0].Value.(ast.Ref); isCall {
		rule = function // and the arguments follow
	}
	if len(rule) > 3 && textOf(rule[1].Value) == "sluice" && callerPackages[textOf(rule[2].Value)] {
		return m.ofCaller
	}
	return m.VirtualCache
}

// memo returns the one for the next question. The built-in Rego never changes
// the caller by a `with`. The user's might, or have any package under those names.
func (a *Asker) memo() topdown.VirtualCache {
	if !a.snapshot.builtIn || a.snapshot.habits.with {
		return topdown.NewVirtualCache()
	}
	if a.ofCaller == nil {
		a.ofCaller = topdown.NewVirtualCache()
	}
	return &memo{VirtualCache: topdown.NewVirtualCache(), ofCaller: a.ofCaller}
}

// baseData reads data directly. OPA's own cache of it is built anew for each
// evaluation, to save a conversion that has been made already.
type baseData struct{ root ast.Object }

func (b baseData) Get(ref ast.Ref) ast.Value {
	if len(ref) == 1 {
		return nil // OPA hides a key of the root
	}
	value, _ := b.root.Find(ref[1:]) // nil sends OPA to the store, which has nothing either
	return value
}

func (baseData) Put(ast.Ref, ast.Value) {}
