package query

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

// tripsWire reports whether a read reaches a view that would give Trino no rows to store.
func tripsWire(read *resolve.Read) bool {
	return read.View != nil && (rewrite.HasTripwire(read.Table.View) || slices.ContainsFunc(read.View.Reads, tripsWire))
}

func (p *planning) refuseTripwire() error {
	return p.unsupported("A materialized view cannot store a view that lends none of its maker's rights. Have it read that view's tables")
}

// vetDependents refuses to drop, replace or rename what a materialized view
// reads, if part of it is hidden from the caller. With something harmless in
// its place, the stored rows would be shown as they are.
func (p *planning) vetDependents() error {
	displaced := p.affected()
	switch p.st.Node.(type) {
	case *syntax.Drop, *syntax.Rename:
	case *syntax.CreateView, *syntax.CreateTable, *syntax.CreateTableAsSelect:
		displaced = existing(p.st.Target)
	default:
		return nil
	}
	var hiding []schema.Name
	recorded := slices.Clone(p.plan.Decision.Tables)
	defer func() { p.plan.Decision.Tables = recorded }() // the statement reads none of them
	for _, read := range displaced {
		if read.Table != nil && rewrite.HasTripwire(read.Table.View) {
			continue
		}
		if g, err := p.guard(read, route{}); err != nil || g.Protects() {
			hiding = append(hiding, read.Name)
		}
	}
	if len(hiding) == 0 {
		return nil
	}
	views, err := p.materializedViews()
	for _, view := range views {
		if !slices.Contains(hiding, view.Name) && reachesAny(view, hiding) {
			return p.unsupported("A materialized view holds rows of '%s', part of which is hidden from you. "+
				"Ask someone who sees all of it", p.st.Object)
		}
	}
	return err
}

func (p *planning) materializedViews() (views []*resolve.Read, err error) {
	names, err := p.catalog.MaterializedViews(p.ctx)
	if err != nil {
		return nil, lookupFailed(err)
	}
	look := func() {
		views = views[:0]
		for _, name := range names {
			views = append(views, resolve.Object(name, resolve.Env{Catalog: p.known}))
		}
	}
	look()
	return views, p.known.settle(look)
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
