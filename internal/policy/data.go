package policy

import (
	"bytes"
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
)

// baseData reads data directly. OPA's own cache of it is built anew for each
// evaluation, to save a conversion that has been made already.
type baseData struct {
	root       ast.Object      // of data.governance it has only an outline
	governance *governanceData // nil without governance files
}

func (b baseData) Get(ref ast.Ref) ast.Value {
	switch {
	case len(ref) == 1:
		return b.whole()
	case b.governance != nil && ref[1].Value == ast.String("governance"):
		return b.governance.find(ref[2:])
	}
	value, _ := b.root.Find(ref[1:]) // nil sends OPA to the store, which has nothing either
	return value
}

func (baseData) Put(ast.Ref, ast.Value) {}

func (b baseData) whole() ast.Object {
	all := ast.NewObject()
	b.root.Foreach(func(key, value *ast.Term) {
		if key.Value != ast.String("system") { // which OPA hides too
			all.Insert(key, value)
		}
	})
	if b.governance != nil {
		all.Insert(ast.InternedTerm("governance"), ast.NewTerm(b.governance.whole()))
	}
	return all
}

// governanceOutline stands for data.governance in OPA's store, where it keeps rules from taking its names.
// OPA reads it for a key that the real one lacks, so it must not have "scopes", which can be absent.
const governanceOutline = `{"governance": {"version": 1, "holders": {}, "groups": {}, "masks": {}, "purposes": {}, "indexes": {},
	"uses": {}, "checked_functions": [], "abilities": {}, "meeting": {}, "type_families": {}, "private": "", "tags_pending": false, "prefix_lengths": []}}`

// governanceData is data.governance. What grows with the rules is converted
// when a decision first reads it, so a new revision converts nothing that is not used.
type governanceData struct {
	model   *governance.Model
	header  ast.Object
	holders converted[string]
	entries converted[governance.EntryKey]

	allHolders, whole func() ast.Object
}

// newGovernanceData takes over the header of an earlier one, if that is given.
func newGovernanceData(model *governance.Model, tagsPending bool, header ast.Object) *governanceData {
	if header == nil {
		header = termOf(model.Header(tagsPending)).Value.(ast.Object)
	}
	d := &governanceData{model: model, header: header}
	d.allHolders = sync.OnceValue(func() ast.Object {
		all := ast.NewObject()
		for _, id := range model.HolderIDs() {
			all.Insert(ast.StringTerm(id), d.holder(id))
		}
		return all
	})
	d.whole = sync.OnceValue(func() ast.Object {
		all := termOf(model.Indexes()).Value.(ast.Object)
		header.Foreach(all.Insert)
		all.Insert(ast.InternedTerm("holders"), ast.NewTerm(d.allHolders()))
		return all
	})
	return d
}

func (d *governanceData) find(path ast.Ref) ast.Value {
	if len(path) == 0 {
		return d.whole()
	}
	var from ast.Value = d.header
	switch key := textOf(path[0].Value); {
	case key == "indexes" || key == "prefix_lengths":
		from = d.whole()
	case key == "holders" && len(path) == 1:
		return d.allHolders()
	case key == "holders":
		holder := d.holder(textOf(path[1].Value))
		if holder == nil {
			return nil
		}
		from, path = holder.Value, path[2:]
	}
	value, _ := from.Find(path)
	return value
}

// holder returns data.governance.holders[id], or nil.
func (d *governanceData) holder(id string) *ast.Term { return d.holders.get(id, d.model.Published) }

// entry returns nil for one that is empty.
func (d *governanceData) entry(key governance.EntryKey) *ast.Term {
	return d.entries.get(key, d.model.Entry)
}

// converted keeps pieces of data.governance, and starts again at maxConverted.
type converted[K comparable] struct {
	mu    sync.RWMutex
	terms map[K]*ast.Term
}

const maxConverted = 5000

func (c *converted[K]) get(key K, text func(K) []byte) *ast.Term {
	c.mu.RLock()
	term, known := c.terms[key]
	c.mu.RUnlock()
	if known {
		return term
	}
	term = termOf(text(key))
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.terms == nil || len(c.terms) >= maxConverted {
		c.terms = map[K]*ast.Term{}
	}
	c.terms[key] = term
	return term
}

// termOf converts JSON that the model has written, and gives nil for none.
func termOf(text []byte) *ast.Term {
	if text == nil {
		return nil
	}
	value, err := ast.ValueFromReader(bytes.NewReader(text))
	if err != nil {
		panic(err) // going on without it could lose a rule
	}
	return ast.NewTerm(value)
}
