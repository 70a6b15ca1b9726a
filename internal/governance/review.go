package governance

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"sluice/internal/yamlfile"
)

// warnOfOpenOverlaps finds tables that two projects cover and only one
// protects. A member of the other alone reads them in the clear.
func warnOfOpenOverlaps(projects []*holder) {
	warnOfSharedStorage(projects)
	for _, strict := range projects {
		for _, open := range projects {
			shares := func(s scopeRule) bool { return strict.reaches(s.table) }
			if open != strict && slices.ContainsFunc(open.scope, shares) {
				warnOfOpenOverlap(strict, open)
			}
		}
	}
}

func warnOfOpenOverlap(strict, open *holder) {
	const message = "project %q also covers %s and does not protect it, so its members see it in the clear"
	for _, rule := range strict.columns {
		protects := func(r columnRule) bool { return r.column.contains(rule.column) }
		if open.reaches(rule.column) && !slices.ContainsFunc(open.columns, protects) {
			rule.at.warn(message, open.Name, rule.column)
		}
	}
	for _, f := range strict.filters {
		protects := func(g *filter) bool { return g.table.contains(f.table) }
		if open.reaches(f.table) && !slices.ContainsFunc(open.filters, protects) {
			f.at.warn(message, open.Name, f.table)
		}
	}
	for _, tag := range strict.tagsUsed() {
		if strict.tagFilters[tag] != nil && open.tagFilters[tag] == nil || !slices.Contains(open.tagsUsed(), tag) {
			strict.at.in("masks").warn(message, open.Name, "data that may be tagged "+tag)
		}
	}
}

// Stale returns warnings that depend on more than the files: overrides that
// have ended by now, and rules on a tag that no column carries.
func (m *Model) Stale(now time.Time, synced SyncedTags) yamlfile.Problems {
	var stale yamlfile.Problems
	for _, o := range m.overrides {
		if !now.Before(o.end) {
			stale = append(stale, o.Filter.at.in("expires").problem("this override has expired and can be removed"))
		}
	}
	if synced.Pending {
		return stale
	}
	known := m.tagNames(synced)
	for _, h := range m.holders {
		for _, tag := range h.tagsUsed() {
			if !slices.Contains(known, tag) {
				stale = append(stale, h.placeOfTag(tag).problem("%s", m.noColumnHas(tag, synced)))
			}
		}
	}
	return stale
}

func (m *Model) tagNames(synced SyncedTags) []string {
	names := append(slices.Collect(maps.Keys(m.tags)), Unclassified)
	for tag := range synced.Columns {
		names = append(names, tagName(tag))
	}
	return names
}

func (m *Model) noColumnHas(tag string, synced SyncedTags) string {
	others := slices.DeleteFunc(m.tagNames(synced), func(name string) bool { return name == tag })
	return fmt.Sprintf("no column has the tag %q%s", tag, yamlfile.Suggest(tag, others))
}

// warnOfSharedStorage finds projects whose storage lies inside another's.
func warnOfSharedStorage(projects []*holder) {
	for _, inner := range projects {
		for _, outer := range projects {
			if inner != outer && strings.HasPrefix(inner.Storage, outer.Storage) {
				inner.at.in("storage").warn("the members of project %q reach this project's storage too, through %s", outer.Name, outer.Storage)
			}
		}
	}
}

// placeOfTag returns that of a rule which names it.
func (h *holder) placeOfTag(tag string) place {
	if uses := slices.Concat(h.TagMasks[tag], h.TagDenied[tag]); len(uses) > 0 {
		return uses[0].at
	}
	return h.tagFilters[tag][0].at
}
