package plan

import (
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// A materialized view is guarded by what its definition reads today, but holds
// what that read when it was refreshed. This file keeps a caller from parting the two.

// reachesInvokerMarker reports whether a read reaches a view that would give Trino no rows to store.
func reachesInvokerMarker(read *resolve.Read) bool {
	return read.View != nil && (rewrite.HasInvokerMarker(read.Table.View) || slices.ContainsFunc(read.View.Reads, reachesInvokerMarker))
}

func (h ddl) refuseInvokerMarker() error {
	return h.st.unsupported("A materialized view cannot store a view that the gateway has made SECURITY INVOKER. Have it read that view's tables")
}

// checkDependents refuses to drop, replace or rename what a materialized view
// reads, if part of it is hidden from the caller. With something harmless in
// its place, the stored rows would be shown as they are.
func (h ddl) checkDependents(displaced []*resolve.Read) error {
	defer h.notes.ignoreReads()() // the statement reads none of them
	var hiding []schema.Name
	for _, read := range displaced {
		if read.Table != nil && rewrite.HasInvokerMarker(read.Table.View) {
			continue
		}
		if g, err := h.guards.guard(read, route{}); err != nil || g.Protects() {
			hiding = append(hiding, read.Name)
		}
	}
	if len(hiding) == 0 {
		return nil
	}
	sources, err := h.materializedSources(hiding)
	if slices.ContainsFunc(sources, func(source *resolve.Read) bool { return reachesAny(source, hiding) }) {
		return h.st.unsupported("A materialized view holds rows of '%s', part of which is hidden from you. "+
			"Ask someone who sees all of it", h.st.Object)
	}
	return err
}

// materializedSources returns what the materialized views read, as far as that may lead to one of the displaced.
// It looks nothing up in a catalog that has no views, which may be down.
func (h ddl) materializedSources(displaced []schema.Name) (sources []*resolve.Read, err error) {
	views, err := h.catalog.MaterializedViews(h.ctx)
	if err != nil {
		return nil, lookupFailed(err)
	}
	var names []schema.Name
	nothing := newLookups(h.ctx, upstream.FixedCatalog(nil), true)
	for _, view := range views {
		if slices.Contains(displaced, view.Name) {
			continue
		}
		for _, name := range sourceNames(view, nothing) {
			hasViews, err := h.catalog.MayHaveViews(h.ctx, name.Catalog)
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
			sources = append(sources, resolve.Object(name, resolve.Env{Catalog: h.known}))
		}
	}
	look()
	return sources, h.known.fetchAll(look)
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
	case slices.Contains(names, read.Name):
		return true
	case read.View != nil:
		return slices.ContainsFunc(read.View.Reads, func(inner *resolve.Read) bool { return reachesAny(inner, names) })
	case read.Table != nil && read.Table.View != nil: // it cannot be looked into
		text := syntax.Fold(read.Table.View.SQL)
		return slices.ContainsFunc(names, func(name schema.Name) bool { return strings.Contains(text, name.Object) })
	}
	return read.Base != nil && reachesAny(read.Base, names)
}
