package plan

import (
	"slices"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// reachesInvokerMarker reports whether a read reaches a view that would give Trino no rows to store.
func reachesInvokerMarker(read *resolve.Read) bool {
	return read.View != nil && (rewrite.HasInvokerMarker(read.Table.View) || slices.ContainsFunc(read.View.Reads, reachesInvokerMarker))
}

func (h ddl) refuseInvokerMarker() error {
	return h.st.unsupported("A materialized view cannot store a view that the gateway has made SECURITY INVOKER. Have it read that view's tables")
}

// checkDependents is for a statement that drops, replaces or renames. If part of an object is hidden
// from the caller, the store notes its name, so that no catalog needs to be asked for its materialized
// views. Where nothing can be noted, it refuses to displace what one of those reads.
func (h ddl) checkDependents(displaced []*resolve.Read) error {
	defer h.notes.ignoreReads()() // the statement reads none of them
	var hiding []schema.Name
	for _, read := range displaced {
		if read.Table != nil && rewrite.HasInvokerMarker(read.Table.View) {
			continue
		}
		if g, err := h.guards.guard(read, route{}); err != nil || g.Protects() || readsDisplaced(h.snapshot.State(), read) {
			hiding = append(hiding, namesOf(read)...)
		}
	}
	if len(hiding) == 0 || h.usesGrants() && h.engine.Store() != nil {
		h.displaces = hiding
		return nil
	}
	sources, err := materializedSources(h.known, hiding, hiding)
	if slices.ContainsFunc(sources, func(source *resolve.Read) bool { return reachesAny(source, hiding) }) {
		return h.st.unsupported("A materialized view holds rows of '%s', part of which is hidden from you. "+
			"Ask someone who sees all of it", h.st.Object)
	}
	return err
}
