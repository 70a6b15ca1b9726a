package governance

import (
	"maps"
	"path"
	"slices"
	"strings"

	"sluice/internal/yamlfile"
)

// directory has the roles, projects and service accounts, and finds them.
type directory struct {
	holders  map[string]*holder // by id
	folded   map[string]*holder // by id, with the name folded
	byGroup  index[*holder]
	projects []*holder // in order of name
	homes    map[*holder][]scopeRule
}

// heldBy returns the roles and projects that a token's group gives.
func (d *directory) heldBy(group string) []*holder {
	return slices.Collect(itemsIn(d.byGroup.matching(strings.TrimPrefix(group, "/"))))
}

// Tiers are the ranks in the API, from the lowest.
var Tiers = []string{"analyst", "admin", "ops"}

// Tier returns the highest that the roles of these groups give, or the lowest.
func (d *directory) Tier(groups []string) string {
	rank := 0
	for _, group := range groups {
		for _, h := range d.heldBy(group) {
			rank = max(rank, slices.Index(Tiers, h.tier))
		}
	}
	return Tiers[rank]
}

// named finds a holder whatever the letter case, in which no two differ alone.
func (d *directory) named(kind, name string) *holder {
	return d.folded[idOf(kind, FoldName(name))]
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

func (d *directory) describe(kind, name string) (Holder, bool) {
	h := d.named(kind, name)
	if h == nil {
		return Holder{}, false
	}
	out := Holder{Name: h.Name, Stored: h.at.from.isStored(), Can: h.Can, Groups: h.groups, Unrestricted: h.Unrestricted, Archived: h.Archived}
	for _, s := range h.scope {
		out.Scope = append(out.Scope, s.String())
	}
	return out, true
}

// Role finds one by its name, in any letter case.
func (d *directory) Role(name string) (Holder, bool) { return d.describe(roleKind, name) }

// Project finds one by its name, in any letter case.
func (d *directory) Project(name string) (Holder, bool) { return d.describe(projectKind, name) }

// Account finds a service account by its name, in any letter case.
func (d *directory) Account(name string) (Holder, bool) { return d.describe(accountKind, name) }

// RoleNames lists the roles of both layers.
func (d *directory) RoleNames() []string { return d.namesOf(roleKind) }

// ProjectNames lists the projects of both layers.
func (d *directory) ProjectNames() []string { return d.namesOf(projectKind) }

// AccountNames lists the service accounts of both layers.
func (d *directory) AccountNames() []string { return d.namesOf(accountKind) }

func (d *directory) namesOf(kind string) (names []string) {
	for _, h := range d.ofKind(kind) {
		names = append(names, h.Name)
	}
	return names
}

// ofKind returns holders in order of name.
func (d *directory) ofKind(kind string) (holders []*holder) {
	for _, id := range slices.Sorted(maps.Keys(d.holders)) {
		if h := d.holders[id]; h.Kind == kind {
			holders = append(holders, h)
		}
	}
	return holders
}

// AllRolesCan reports whether every role that can anything can that.
func (d *directory) AllRolesCan(privilege string) bool {
	for _, h := range d.holders {
		if h.Kind == roleKind && len(h.Can) > 0 && !slices.Contains(h.Can, privilege) {
			return false
		}
	}
	return true
}

// HeldBy returns the roles and projects that a token's group gives, as in
// "role analyst". If it gives none, hint may suggest the group that was meant.
func (d *directory) HeldBy(group string) (ids []string, hint string) {
	for _, h := range d.heldBy(group) {
		ids = append(ids, h.id())
	}
	var known []string
	for one := range d.byGroup.overlapping("*") {
		known = append(known, one.fixed[0])
	}
	return slices.Compact(ids), yamlfile.Suggest(path.Base(group), known)
}

// HasAccount reports whether a service account has that client id.
func (d *directory) HasAccount(client string) bool {
	return d.holders[idOf(accountKind, client)] != nil
}

// ID returns the key in data.governance.holders of a project or role, or "".
func (d *directory) ID(o Object) string {
	if h := d.named(string(o.Kind), o.Name.Object); h != nil {
		return h.id()
	}
	return ""
}

// CheckGrant refuses a grant that could give nothing, or what only a token can.
// The error is a *FieldError.
func (d *directory) CheckGrant(g *Grant) error {
	if kind, name := g.Grantee.Split(); kind == ToRole && d.named(roleKind, name) == nil {
		return fieldError("grantee", "there is no role %q", name)
	}
	return d.checkObject(g.Object)
}

func (d *directory) checkObject(o Object) error {
	switch name := o.Name; o.Kind {
	case ProjectObject, RoleObject:
		h := d.named(string(o.Kind), name.Object)
		if h == nil {
			return fieldError("object", "there is no %s %q", o.Kind, name.Object)
		}
		if h.Unrestricted || h.tier != "" {
			return fieldError("object", "the role %q is unrestricted or has a tier, so it comes only from a token's groups", h.Name)
		}
	case Catalog, Schema, Table:
		if name.Catalog == "system" || name.Schema == "information_schema" {
			return fieldError("object", "Trino's own tables take no grants: its listings show each caller what they may see")
		}
	}
	return nil
}

// usualReach returns the tables that those under a holder's rules are meant to
// read: its scope or, if it has none, that of the projects.
func (d *directory) usualReach(h *holder) []pattern {
	scope := h.tables()
	if len(scope) > 0 || h.Kind == projectKind {
		return scope
	}
	if h.Kind == ruleKind || h.entry != nil {
		return []pattern{anyTable}
	}
	for _, project := range d.projects {
		scope = append(scope, d.usualReach(project)...)
	}
	return scope
}
