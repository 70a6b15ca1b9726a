package governance

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// A project's members get only that project's rules on its tables, and its
// service account only its own. So a change to one project can lift another's.

// Opening is data that one project protects, and that a change lets others read with less protection.
type Opening struct {
	// Reader is a project or a service account, as in "project sales", or words for all who are affected.
	Reader string
	// Data says what is opened, as in "the rows of lake.hr.people".
	Data string
	// Project is the one that protects it.
	Project string
}

// Openings returns what after opens of the data that projects protect in before.
// It errs on the side of yes: only the same rule, or a mask that shows nothing, is as strict as another.
func Openings(before, after *Model) (openings []Opening) {
	if before == after || before == nil || after == nil {
		return nil
	}
	var projects []reader
	for _, project := range before.ofKind(projectKind) {
		projects = append(projects, readerOf(before, project.id()))
	}
	for _, id := range slices.Sorted(maps.Keys(after.holders)) {
		change := compareReaders(readerOf(before, id), readerOf(after, id))
		if !change.mayOpen() {
			continue
		}
		for _, other := range projects {
			if !strings.EqualFold(other.project, change.now.project) {
				for _, data := range change.opens(other) {
					openings = append(openings, Opening{id, data, other.project})
				}
			}
		}
	}
	tagged := changeOfTags(before, after)
	for _, project := range projects {
		openings = append(openings, tagged.opens(project)...)
	}
	return openings
}

// reader is a project, or a service account in its own project. Any other holder gives the zero value.
type reader struct {
	project string
	scope   []pattern
	groups  []string
	storage string
	rules   []protection
	// overrides each lift the filters on a table, for someone.
	overrides []protection
}

func readerOf(m *Model, id string) (r reader) {
	h := m.holders[id]
	if h == nil || h.Kind != projectKind && h.Project == "" {
		return r
	}
	project := m.holders[cmp.Or(h.Project, id)]
	r = reader{project: project.Name, groups: h.groups, storage: project.Storage}
	for _, s := range project.scope {
		r.scope = append(r.scope, s.table)
	}
	r.rules = h.protections
	for _, o := range m.overrides {
		if o.Project == id {
			r.overrides = append(r.overrides, protection{on: o.Filter.table, text: fmt.Sprint(o.user, o.Filter.text(), o.EndNS)})
		}
	}
	return r
}

func (r reader) covers(tables pattern) bool {
	return slices.ContainsFunc(r.scope, func(p pattern) bool { return p.contains(tables) })
}

// readerChange is what a change does to one reader.
type readerChange struct {
	was, now      reader
	newMembers    bool
	lostRules     []protection
	moreOverrides []protection
}

func compareReaders(was, now reader) readerChange {
	newMembers := slices.ContainsFunc(now.groups, func(group string) bool { return !slices.Contains(was.groups, group) })
	return readerChange{was, now, newMembers, without(was.rules, now.rules), without(now.overrides, was.overrides)}
}

func without(all, others []protection) []protection {
	return slices.DeleteFunc(slices.Clone(all), func(p protection) bool {
		return slices.ContainsFunc(others, func(q protection) bool { return p.text == q.text && p.tag == q.tag && slices.Equal(p.on, q.on) })
	})
}

func (c readerChange) mayOpen() bool {
	wider := slices.ContainsFunc(c.now.scope, func(p pattern) bool { return !c.was.covers(p) })
	return c.now.project != "" && (wider || c.newMembers || c.now.storage != c.was.storage || len(c.lostRules)+len(c.moreOverrides) > 0)
}

// opens names what the change opens of another project's.
func (c readerChange) opens(other reader) (data []string) {
	shared := strings.HasPrefix(c.now.storage, other.storage) || strings.HasPrefix(other.storage, c.now.storage)
	if shared && (c.newMembers || c.now.storage != c.was.storage) {
		data = append(data, "the files under "+max(c.now.storage, other.storage))
	}
	for _, ours := range c.now.scope {
		for _, theirs := range other.scope {
			if !ours.overlaps(theirs) {
				continue
			}
			for _, rule := range other.rules {
				applies := rule.on.overlaps(ours) && rule.on.overlaps(theirs)
				rule.on = narrow(narrow(rule.on, ours), theirs)
				if applies && c.lifts(rule) {
					data = append(data, rule.String())
				}
			}
		}
	}
	return sortedSet(data)
}

// lifts reports whether the reader lacks a rule, and either reads its data anew or has lost one of its own there.
func (c readerChange) lifts(rule protection) bool {
	if slices.ContainsFunc(c.moreOverrides, rule.overlaps) {
		return true
	}
	kept := slices.ContainsFunc(c.now.rules, func(own protection) bool {
		return own.on.contains(rule.on) && (own.tag == "" || own.tag == rule.tag) && (own.blank || own.text == rule.text)
	})
	return !kept && (c.newMembers || !c.was.covers(rule.on[:3]) || slices.ContainsFunc(c.lostRules, rule.overlaps))
}

// narrow returns a pattern that matches at least the names that both p and tables match.
func narrow(p, tables pattern) pattern {
	p = slices.Clone(p)
	for i, part := range tables {
		if schema.PartMatches(p[i], part) {
			p[i] = part
		}
	}
	return p
}
