// Package ownership keeps grants, owners and the records of copies in step with the objects that statements
// create, rename and drop. Whether a statement may do so has been decided before.
//
// Trino and the store share no transaction. So such a statement leaves a record of
// its Effect before it starts, and whichever gateway first learns of its end applies that.
//
// Invariant: no two pending effects are about one object, unless both
// create on one cluster, which lets one succeed. Otherwise a client could hold back
// the last page of its CREATE, and own a later table of that name.
package ownership

import (
	"context"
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
	Write   = "write" // of rows or columns, or anything else that leaves grants as they are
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

	// Displaces has the names of what it drops, replaces or renames while a part is hidden from its caller.
	Displaces []schema.Name `json:"displaces,omitempty"`
	// Copy is what it means for what tables inherit. The store has it apart.
	Copy *copies.Change `json:"-"`
	// Kept is what still matters to the copies of the tables that it drops.
	Kept map[string]copies.Kept `json:"kept,omitempty"`

	Subject audit.Subject    `json:"subject"`
	Cluster upstream.Cluster `json:"cluster,omitzero"`
	QueryID string           `json:"query_id"`
	Link    upstream.Link    `json:"link"`
	Begun   time.Time        `json:"begun"`
}

func (e *Effect) objects() []governance.Object {
	if e.NewName == nil {
		return []governance.Object{e.Object}
	}
	return []governance.Object{e.Object, *e.NewName}
}

func (e *Effect) excludes(other *Effect) bool {
	adds := func(e *Effect) bool { return e.Verb == Create || e.Verb == Keep }
	return e.Verb != Write && other.Verb != Write && (!adds(e) || !adds(other) || e.Cluster != other.Cluster) && slices.ContainsFunc(e.objects(), func(a governance.Object) bool {
		return slices.ContainsFunc(other.objects(), func(b governance.Object) bool { return a.Contains(b) || b.Contains(a) })
	})
}

// TakenElsewhere returns the name that the effect would give its caller, and whether only
// another cluster than the catalog's has something of that name. Grants go by name.
func (e *Effect) TakenElsewhere(ctx context.Context, catalog *upstream.Catalog) (name schema.Name, taken bool, err error) {
	if name = e.Object.Name; e.Verb == Rename {
		name = e.NewName.Name
	} else if e.Verb != Create {
		return name, false, nil
	}
	if taken, err = catalog.ExistsElsewhere(ctx, name); !taken || err != nil {
		return name, false, err
	}
	here, err := catalog.Exists(ctx, name) // then the clusters share it, and Trino will say so
	return name, !here, err
}

// NameTaken is the message for a name that is TakenElsewhere.
const NameTaken = "'%s' already exists on another cluster, and grants on a name hold on all of them"

func (e *Effect) apply(tx *store.Tx, begun int64, finished, exists bool) {
	e.recordDisplaced(tx)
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
	case e.Verb == Write && e.NewName != nil: // a rename where grants are not in force
		forgetRecords(tx, Views, *e.NewName, tx.Before().Sequence())
	case e.Verb == Create && finished:
		Created(tx, e.Object, e.Owner, e.By, begun)
	}
	if e.IsView && e.Verb != Keep && finished {
		Defined(tx, e.Object, e.Definer, begun)
	}
}
