package policy

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// callerPackages are those under data.sluice that read nothing of
// input.action. A test holds them to that.
var callerPackages = map[string]bool{"caller": true, "grants": true, "access": true, "protection": true, "sql": true}

// memo is OPA's record of the rules that it has evaluated. OPA starts one for
// each question; this one keeps what depends only on the caller for all the
// questions of a statement, which would each work out the same roles and projects.
type memo struct {
	frames   []results // of the question in hand; a `with` adds one
	ofCaller results   // nil if nothing may be kept
}

// results are by the hash of their rule and arguments. OPA's own record is a
// tree of maps, and filling it was a sixth of what a decision allocated.
type results map[int]*result

type result struct {
	key   ast.Ref
	value *ast.Term // nil if the rule is undefined
	next  *result
}

func (m *memo) Push() { m.frames = append(m.frames, results{}) }

func (m *memo) Pop() { m.frames = m.frames[:len(m.frames)-1] }

func (*memo) Keys() []ast.Ref { return nil } // only OPA's debugger asks

func (m *memo) Get(key ast.Ref) (value *ast.Term, undefined bool) {
	for r := m.placeOf(key)[key.Hash()]; r != nil; r = r.next {
		if r.key.Equal(key) {
			return r.value, r.value == nil
		}
	}
	return nil, false
}

func (m *memo) Put(key ast.Ref, value *ast.Term) {
	place, hash := m.placeOf(key), key.Hash()
	place[hash] = &result{slices.Clone(key), value, place[hash]}
}

func (m *memo) placeOf(key ast.Ref) results {
	rule := key
	if function, isCall := key[0].Value.(ast.Ref); isCall {
		rule = function // and the arguments follow
	}
	if m.ofCaller != nil && len(rule) > 3 && textOf(rule[1].Value) == "sluice" && callerPackages[textOf(rule[2].Value)] {
		return m.ofCaller
	}
	return m.frames[len(m.frames)-1]
}

// memo returns the one for the next question. The built-in Rego never changes
// the caller by a `with`. The user's might, or have any package under those names.
func (a *Asker) memo() topdown.VirtualCache {
	if a.ofCaller == nil && a.snapshot.builtIn && !a.snapshot.habits.with {
		a.ofCaller = make(results, 48)
	}
	return &memo{frames: []results{make(results, 16)}, ofCaller: a.ofCaller}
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
