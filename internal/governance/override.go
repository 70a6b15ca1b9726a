package governance

import (
	"encoding/json"
	"fmt"
	"slices"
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

	user string // in lower case
	end  time.Time
}

type overrides []*override

func readOverrides(l *loader) (all overrides) {
	for _, doc := range l.documents {
		for i, in := range doc.Overrides {
			if o := readOverride(l, doc.root.in("overrides", i), in); o != nil {
				all = append(all, o)
				l.digest("override "+o.Name, in)
			}
		}
	}
	return all
}

func readOverride(l *loader, at place, in Override) *override {
	o := &override{Name: strings.TrimSpace(in.Name), Additive: in.Additive, user: strings.ToLower(strings.TrimSpace(in.User))}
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
	if project.tagFilters == nil && !slices.ContainsFunc(project.filters, func(f *filter) bool { return f.table.overlaps(o.Filter.table) }) {
		at.in("table").warn("project %q has no filter on %s for this override to change", project.Name, o.Filter.table)
	}
	return o
}

// Expiries returns, in order, the instants at which an override ends. A
// decision made before one must not be used after it.
func (all overrides) Expiries() []time.Time {
	ends := make([]time.Time, len(all))
	for i, o := range all {
		ends[i] = o.end
	}
	slices.SortFunc(ends, time.Time.Compare)
	return slices.CompactFunc(ends, time.Time.Equal)
}

// OverrideUsers returns, in order, those who have an override in a project.
func (all overrides) OverrideUsers(project string) (users []string) {
	for _, o := range all {
		if o.Project == idOf(projectKind, project) {
			users = append(users, o.user)
		}
	}
	return sortedSet(users)
}
