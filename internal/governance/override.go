package governance

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// override replaces or adds to a project's filters on a table, for one person.
type override struct {
	Name     string `json:"name"`
	Project  string `json:"project"` // an id
	Additive bool   `json:"additive"`
	// EndNS is the first instant at which it no longer holds, as time.now_ns counts.
	EndNS  json.Number `json:"end_ns"`
	Filter *filter     `json:"filter"`

	user   string // in lower case
	end    time.Time
	number int32
}

func (o *override) origin() origin { return origin{o.Filter.at.from, o.number} }

func (o *override) compare(other *override) int {
	return cmp.Or(o.end.Compare(other.end), o.origin().compare(other.origin()))
}

func (o *override) file(m *Model, add bool) {
	m.byTable.file(add, o, o.Filter.table...)
	o.Filter.count(m, add)
	if add {
		m.overrides = m.overrides.with(o)
	} else {
		m.overrides = m.overrides.without(o)
	}
}

// hasOverride reports whether the model has one that gives the same.
func (m *Model) hasOverride(o *override) bool {
	return some(m.byTable.at(o.Filter.table...).all(), func(it item) bool {
		own, ok := it.(*override)
		return ok && own.user == o.user && own.Project == o.Project && own.EndNS == o.EndNS && own.Filter.text() == o.Filter.text()
	})
}

func (l *loader) loadOverrides() {
	for _, doc := range l.documents {
		for i, in := range doc.Overrides {
			if o := readOverride(l, doc.root.in("overrides", i), in); o != nil {
				l.items = append(l.items, o)
				l.digest("override "+o.Name, in)
			}
		}
	}
}

func readOverride(l *loader, at place, in Override) *override {
	o := &override{Name: strings.TrimSpace(in.Name), Additive: in.Additive, user: strings.ToLower(strings.TrimSpace(in.User)), number: l.nextNumber()}
	at.required("user", in.User)
	at.required("reason", in.Reason)
	if at.required("approved_by", in.ApprovedBy) && strings.EqualFold(strings.TrimSpace(in.ApprovedBy), o.user) {
		at.in("approved_by").fail("an override needs an approver other than its user")
	}
	if at.required("expires", in.Expires) {
		o.end = at.in("expires").end(in.Expires)
		// Not UnixNano, which overflows on a date such as 9999-12-31.
		o.EndNS = json.Number(fmt.Sprintf("%d%09d", max(o.end.Unix(), 1), o.end.Nanosecond()))
	}
	switch {
	case at.has("tag"):
		at.in("tag").fail("an override names its table; it replaces the project's filters by tag there too")
	case at.has("where") || at.hasCondition():
		o.Filter = at.filter("override of "+o.user, in.FilterRule)
	default:
		at.in("where").fail(`an override needs a condition; to give every row, write where: "true"`)
	}
	var project *holder
	if at.required("project", in.Project) {
		project = l.holderNamed(at.in("project"), projectKind, in.Project)
	}
	if project == nil || o.Filter == nil {
		return nil
	}
	o.Project = project.id()
	if o.Name == "" {
		o.Name = fmt.Sprintf("%s/%s/%s", o.user, project.Name, o.Filter.table)
	}
	return o
}

// NextExpiry returns the first instant after now at which an override ends, or the
// zero time. A decision made before it must not be used after it.
func (m *Model) NextExpiry(now time.Time) time.Time {
	if o, found := m.overrides.first(func(o *override) bool { return o.end.After(now) }); found {
		return o.end
	}
	return time.Time{}
}

// OverrideUsers returns, in order, those who have an override in a project.
func (m *Model) OverrideUsers(project string) (users []string) {
	for o := range m.overrides.all() {
		if o.Project == idOf(projectKind, project) {
			users = append(users, o.user)
		}
	}
	return sortedSet(users)
}
