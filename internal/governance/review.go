package governance

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"sluice/internal/yamlfile"
)

// Warnings returns what is allowed but probably not meant. With an earlier model,
// it returns only those on the records that are new since.
func (m *Model) Warnings(earlier *Model) yamlfile.Problems {
	var all yamlfile.Problems
	for _, it := range m.itemsSince(earlier) {
		if from := it.origin().from; from == nil || !m.isNew(place{from: from}, earlier) {
			continue
		}
		switch it := it.(type) {
		case *warning:
			all = append(all, it.Problem)
		case *holder:
			if it.Kind == projectKind {
				all = slices.Concat(all, m.sharedStorage(it), m.openTags(it))
			}
		case *protection:
			all = append(all, m.openOverlaps(it)...)
		case *override:
			if !some(m.rulesOn(it.Project, it.Filter.table), func(p *protection) bool { return p.filter != nil }) {
				all = append(all, it.Filter.at.in("table").problem("project %q has no filter on %s for this override to change", m.holders[it.Project].Name, it.Filter.table))
			}
		}
	}
	sorted, _ := errors.AsType[yamlfile.Problems](all.Err())
	return sorted
}

// Two projects may cover a table that only one protects. A member of the other alone reads it in the clear.
const openOverlap = "project %q also covers %s and does not protect it, so its members see it in the clear"

// neighbours returns the other projects that share some table with one.
func (m *Model) neighbours(project *holder) (others []*holder) {
	for _, s := range project.scope {
		for h := range itemsIn(m.scopes.overlapping(s.table...)) {
			if h.Kind == projectKind && h != project && !slices.Contains(others, h) {
				others = append(others, h)
			}
		}
	}
	return others
}

func (m *Model) openOverlaps(rule *protection) (all yamlfile.Problems) {
	strict := m.holders[rule.holder]
	if strict == nil || strict.Kind != projectKind || rule.tag != "" {
		return nil
	}
	for open := range itemsIn(m.scopes.overlapping(rule.on[:3]...)) {
		shares := func(s scopeRule) bool { return strict.reaches(s.table) }
		if open.Kind == projectKind && open != strict && slices.ContainsFunc(open.scope, shares) &&
			!some(itemsIn(m.rules.at(open.id()).matching(rule.on...)), func(own *protection) bool { return own.tag == "" && own.on.contains(rule.on) }) {
			all = append(all, rule.at.problem(openOverlap, open.Name, rule.on))
		}
	}
	return all
}

func (m *Model) openTags(strict *holder) (all yamlfile.Problems) {
	rules := m.tagRules(strict.id())
	if rules == nil {
		return nil
	}
	for _, open := range m.neighbours(strict) {
		for _, rule := range rules {
			if !some(m.byTag.at(rule.tag, open.id()).all(), func(own *protection) bool { return rule.filter == nil || own.filter != nil }) {
				all = append(all, strict.at.in("masks").problem(openOverlap, open.Name, "data that may be tagged "+rule.tag))
			}
		}
	}
	return all
}

// sharedStorage finds the projects whose storage holds that of one.
func (m *Model) sharedStorage(inner *holder) (all yamlfile.Problems) {
	for _, outer := range m.projects {
		if inner != outer && strings.HasPrefix(inner.Storage, outer.Storage) {
			all = append(all, inner.at.in("storage").problem("the members of project %q reach this project's storage too, through %s", outer.Name, outer.Storage))
		}
	}
	return all
}

// Stale is Warnings for those that depend on more than the files: overrides that
// have ended by now, and rules on a tag that no column carries.
func (m *Model) Stale(now time.Time, synced SyncedTags, earlier *Model) (stale yamlfile.Problems) {
	warned := map[[2]string]bool{}
	for _, it := range m.itemsSince(earlier) {
		switch it := it.(type) {
		case *override:
			if !now.Before(it.end) && m.isNew(it.Filter.at, earlier) {
				stale = append(stale, it.Filter.at.in("expires").problem("this override has expired and can be removed"))
			}
		case *protection:
			if key := [2]string{it.holder, it.tag}; it.tag != "" && !synced.Pending && !warned[key] && m.isNew(it.at, earlier) && !m.isCarried(it.tag, synced) {
				warned[key], stale = true, append(stale, it.at.problem("%s", m.noColumnHas(it.tag, synced)))
			}
		}
	}
	return stale
}

func (m *Model) isCarried(tag string, synced SyncedTags) bool {
	defined, _ := m.tagState(tag)
	return defined || tag == Unclassified || some(maps.Keys(synced.Columns), func(name string) bool { return tagName(name) == tag })
}

func (m *Model) noColumnHas(tag string, synced SyncedTags) string {
	others := []string{Unclassified}
	for _, name := range slices.AppendSeq(m.writtenTags(), maps.Keys(synced.Columns)) {
		if tagName(name) != tag {
			others = append(others, tagName(name))
		}
	}
	return fmt.Sprintf("no column has the tag %q%s", tag, yamlfile.Suggest(tag, others))
}
