// Package ownership keeps grants, owners and the records of copies in step with the objects that statements
// create, rename and drop. Whether a statement may do so has been decided before.
//
// Trino and the store share no transaction. So such a statement leaves a record of
// its Effect before it starts, and whichever gateway first learns of its end applies that.
//
// Invariant: no two pending effects are about one object, unless both
// create, of which Trino lets one succeed. Otherwise a client could hold back
// the last page of its CREATE, and own a later table of that name.
package ownership

import (
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/upstream"
)

// effects are by request id.
var effects = store.DefineQuiet[Effect]("effect")

// The verbs of an Effect.
const (
	Create  = "create"
	Replace = "replace"
	Keep    = "keep" // CREATE VIEW IF NOT EXISTS, of one that does
	Rename  = "rename"
	Drop    = "drop"
	Write   = "write" // of rows or columns, which matters only to what the table inherits
)

// Effect is what a statement will mean for grants and ownership if it succeeds.
type Effect struct {
	Verb    string             `json:"verb"`
	Object  governance.Object  `json:"object"`
	NewName *governance.Object `json:"new_name,omitempty"`
	Hides   bool               `json:"hides,omitempty"` // the new name is a private one
	By      governance.Grantee `json:"by,omitempty"`
	Owner   governance.Grantee `json:"owner,omitempty"`
	IsView  bool               `json:"is_view,omitempty"`
	Definer *Definer           `json:"maker,omitempty"` // of a definer's view

	// Displaces has the names for Displaced, which the store has apart.
	Displaces []schema.Name `json:"-"`
	// Copy is what it means for what tables inherit. The store has it apart.
	Copy *copies.Change `json:"-"`
	// Kept is what still matters to the copies of the tables that it drops.
	Kept map[string]copies.Kept `json:"kept,omitempty"`

	Subject audit.Subject `json:"subject"`
	QueryID string        `json:"query_id"`
	Link    upstream.Link `json:"link"`
	Begun   time.Time     `json:"begun"`
}

func (e *Effect) objects() []governance.Object {
	if e.NewName == nil {
		return []governance.Object{e.Object}
	}
	return []governance.Object{e.Object, *e.NewName}
}

func (e *Effect) excludes(other *Effect) bool {
	adds := func(e *Effect) bool { return e.Verb == Create || e.Verb == Keep }
	return e.Verb != Write && other.Verb != Write && (!adds(e) || !adds(other)) && slices.ContainsFunc(e.objects(), func(a governance.Object) bool {
		return slices.ContainsFunc(other.objects(), func(b governance.Object) bool { return a.Contains(b) || b.Contains(a) })
	})
}

func (e *Effect) apply(tx *store.Tx, begun int64, finished, exists bool) {
	if e.Verb == Rename && !exists && !e.Hides {
		copies.SourceRenamed(tx, e.Object, *e.NewName)
	}
	copies.End(tx, e.Subject.RequestID, finished && (e.Verb != Rename || !exists))
	if !exists && (e.Verb == Rename || e.Verb == Drop || e.Verb == Create) {
		copies.Dropped(tx, e.Object, e.Kept)
	}
	if !exists && e.Verb == Drop {
		endReleases(tx, e.Object)
	}
	switch {
	case e.Verb == Rename && !exists && finished:
		Renamed(tx, e.Object, *e.NewName)
	case (e.Verb == Rename || e.Verb == Drop) && !exists:
		Dropped(tx, e.Object)
	case e.Verb == Create && finished:
		Created(tx, e.Object, e.Owner, e.By, begun)
	}
	if e.IsView && e.Verb != Keep && finished {
		Defined(tx, e.Object, e.Definer, begun)
	}
}
