package plan

import (
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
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
	views, err := h.materializedViews()
	for _, view := range views {
		if !slices.Contains(hiding, view.Name) && reachesAny(view, hiding) {
			return h.st.unsupported("A materialized view holds rows of '%s', part of which is hidden from you. "+
				"Ask someone who sees all of it", h.st.Object)
		}
	}
	return err
}

func (h ddl) materializedViews() (views []*resolve.Read, err error) {
	names, err := h.catalog.MaterializedViews(h.ctx)
	if err != nil {
		return nil, lookupFailed(err)
	}
	look := func() {
		views = views[:0]
		for _, name := range names {
			views = append(views, resolve.Object(name, resolve.Env{Catalog: h.known}))
		}
	}
	look()
	return views, h.known.fetchAll(look)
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
