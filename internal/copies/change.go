package copies

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/store"
)

// A client chooses when its statement starts, and other statements run meanwhile. So a
// change is pending from before its start until its end, and after each step of any change
// all that are pending are applied again. No order of them then loses a source.

// pending are by request id.
var pending = store.DefineQuiet[Change]("pending_copy")

// MaxSources bounds the work of reading a copy.
const MaxSources = 1000

// Change is a statement that writes, creates or renames a table, or changes its columns.
type Change struct {
	Into governance.Object `json:"into"`
	// From is set if the table, or the schema, is renamed to Into.
	From *governance.Object `json:"from,omitempty"`
	// Creates is set if Into is new once the statement has succeeded, as after a rename.
	Creates bool `json:"creates,omitempty"`

	// Sources are those that it reads itself, once for each place.
	Sources []Source `json:"sources,omitempty"`
	// Releases are those of the sources, by their text.
	Releases map[string][]governance.Released `json:"releases,omitempty"`
	Updates  []Update                         `json:"updates,omitempty"`
	// Renames is set, to the old name and the new, if it renames a column.
	Renames []string `json:"renames,omitempty"`

	// Inherited has, by table, all that it has been found to hand on.
	Inherited map[string]Copy `json:"inherited,omitempty"`
	// Renamed is the record once a column has its new name, unless it has become another than Expected.
	Renamed  *Copy `json:"renamed,omitempty"`
	Expected *Copy `json:"expected,omitempty"`
}

// Begin records a change before its statement starts. It reports whether a table has gained protections.
func Begin(tx *store.Tx, requestID string, c Change) (gained bool, err error) {
	id := c.Into.String()
	before, _ := Records.Get(tx, id)
	if c.Renames != nil {
		renameColumn(tx, &c, before)
	}
	pending.Put(tx, requestID, c)
	applyPending(tx)
	after, _ := Records.Get(tx, id)
	if len(after.Sources) > max(MaxSources, len(before.Sources)) || tx.Err() != nil {
		return false, fmt.Errorf("%w: %s would inherit from more than %d tables, or more columns than fit %d MB. "+
			"Create it anew, drop the sources that are done with, or have it listed under released", store.ErrInvalid, c.Into.Name, MaxSources, store.MaxValueBytes>>20)
	}
	return after.Digest != before.Digest, nil
}

// End ends a change. What a statement that has failed may have written stays recorded.
func End(tx *store.Tx, requestID string, succeeded bool) {
	c, begun := pending.Get(tx, requestID)
	if !begun {
		return
	}
	pending.Delete(tx, requestID)
	if succeeded && c.Creates { // the rest was about an earlier table, which was dropped round the gateway
		for _, id := range recordsIn(tx, c.Into) {
			Records.Delete(tx, id)
		}
		for id, inherited := range c.Inherited {
			put(tx, id, inherited)
		}
	}
	if now, _ := Records.Get(tx, c.Into.String()); succeeded && c.Renamed != nil && bytes.Equal(now.text(), c.Expected.text()) {
		put(tx, c.Into.String(), *c.Renamed)
	}
	applyPending(tx)
}

func recordsIn(v store.View, object governance.Object) (ids []string) {
	_, name, _ := strings.Cut(object.String(), ":")
	for id := range Records.Range(v, string(governance.Table)+":"+name, "") {
		if table, err := governance.ParseObject(id); err == nil && object.Contains(table) {
			ids = append(ids, id)
		}
	}
	return ids
}

// Inside reports whether a table is a copy, or a schema or catalog has one.
func Inside(v store.View, object governance.Object) bool { return recordsIn(v, object) != nil }

// put stores a table's record, and reports whether that is news.
func put(tx *store.Tx, id string, record Copy) bool {
	table, _ := governance.ParseObject(id)
	old, _ := Records.Get(tx, id)
	if record = record.of(table.Name); bytes.Equal(old.text(), record.text()) {
		return false
	}
	if record.Digest = record.digest(); len(record.Sources) == 0 {
		Records.Delete(tx, id)
	} else {
		Records.Put(tx, id, record)
	}
	return true
}

func applyPending(tx *store.Tx) {
	changes := maps.Collect(pending.All(tx))
	ids := slices.Sorted(maps.Keys(changes))
	// A round takes each source one statement further, so more would only follow circles.
	for round, news := 0, true; news && round <= len(ids) && tx.Err() == nil; round++ {
		news = false
		for _, id := range ids {
			c := changes[id]
			c.Inherited = c.inherited(tx, changes)
			changes[id] = c
			for _, table := range c.tables() {
				record, _ := Records.Get(tx, table)
				record = record.With(c.Inherited[table].Sources...)
				for _, update := range c.Updates {
					record = record.after(update)
				}
				news = put(tx, table, record) || news
			}
		}
	}
	for id, c := range changes {
		pending.Put(tx, id, c)
	}
}

// tables returns those whose records it changes.
func (c Change) tables() []string {
	if c.Into.Kind == governance.Table {
		return []string{c.Into.String()}
	}
	return slices.Collect(maps.Keys(c.Inherited))
}

// inherited returns Inherited with what has become known since.
func (c Change) inherited(v store.View, others map[string]Change) map[string]Copy {
	all := map[string]Copy{}
	maps.Copy(all, c.Inherited)
	add := func(table string, sources ...Source) {
		if len(sources) > 0 {
			all[table] = all[table].With(sources...)
		}
	}
	for _, direct := range c.Sources {
		earlier := Of(v, direct.Table.Name).Without(c.Releases[direct.Table.String()])
		add(c.Into.String(), append(earlier.through(direct), direct)...)
	}
	if c.From != nil {
		for _, id := range recordsIn(v, *c.From) {
			record, _ := Records.Get(v, id)
			table, _ := governance.ParseObject(id)
			add(Moved(table, *c.From, c.Into).String(), record.Sources...)
		}
	}
	for _, other := range others { // End must not forget what they write into the new table
		if id := other.Into.String(); c.Creates && !other.Creates && c.Into.Contains(other.Into) {
			add(id, other.Inherited[id].Sources...)
			for i := 0; i < len(other.Updates) && all[id].Sources != nil; i++ {
				all[id] = all[id].after(other.Updates[i])
			}
		}
	}
	return all
}

// Moved returns what an object inside from, or from itself, is called once from is renamed.
func Moved(inside, from, to governance.Object) governance.Object {
	if inside == from {
		return to
	}
	inside.Name.Catalog, inside.Name.Schema = to.Name.Catalog, to.Name.Schema
	return inside
}
