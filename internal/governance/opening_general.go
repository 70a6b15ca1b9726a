package governance

import (
	"maps"
	"slices"
)

// A change of tags lifts a project's rules without touching any project.
// So does a release, but that is all that it is for, so it needs no acknowledgement.

// tagOpenings returns what is opened by the lines of tags among the items which differ.
func tagOpenings(before, after *Model, lost, gained []item) (openings []Opening) {
	data := map[string][]string{} // by project
	lift := func(tag string, column pattern) {
		if !before.usesTag(tag) {
			return
		}
		for scope := range before.scopes.overlapping(column[:3]...) {
			for project := range scope.all() {
				for rule := range before.byTag.at(tag, project.id()).all() {
					if opened := (protection{on: narrow(column, scope.fixed)[:len(rule.on)]}); project.Kind == projectKind {
						data[project.Name] = append(data[project.Name], opened.String())
					}
				}
			}
		}
	}
	for _, line := range linesNotIn(after, lost) {
		lift(line.tag(), line.column())
	}
	for _, line := range linesNotIn(before, gained) { // columns that gain any tag lose Unclassified
		lift(Unclassified, line.column())
	}
	for _, project := range slices.Sorted(maps.Keys(data)) {
		for _, one := range sortedSet(data[project]) {
			openings = append(openings, Opening{"everyone with access", one, project})
		}
	}
	return openings
}

// linesNotIn returns the lines of tags among some items that a model lacks.
func linesNotIn(m *Model, items []item) (lines []*tagLine) {
	for _, it := range items {
		if line, ok := it.(*tagLine); ok && !m.tags.has(line) {
			lines = append(lines, line)
		}
	}
	return lines
}
