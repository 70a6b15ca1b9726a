package ownership

import (
	"iter"
	"slices"

	"sluice/internal/schema"
	"sluice/internal/store"
)

// A table or view is displaced when someone drops, replaces or renames it while a part is hidden from
// them. A materialized view may still hold its rows. No listing proves that none does, so a record stays.

// displacements are by their names without the catalog, since several catalogs can lead to one table.
var displacements = store.DefineQuiet[displacement]("displaced")

type displacement struct {
	Schema string `json:"schema"`
	Object string `json:"object"`
	// RequestID makes each displacement a change, and so gives the record a new version.
	RequestID string `json:"request_id"`
}

func displacementID(name schema.Name) string {
	name.Catalog = "*"
	return name.String()
}

func (e *Effect) recordDisplaced(tx *store.Tx) {
	for _, name := range e.Displaces {
		displacements.Put(tx, displacementID(name), displacement{name.Schema, name.Object, e.Subject.RequestID})
	}
}

// IsDisplaced reports whether a name was displaced after a change of the store, or may be at any moment:
// a client chooses when its statement starts.
func IsDisplaced(state *store.State, name schema.Name, since int64) bool {
	id := displacementID(name)
	for _, e := range effects.All(state) {
		if slices.ContainsFunc(e.Displaces, func(other schema.Name) bool { return displacementID(other) == id }) {
			return true
		}
	}
	return displacements.Version(state, id) > since
}

// DisplacedSince returns the names of which IsDisplaced is true. They may lack their catalogs.
func DisplacedSince(state *store.State, since int64) iter.Seq[schema.Name] {
	return func(yield func(schema.Name) bool) {
		for _, e := range effects.All(state) {
			for _, name := range e.Displaces {
				if !yield(name) {
					return
				}
			}
		}
		for id, d := range displacements.All(state) {
			if displacements.Version(state, id) > since && !yield(schema.Name{Schema: d.Schema, Object: d.Object}) {
				return
			}
		}
	}
}
