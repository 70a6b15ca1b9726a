package store

import (
	"bytes"
	"encoding/json"
	"iter"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tidwall/btree"

	"sluice/internal/governance"
)

// record is one value. It never changes once it is in a State.
type record struct {
	kind, id string
	version  int64
	value    any // nil if it is deleted
}

// State is all the records after one change. It never changes, and neither may
// the values that it gives out: copy a slice or map before editing it.
type State struct {
	sequence int64
	marker   marker // of the last change that has one
	records  *btree.BTreeG[*record]
	grants   *governance.Grants
	rules    governance.Records
	epoch    int64

	copying sync.Mutex
}

// NewState returns a state with no records.
func NewState() *State {
	less := func(a, b *record) bool { return a.kind < b.kind || a.kind == b.kind && a.id < b.id }
	return &State{records: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true}), grants: governance.NewGrants()}
}

// Sequence numbers the last change.
func (s *State) Sequence() int64 { return s.sequence }

// Grants returns the records of kind Grants, indexed.
func (s *State) Grants() *governance.Grants { return s.grants }

// Epoch is the same for two states only if they have the same grants, blocks,
// managed access and former names. It means nothing in another process.
func (s *State) Epoch() int64 { return s.epoch }

var epochs atomic.Int64

func (s *State) copy() *State {
	s.copying.Lock()
	defer s.copying.Unlock()
	return &State{sequence: s.sequence, marker: s.marker, records: s.records.Copy(), grants: s.grants.Copy(), rules: s.rules, epoch: s.epoch}
}

func (s *State) get(kind, id string) *record {
	r, _ := s.records.Get(&record{kind: kind, id: id})
	return r
}

// set puts or deletes a record, in a state that nobody else reads yet.
func (s *State) set(r *record) {
	var old *record
	if r.value == nil {
		old, _ = s.records.Delete(r)
	} else {
		old, _ = s.records.Set(r)
	}
	if kinds[r.kind].isRule && r.value == nil {
		s.rules = s.rules.Without(r.kind, r.id)
	} else if kinds[r.kind].isRule {
		s.rules = s.rules.With(&governance.Record{Kind: r.kind, ID: r.id, Value: r.value.(governance.RecordValue)})
	}
	if kinds[r.kind].decides {
		s.epoch = epochs.Add(1)
	}
	if r.kind != Grants.name {
		return
	}
	if old != nil {
		s.grants.Remove(old.value.(*governance.Grant))
	}
	if r.value != nil {
		s.grants.Add(r.value.(*governance.Grant))
	}
}

// View is a *State, or a *Tx with what it has changed so far.
type View interface{ view() *State }

func (s *State) view() *State { return s }

// Kind is a set of records whose values are of one type.
type Kind[T any] struct{ name string }

type kindInfo struct {
	decode  func([]byte) (any, error)
	isRule  bool // the governance model is made from it
	decides bool // decisions read it as it is
	quiet   bool
}

// kinds is filled while the program starts.
var kinds = map[string]kindInfo{}

// Define returns a new kind, for a package-level variable. Its name and the
// JSON of its values are a stored format. Audit events show a value whole,
// unless it has the method Audited() any.
func Define[T any](name string) Kind[T] { return define[T](name, kindInfo{}) }

// DefineQuiet is Define for bookkeeping, whose changes leave no audit event.
func DefineQuiet[T any](name string) Kind[T] { return define[T](name, kindInfo{quiet: true}) }

func define[T any](name string, info kindInfo) Kind[T] {
	if _, taken := kinds[name]; taken {
		panic("store: two kinds are named " + name)
	}
	info.decode = func(body []byte) (any, error) {
		value, decoder := new(T), json.NewDecoder(bytes.NewReader(body))
		decoder.UseNumber()
		return value, decoder.Decode(value)
	}
	kinds[name] = info
	return Kind[T]{name}
}

// decode leaves as they are the kinds of packages that this program lacks.
func decode(kind string, body []byte) (any, error) {
	if body == nil {
		return nil, nil
	}
	if info, known := kinds[kind]; known {
		return info.decode(body)
	}
	return json.RawMessage(bytes.Clone(body)), nil
}

// Name is what the database and audit events call the kind.
func (k Kind[T]) Name() string { return k.name }

// Get returns a record's value.
func (k Kind[T]) Get(v View, id string) (value T, found bool) {
	if r := v.view().get(k.name, id); r != nil {
		return *r.value.(*T), true
	}
	return value, false
}

// Version returns the number of the change that last wrote a record, or 0 if there is none.
func (k Kind[T]) Version(v View, id string) int64 {
	if r := v.view().get(k.name, id); r != nil {
		return r.version
	}
	return 0
}

// All returns the ids and values, in order of id. A Tx must not be changed meanwhile.
func (k Kind[T]) All(v View) iter.Seq2[string, T] { return k.Range(v, "", "") }

// Range is All for the ids that have a prefix and come after an id. Either may be "".
func (k Kind[T]) Range(v View, prefix, after string) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		v.view().records.Ascend(&record{kind: k.name, id: max(prefix, after)}, func(r *record) bool {
			return r.kind == k.name && strings.HasPrefix(r.id, prefix) && (r.id == after || yield(r.id, *r.value.(*T)))
		})
	}
}
