package governance

import (
	"maps"
	"slices"
)

func (l *loader) loadProjects() {
	defined := func(f *File) map[string]Project {
		projects := maps.Clone(f.Projects)
		maps.DeleteFunc(projects, func(_ string, p Project) bool { return p.Extends })
		return projects
	}
	var known []*holder // those whose scope has no mistake
	for _, d := range gather(l, projectKind, "projects", defined) {
		if h := l.loadProject(d); len(h.scope) == len(d.value.Scope) {
			known = append(known, h)
		}
	}
	for _, doc := range l.documents {
		for _, name := range slices.Sorted(maps.Keys(doc.Projects)) {
			if project := doc.Projects[name]; project.Extends {
				l.extendProject(doc.root.in("projects", name), name, project)
			}
		}
	}
	for _, h := range known {
		h.checkRulesInScope()
	}
}

func (l *loader) loadProject(d definition[Project]) *holder {
	project, at := d.value, d.at
	h := l.newHolder(projectKind, d.name, at, project.Reach)
	h.Archived = project.Archived
	h.groups = append(at.in("groups").groups(project.Groups), ownGroup(at, d.name)...)
	h.Storage = "projects/" + groupName(d.name) + "/"
	if at.has("storage") {
		h.Storage = at.in("storage").storagePrefix(project.Storage)
	}
	if !at.has("scope") {
		at.warn("project %q has no scope, so it gives no table", d.name)
	}
	return h
}

func (l *loader) extendProject(at place, name string, project Project) {
	for _, key := range []string{"groups", "storage", "archived", "scope"} {
		if at.has(key) {
			at.in(key).fail("extends adds only masks, filters and denied columns; set %s where the project is defined", key)
		}
	}
	if h := l.holderNamed(at, projectKind, name); h != nil {
		l.loadProtections(h, at, project.Reach)
		l.digest(h.id(), project)
	}
}

func (h *holder) checkRulesInScope() {
	const outside = "%s is outside the scope of %s %q, so this rule would never apply"
	for _, rule := range h.columns {
		if !h.reaches(rule.column) {
			rule.at.fail(outside, rule.column[:3], h.Kind, h.Name)
		}
	}
	for _, f := range h.filters {
		if !h.reaches(f.table) {
			f.at.fail(outside, f.table, h.Kind, h.Name)
		}
	}
	for _, denied := range h.denies {
		if !h.reaches(denied.table) {
			denied.at.fail(outside, denied.table, h.Kind, h.Name)
		}
	}
}
