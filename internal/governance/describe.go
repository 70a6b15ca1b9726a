package governance

import (
	"maps"
	"slices"
	"strings"
)

// This file answers what administration needs to know about a Model.

// Tiers are the ranks in the API, from the lowest.
var Tiers = []string{"analyst", "admin", "ops"}

// Tier returns the highest that the roles of these groups give, or the lowest.
func (m *Model) Tier(groups []string) string {
	rank := 0
	for _, group := range groups {
		for _, h := range m.byGroup[strings.TrimPrefix(group, "/")] {
			rank = max(rank, slices.Index(Tiers, h.tier))
		}
	}
	return Tiers[rank]
}

// named finds a holder whatever the letter case, in which no two differ alone.
func (m *Model) named(kind, name string) *holder {
	return m.folded[idOf(kind, FoldName(name))]
}

// Holder describes a role, a project or a service account.
type Holder struct {
	Name   string
	Stored bool
	// Scope has the patterns, inherited ones too.
	Scope []string
	// Can is empty for a project.
	Can                    []string
	Groups                 []string
	Unrestricted, Archived bool
}

func (m *Model) describe(kind, name string) (Holder, bool) {
	h := m.named(kind, name)
	if h == nil {
		return Holder{}, false
	}
	out := Holder{Name: h.Name, Stored: h.at.stored, Can: h.Can, Groups: h.groups, Unrestricted: h.Unrestricted, Archived: h.Archived}
	for _, s := range h.scope {
		out.Scope = append(out.Scope, s.table.String())
	}
	return out, true
}

// Role finds one by its name, in any letter case.
func (m *Model) Role(name string) (Holder, bool) { return m.describe(roleKind, name) }

// Project finds one by its name, in any letter case.
func (m *Model) Project(name string) (Holder, bool) { return m.describe(projectKind, name) }

// Account finds a service account by its name, in any letter case.
func (m *Model) Account(name string) (Holder, bool) { return m.describe(accountKind, name) }

// RoleNames lists the roles of both layers.
func (m *Model) RoleNames() []string { return m.namesOf(roleKind) }

// ProjectNames lists the projects of both layers.
func (m *Model) ProjectNames() []string { return m.namesOf(projectKind) }

// AccountNames lists the service accounts of both layers.
func (m *Model) AccountNames() []string { return m.namesOf(accountKind) }

func (m *Model) namesOf(kind string) (names []string) {
	for _, id := range slices.Sorted(maps.Keys(m.holders)) {
		if h := m.holders[id]; h.Kind == kind {
			names = append(names, h.Name)
		}
	}
	return names
}

// Scopes returns the OAuth scopes of which a token needs one for a privilege, if it needs any.
func (m *Model) Scopes(privilege string) (scopes []string, needed bool) {
	return m.scopes[privilege], m.scopes != nil
}

// AllRolesCan reports whether every role that can anything can that.
func (m *Model) AllRolesCan(privilege string) bool {
	for _, h := range m.holders {
		if h.Kind == roleKind && len(h.Can) > 0 && !slices.Contains(h.Can, privilege) {
			return false
		}
	}
	return true
}

// Files returns the governance files as they were written. Do not change them.
func (m *Model) Files() []File { return m.files }

// MaskTypes returns every mask, built-in or custom, with the types that it
// fits, each by its first word. One with none fits all.
func (m *Model) MaskTypes() map[string][]string {
	types := map[string][]string{}
	for name, mask := range m.masks {
		types[name] = mask.Types
	}
	return types
}

// Operators returns those that a filter may use on a column of that type.
func Operators(columnType string) (fitting []string) {
	for _, op := range operators {
		if slices.Contains(op.families, familyOf(columnType)) {
			fitting = append(fitting, op.sql)
		}
	}
	return fitting
}
