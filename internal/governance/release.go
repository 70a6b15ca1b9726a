package governance

import (
	"fmt"
	"slices"

	"sluice/internal/schema"
)

// releases say where copies inherit nothing.
type releases struct {
	released patternIndex[[]Released]
	// releaseTexts has a text for each, to compare two models by.
	releaseTexts []string
}

// Released is what one release means for a table.
type Released struct {
	// Column is the only one that is released, or "".
	Column string `json:"column,omitempty"`
	// Sources are the only ones whose protections end, or nil.
	Sources []schema.Name `json:"sources,omitempty"`
}

func readReleases(l *loader) (r releases) {
	for _, doc := range l.documents {
		for i, release := range doc.Released {
			at := doc.root.in("released", i)
			var released Released
			if at.has("column") {
				released.Column = at.in("column").columnName(release.Column)
			}
			for j, text := range release.Sources {
				source, _, err := ParseName(text, false)
				if released.Sources = append(released.Sources, source); err != nil {
					at.in("sources", j).reject(text, "%v", err)
				}
			}
			if at.has("sources") && len(release.Sources) == 0 {
				at.in("sources").fail(`"sources" is empty; leave it out to release what comes from any table`)
			}
			if at.stored {
				at.required("reason", release.Reason)
			}
			if !at.required("table", release.Table) {
				continue
			}
			if table := at.pattern(release.Table, tableForm); table != nil {
				push(r.released.at(table), released)
				push(&r.releaseTexts, fmt.Sprintf("%q %q %q", table, released.Column, released.Sources))
				l.digest("release of "+table.String(), release)
			}
		}
	}
	return r
}

// Releases returns those that hold on a table.
func (r *releases) Releases(table schema.Name) (all []Released) {
	for _, some := range r.released.matching(table.Catalog, table.Schema, table.Object) {
		all = append(all, *some...)
	}
	return all
}

// ReleasesMore reports whether some release would hold on a table only under a new name.
func (r *releases) ReleasesMore(from, to schema.Name) bool {
	old := r.Releases(from)
	return slices.ContainsFunc(r.Releases(to), func(now Released) bool {
		return !slices.ContainsFunc(old, func(was Released) bool { return was.Column == now.Column && slices.Equal(was.Sources, now.Sources) })
	})
}

// IsWhole reports whether nothing at all is inherited under it.
func (r Released) IsWhole() bool { return r.Column == "" && r.Sources == nil }
