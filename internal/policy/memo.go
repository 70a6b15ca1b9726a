package policy

import (
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"
)

// lifetime is how long the result of a rule holds.
type lifetime int

const (
	ofQuestion  lifetime = iota
	ofStatement          // it reads nothing of input.action
	ofRevision           // it reads no input at all, and is called with few different arguments
)

// lifetimes are those of the packages under data.sluice. A test holds the packages to them.
var lifetimes = map[string]lifetime{
	"caller": ofStatement, "claims": ofStatement, "grants": ofStatement, "access": ofStatement, "protection": ofStatement, "general": ofStatement, "entries": ofStatement,
	"builtin_masks": ofRevision, "types": ofRevision,
}

// memo is OPA's record of the rules that it has evaluated. OPA starts one for
// each question, and so would work out the caller's roles and projects, and
// the SQL of each mask, again and again. This one keeps each result for its lifetime.
type memo struct {
	frames    []results // of the question in hand; a `with` adds one
	statement results   // nil if nothing may be kept past the question
	revision  *sharedResults
	// fresh are the results for the revision, which keep shares once the evaluation has succeeded.
	fresh results
	spare []result // allocated together
}

// results are by the hash of their rule and arguments. OPA's own record is a
// tree of maps, and filling it was a sixth of what a decision allocated.
type results map[int]*result

type result struct {
	key   ast.Ref
	value *ast.Term // nil if the rule is undefined
	next  *result
	room  [5]*ast.Term // for most keys, to save an allocation
}

func (r results) find(key ast.Ref) *result {
	found := r[key.Hash()]
	for found != nil && !found.key.Equal(key) {
		found = found.next
	}
	return found
}

func (r results) add(added *result, key ast.Ref, value *ast.Term) {
	hash := key.Hash()
	added.key, added.value, added.next = append(added.room[:0], key...), value, r[hash]
	r[hash] = added
}

// sharedResults start again at maxSharedResults, since there is no end of types.
type sharedResults struct {
	sync.RWMutex
	results
}

const maxSharedResults = 2000

func (m *memo) Push() { m.frames = append(m.frames, results{}) }

func (m *memo) Pop() { m.frames = m.frames[:len(m.frames)-1] }

func (*memo) Keys() []ast.Ref { return nil } // only OPA's debugger asks

func (m *memo) Get(key ast.Ref) (value *ast.Term, undefined bool) {
	place, lasts := m.placeOf(key)
	found := place.find(key)
	if found == nil && lasts == ofRevision {
		m.revision.RLock()
		defer m.revision.RUnlock()
		found = m.revision.find(key)
	}
	if found == nil {
		return nil, false
	}
	return found.value, found.value == nil
}

func (m *memo) Put(key ast.Ref, value *ast.Term) {
	if len(m.spare) == 0 {
		m.spare = make([]result, 8)
	}
	place, _ := m.placeOf(key)
	place.add(&m.spare[0], key, value)
	m.spare = m.spare[1:]
}

func (m *memo) placeOf(key ast.Ref) (results, lifetime) {
	if m.statement != nil {
		rule := key
		if function, isCall := key[0].Value.(ast.Ref); isCall {
			rule = function // and the arguments follow
		}
		switch lifetimeOf(rule) {
		case ofStatement:
			return m.statement, ofStatement
		case ofRevision:
			return m.fresh, ofRevision
		case ofQuestion:
		}
	}
	return m.frames[len(m.frames)-1], ofQuestion
}

func lifetimeOf(rule ast.Ref) lifetime {
	if len(rule) < 3 || textOf(rule[1].Value) != "sluice" {
		return ofQuestion
	}
	return lifetimes[textOf(rule[2].Value)]
}

func (m *memo) keep() {
	if len(m.fresh) == 0 {
		return
	}
	m.revision.Lock()
	defer m.revision.Unlock()
	if m.revision.results == nil || len(m.revision.results) >= maxSharedResults {
		m.revision.results = results{}
	}
	for _, r := range m.fresh {
		for ; r != nil; r = r.next {
			if m.revision.find(r.key) == nil {
				m.revision.add(new(result), r.key, r.value)
			}
		}
	}
}

// nextMemo returns the one for the next question. The built-in Rego never changes
// the caller by a `with`. The user's might, or have any package under those names.
func (a *evaluation) nextMemo() *memo {
	if a.memo == nil {
		a.memo = &memo{frames: []results{make(results, 14)}, revision: &a.snapshot.shared, fresh: results{}}
		if a.snapshot.builtIn && !a.snapshot.dependencies.with {
			a.memo.statement = make(results, 28)
		}
	}
	a.memo.frames = a.memo.frames[:1]
	clear(a.memo.frames[0])
	clear(a.memo.fresh)
	return a.memo
}
