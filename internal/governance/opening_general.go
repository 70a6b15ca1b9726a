package governance

import (
	"maps"
	"slices"

	"sluice/internal/schema"
)

// A change of tags, or a release, lifts a project's rules without touching any project.

// tagChange is what a change does to the tags of the files and the store.
type tagChange struct {
	// lost has the columns that lose each tag. Those that gain any lose Unclassified.
	lost map[string][]pattern
}

func changeOfTags(before, after *Model) tagChange {
	c := tagChange{map[string][]pattern{}}
	for tag := range before.tags {
		c.lost[tag] = onlyIn(before, after, tag)
	}
	for tag := range after.tags {
		c.lost[Unclassified] = append(c.lost[Unclassified], onlyIn(after, before, tag)...)
	}
	return c
}

// onlyIn returns the columns of the lines of a tag that m has and other lacks.
func onlyIn(m, other *Model, tag string) (columns []pattern) {
	shared := map[string]bool{}
	for _, line := range other.tags[tag] {
		shared[line.describe(tag)] = true
	}
	for _, line := range m.tags[tag] {
		if !shared[line.describe(tag)] {
			columns = append(columns, line.column)
		}
	}
	return columns
}

func (c tagChange) opens(project reader) []Opening {
	var data []string
	for _, rule := range project.rules {
		for _, column := range c.lost[rule.tag] {
			for _, tables := range project.scope {
				if column.overlaps(tables) {
					data = append(data, protection{on: narrow(column, tables)[:len(rule.on)]}.String())
				}
			}
		}
	}
	return project.opened("everyone with access", data)
}

// releaseChange has the releases that a change adds.
type releaseChange []releaseLine

func newReleases(before, after *Model) (c releaseChange) {
	for _, text := range slices.Sorted(maps.Keys(after.releaseLines)) {
		if _, had := before.releaseLines[text]; !had {
			c = append(c, after.releaseLines[text])
		}
	}
	return c
}

// opens counts a release without sources against each project that has a rule, since any table may be copied there.
func (c releaseChange) opens(project reader) (openings []Opening) {
	for _, release := range c {
		var data []string
		if release.Sources == nil && len(project.rules) > 0 {
			data = []string{"whatever is copied there"}
		}
		for _, source := range release.Sources {
			if project.protects(source) {
				data = append(data, "what is copied there from "+source.String())
			}
		}
		openings = append(openings, project.opened("the readers of "+release.table.String(), data)...)
	}
	return openings
}

func (r reader) protects(table schema.Name) bool {
	return r.covers(table.Parts()) && slices.ContainsFunc(r.rules, func(rule protection) bool { return rule.on.matches(table) })
}

func (r reader) opened(to string, data []string) (openings []Opening) {
	for _, one := range sortedSet(data) {
		openings = append(openings, Opening{to, one, r.project})
	}
	return openings
}
