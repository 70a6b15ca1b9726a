package governance

// A change of tags lifts a project's rules without touching any project.
// So does a release, but that is all that it is for, so it needs no acknowledgement.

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

func (r reader) opened(to string, data []string) (openings []Opening) {
	for _, one := range sortedSet(data) {
		openings = append(openings, Opening{to, one, r.project})
	}
	return openings
}
