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
	for _, d := range gather(l, projectKind, "projects", defined) {
		l.loadProject(d)
	}
	l.extendProjects()
}

// extendProjects then checks all the rules that these documents give a project.
func (l *loader) extendProjects() {
	for _, doc := range l.documents {
		for _, name := range slices.Sorted(maps.Keys(doc.Projects)) {
			if project := doc.Projects[name]; project.Extends {
				l.extendProject(doc.root.in("projects", name), name, project)
			}
		}
	}
	for h := range l.rules {
		if h.Kind == projectKind {
			l.checkRulesInScope(h)
		}
	}
}

func (l *loader) loadProject(d definition[Project]) {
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

func (l *loader) checkRulesInScope(h *holder) {
	for _, rule := range l.rules[h] {
		if rule.tag == "" && !rule.caps && !h.scopeHasMistake && !h.reaches(rule.on) {
			rule.at.fail("%s is outside the scope of %s %q, so this rule would never apply", rule.on[:3], h.Kind, h.Name)
		}
	}
}
