package plan

import (
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/ownership"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/store"
	"sluice/internal/syntax"
)

// A materialized view is guarded by what its definition reads today, but holds what that read when it
// was refreshed. With something harmless in a source's place, the stored rows would be shown as they are.
// So a view that reads a displaced name is computed, and its storage is not read.

// noteDisplaced is for a statement that drops, replaces or renames. It notes each object of which part
// is hidden from the caller, so that no catalog needs to be asked for its materialized views.
func (h ddl) noteDisplaced(displaced []*resolve.Read) error {
	defer h.notes.ignoreReads()() // the statement reads none of them
	for _, read := range displaced {
		if read.Table != nil && rewrite.HasInvokerMarker(read.Table.View) {
			continue
		}
		if g, err := h.guards.guard(read, route{}); err != nil || g.Protects() || h.readsDisplaced(read) {
			h.displaces = append(h.displaces, namesOf(read)...)
		}
	}
	return nil
}

// describeMaterialized stands in for the description of an effect where grants are not in force.
// It keeps only the age of a materialized view, which a rename must not hand to another.
func (h ddl) describeMaterialized(e *ownership.Effect) error {
	switch n := h.st.Node.(type) {
	case *syntax.CreateView:
		if n.Kind == syntax.MaterializedViewObject && !n.IfNotExists {
			e.Verb, e.IsView, e.Definer = ownership.Write, true, new(ownership.DefinerOf(h.caller))
		}
	case *syntax.Rename:
		if n.Kind != syntax.TableObject {
			e.Verb, e.NewName = ownership.Write, new(governance.DataObject(h.st.NewName))
		}
	}
	return nil
}

// readsDisplaced reports whether a view reads a displaced name at some depth. For a materialized one,
// only what was displaced since it was made counts; any other may be read by an older one.
func (ac *access) readsDisplaced(view *resolve.Read) (found bool) {
	if view.Table == nil || view.Table.View == nil {
		return false
	}
	// Not the snapshot's records, which are older than the definitions that were looked up under it.
	state := ac.snapshot.LatestState()
	var made int64
	if view.Table.View.Materialized {
		record, _ := ownership.Views.Get(state, governance.DataObject(view.Name).String())
		made = record.Made
	}
	view.Walk(func(read *resolve.Read) {
		if read != view {
			for _, name := range namesOf(read) {
				found = found || ownership.IsDisplaced(state, name, made)
			}
		}
		found = found || mayNameDisplaced(state, read, made)
	})
	return found
}

// mayNameDisplaced goes by the text of a view that cannot be looked into.
func mayNameDisplaced(state *store.State, read *resolve.Read, since int64) bool {
	if read.Table == nil || read.Table.View == nil || read.Definition() != nil {
		return false
	}
	var texts []string
	for _, table := range read.Tables() {
		if table.View != nil {
			texts = append(texts, syntax.Fold(table.View.SQL))
		}
	}
	for name := range ownership.DisplacedSince(state, since) {
		if slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, name.Object) }) {
			return true
		}
	}
	return false
}

// reachesInvokerMarker reports whether a read reaches a view that would give Trino no rows to store.
func reachesInvokerMarker(read *resolve.Read) bool {
	return read.View != nil && (rewrite.HasInvokerMarker(read.Table.View) || slices.ContainsFunc(read.View.Reads, reachesInvokerMarker))
}

func (h ddl) refuseInvokerMarker() error {
	return h.st.unsupported("A materialized view cannot store a view that the gateway has made SECURITY INVOKER. Have it read that view's tables")
}
