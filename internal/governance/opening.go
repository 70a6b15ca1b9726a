package governance

import (
	"cmp"
	"iter"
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
	lost, gained := before.itemsSince(after), after.itemsSince(before)
	changes := readerChanges(before, after, lost, gained)
	for _, id := range slices.Sorted(maps.Keys(changes)) {
		change := changes[id]
		if !change.mayOpen() {
			continue
		}
		for _, other := range before.projects {
			if !strings.EqualFold(other.Name, change.now.project) {
				for _, data := range change.opens(other) {
					openings = append(openings, Opening{id, data, other.Name})
				}
			}
		}
	}
	return append(openings, tagOpenings(before, after, lost, gained)...)
}

// reader is a project, or a service account in its own project. Any other holder gives the zero value.
type reader struct {
	project string
	scope   []pattern
	groups  []string
	storage string
}

func readerOf(m *Model, id string) reader {
	h := m.holders[id]
	if h == nil || h.Kind != projectKind && h.Project == "" {
		return reader{}
	}
	project := m.holders[cmp.Or(h.Project, id)]
	return reader{project.Name, project.tables(), h.groups, project.Storage}
}

func (r reader) covers(tables pattern) bool {
	return slices.ContainsFunc(r.scope, func(p pattern) bool { return p.contains(tables) })
}

// readerChange is what a change does to one reader.
type readerChange struct {
	before, after     *Model
	id                string
	was, now          reader
	newMembers, wider bool
	lostRules         []*protection
	// moreOverrides each lift the filters on a table, for someone.
	moreOverrides []*protection
}

// readerChanges returns them by id, for the holders that the items which differ belong to.
func readerChanges(before, after *Model, lost, gained []item) map[string]*readerChange {
	changes := map[string]*readerChange{}
	of := func(id string) *readerChange {
		if changes[id] == nil {
			was, now := readerOf(before, id), readerOf(after, id)
			changes[id] = &readerChange{
				before: before, after: after, id: id, was: was, now: now,
				newMembers: slices.ContainsFunc(now.groups, func(group string) bool { return !slices.Contains(was.groups, group) }),
				wider:      slices.ContainsFunc(now.scope, func(p pattern) bool { return !was.covers(p) }),
			}
		}
		return changes[id]
	}
	for _, it := range gained {
		switch it := it.(type) {
		case *holder:
			of(it.id())
		case *override:
			if c := of(it.Project); !before.hasOverride(it) {
				c.moreOverrides = append(c.moreOverrides, &protection{on: it.Filter.table})
			}
		}
	}
	for _, it := range lost {
		if p, ok := it.(*protection); ok && !some(after.rules.at(p.indexKey()...).all(), func(q *protection) bool { return p.text == q.text }) {
			if c := of(p.holder); c.was.project != "" {
				c.lostRules = append(c.lostRules, p)
			}
		}
	}
	return changes
}

func (c *readerChange) mayOpen() bool {
	return c.now.project != "" && (c.wider || c.newMembers || c.now.storage != c.was.storage || len(c.lostRules)+len(c.moreOverrides) > 0)
}

// opens names what the change opens of another project's.
func (c *readerChange) opens(other *holder) (data []string) {
	shared := strings.HasPrefix(c.now.storage, other.Storage) || strings.HasPrefix(other.Storage, c.now.storage)
	if shared && (c.newMembers || c.now.storage != c.was.storage) {
		data = append(data, "the files under "+max(c.now.storage, other.Storage))
	}
	for _, ours := range c.now.scope {
		for _, theirs := range other.scope {
			if !ours.overlaps(theirs.table) {
				continue
			}
			for rule := range c.atStake(other, ours) {
				applies, narrowed := rule.on.overlaps(ours) && rule.on.overlaps(theirs.table), *rule
				narrowed.on = narrow(narrow(rule.on, ours), theirs.table)
				if applies && c.lifts(&narrowed) {
					data = append(data, narrowed.String())
				}
			}
		}
	}
	return sortedSet(data)
}

// atStake returns the rules of another project that the change could lift in a part of the reader's scope.
func (c *readerChange) atStake(other *holder, scope pattern) iter.Seq[*protection] {
	if c.wider || c.newMembers {
		return c.before.rulesOn(other.id(), scope)
	}
	rules := map[*protection]bool{}
	for _, changed := range slices.Concat(c.lostRules, c.moreOverrides) {
		for rule := range c.before.rulesOn(other.id(), changed.on) {
			rules[rule] = true
		}
	}
	return maps.Keys(rules)
}

// lifts reports whether the reader lacks a rule, and either reads its data anew or has lost one of its own there.
func (c *readerChange) lifts(rule *protection) bool {
	if slices.ContainsFunc(c.moreOverrides, rule.overlaps) {
		return true
	}
	kept := some(itemsIn(c.after.rules.at(c.id).matching(rule.on...)), func(own *protection) bool {
		return own.on.contains(rule.on) && (own.tag == "" || own.tag == rule.tag) && (own.blank || own.text == rule.text)
	})
	return !kept && (c.newMembers || c.wider && !c.was.covers(rule.on[:3]) || slices.ContainsFunc(c.lostRules, rule.overlaps))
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
