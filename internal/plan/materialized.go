package plan

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/ownership"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// A materialized view is guarded by what its definition reads today, but holds what that read when it
// was refreshed. With something harmless in a source's place, the stored rows would be shown as they are.
// So a view that reads a displaced name is computed, and its storage is not read.

// displacedNames returns those that were displaced after a change of the store.
func displacedNames(state *store.State, after int64) (names []schema.Name) {
	for id, object := range ownership.Displaced.All(state) {
		if ownership.Displaced.Version(state, id) > after {
			names = append(names, object.Name)
		}
	}
	return names
}

// readsDisplaced reports whether a view reads a displaced name. For a materialized one, only what
// was displaced since it was made counts; any other may be read by an older one.
func readsDisplaced(state *store.State, view *resolve.Read) bool {
	if view.Table == nil || view.Table.View == nil {
		return false
	}
	var record ownership.View
	if view.Table.View.Materialized {
		record, _ = ownership.Views.Get(state, governance.DataObject(view.Name).String())
	}
	names := slices.DeleteFunc(displacedNames(state, record.Made), func(name schema.Name) bool { return name == view.Name })
	return len(names) > 0 && reachesAny(view, names)
}

// ForgetDisplaced removes the displaced names that no materialized view reads. While any catalog is down it removes none.
func (pl *Planner) ForgetDisplaced(ctx context.Context) error {
	records := pl.engine.Store()
	if records == nil {
		return nil
	}
	before := records.State()
	names := displacedNames(before, 0)
	if names == nil {
		return nil
	}
	sources, err := materializedSources(newLookups(ctx, pl.catalog, false), names, nil)
	for _, source := range sources {
		source.Walk(func(read *resolve.Read) {
			if read.Table == nil && !isMissing(read) {
				err = cmp.Or(err, read.Err)
			}
		})
	}
	names = slices.DeleteFunc(names, func(name schema.Name) bool {
		return slices.ContainsFunc(sources, func(source *resolve.Read) bool { return reachesAny(source, []schema.Name{name}) })
	})
	if err != nil || len(names) == 0 {
		return err
	}
	return records.Update(ctx, audit.AdminChange{}, func(tx *store.Tx) error {
		for _, name := range names {
			if id := name.String(); ownership.Displaced.Version(tx, id) == ownership.Displaced.Version(before, id) {
				ownership.Displaced.Delete(tx, id)
			}
		}
		return nil
	})
}

// materializedSources returns what the materialized views read, as far as that may lead to one of the displaced.
// It looks nothing up in a catalog that has no views, which may be down.
func materializedSources(known *lookups, displaced, leftOut []schema.Name) (sources []*resolve.Read, err error) {
	views, err := known.catalog.MaterializedViews(known.ctx)
	if err != nil {
		return nil, lookupFailed(err)
	}
	var names []schema.Name
	nothing := newLookups(known.ctx, upstream.FixedCatalog(nil), true)
	for _, view := range views {
		if slices.Contains(leftOut, view.Name) {
			continue
		}
		for _, name := range sourceNames(view, nothing) {
			hasViews, err := known.catalog.MayHaveViews(known.ctx, name.Catalog)
			if err != nil {
				return nil, lookupFailed(err)
			}
			if hasViews || slices.ContainsFunc(displaced, func(other schema.Name) bool { return other.Catalog == name.Catalog }) {
				names = append(names, name)
			}
		}
	}
	look := func() {
		sources = sources[:0]
		for _, name := range names {
			sources = append(sources, resolve.Object(name, resolve.Env{Catalog: known}))
		}
	}
	look()
	return sources, known.fetchAll(look)
}

// sourceNames returns the names in a view's definition or, if that does not give them in full, the view's own.
func sourceNames(view *schema.Table, nothing resolve.Catalog) (names []schema.Name) {
	text, err := resolve.Parse(view.View.SQL)
	if err != nil {
		return []schema.Name{view.Name}
	}
	definition := resolve.Resolve(text, nil, resolve.Env{Catalog: nothing})
	if definition.Err != nil {
		return []schema.Name{view.Name}
	}
	for _, read := range definition.Reads {
		names = append(names, read.Name)
	}
	return names
}

// reachesAny reports whether a read is, or may be, of one of the names at some depth.
func reachesAny(read *resolve.Read, names []schema.Name) bool {
	switch {
	case slices.ContainsFunc(namesOf(read), func(name schema.Name) bool { return slices.Contains(names, name) }):
		return true
	case read.View != nil:
		return slices.ContainsFunc(read.View.Reads, func(inner *resolve.Read) bool { return reachesAny(inner, names) })
	case read.Table != nil && read.Table.View != nil: // it cannot be looked into
		text := syntax.Fold(read.Table.View.SQL)
		return slices.ContainsFunc(names, func(name schema.Name) bool { return strings.Contains(text, name.Object) })
	}
	return read.Base != nil && reachesAny(read.Base, names)
}
