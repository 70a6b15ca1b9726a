package governance

import (
	"slices"

	"sluice/internal/schema"
)

// release says where copies inherit nothing.
type release struct {
	Released
	table pattern
	from  origin
}

func (r *release) origin() origin { return r.from }

func (r *release) file(m *Model, add bool) { m.released.file(add, r, r.table...) }

// Released is what one release means for a table.
type Released struct {
	// Column is the only one that is released, or "".
	Column string `json:"column,omitempty"`
	// Sources are the only ones whose protections end, or nil.
	Sources []schema.Name `json:"sources,omitempty"`
}

func (l *loader) loadReleases() {
	for _, doc := range l.documents {
		for i, written := range doc.Released {
			at := doc.root.in("released", i)
			var released Released
			if at.has("column") {
				released.Column = at.in("column").columnName(written.Column)
			}
			for j, text := range written.Sources {
				source, _, err := ParseName(text, false)
				if released.Sources = append(released.Sources, source); err != nil {
					at.in("sources", j).reject(text, "%v", err)
				}
			}
			if at.has("sources") && len(written.Sources) == 0 {
				at.in("sources").fail(`"sources" is empty; leave it out to release what comes from any table`)
			}
			if at.from.isStored() {
				at.required("reason", written.Reason)
			}
			if !at.required("table", written.Table) {
				continue
			}
			if table := at.pattern(written.Table, tableForm); table != nil {
				l.items = append(l.items, &release{released, table, origin{at.from, l.nextNumber()}})
				l.digest("release of "+table.String(), written)
			}
		}
	}
}

// Releases returns those that hold on a table.
func (m *Model) Releases(table schema.Name) (all []Released) {
	for r := range itemsIn(m.released.matching(table.Catalog, table.Schema, table.Object)) {
		all = append(all, r.Released)
	}
	return all
}

// ReleasesMore reports whether some release would hold on a table only under a new name.
func (m *Model) ReleasesMore(from, to schema.Name) bool {
	old := m.Releases(from)
	return slices.ContainsFunc(m.Releases(to), func(now Released) bool { return !slices.ContainsFunc(old, now.equal) })
}

func (r Released) equal(other Released) bool {
	return r.Column == other.Column && slices.Equal(r.Sources, other.Sources)
}

// IsWhole reports whether nothing at all is inherited under it.
func (r Released) IsWhole() bool { return r.Column == "" && r.Sources == nil }
