package governance

import (
	"iter"
	"slices"
	"time"
)

// Member is a person or a service, as far as grants tell them apart.
type Member struct {
	// Self is as a rule user:NAME or service:CLIENT. It is empty for an anonymous caller,
	// who can be granted nothing.
	Self   Grantee
	Groups []string
	// Client is the one that the token was issued to.
	Client string
}

// EffectiveGrants finds the grants of one member at one moment. What they allow is for the Rego to say.
type EffectiveGrants struct {
	// Grantees are the member, its groups, and its roles, in order.
	Grantees []Grantee
	// Named are its grants on projects, roles and the server.
	Named []*Grant

	model  *Model
	member Member
	now    time.Time
	onData []share

	holders    []*holder // first those of the token, then the roles that were granted
	byToken    int
	ownProject *holder
	entries    *Entries // once they have been asked for
}

// share is the grants of one grantee in one set.
type share struct {
	set     *Grants
	grantee Grantee
}

// EffectiveGrants returns what a member has by the files' grants and the stored ones.
func (m *Model) EffectiveGrants(member Member, stored *Grants, now time.Time) *EffectiveGrants {
	room := len(member.Groups) + 1
	h := &EffectiveGrants{model: m, member: member, now: now, Grantees: make([]Grantee, 0, 2*room), holders: make([]*holder, 0, room)}
	seen := make(map[Grantee]bool, 2*room)
	add := func(g Grantee) {
		if !seen[g] && member.Self != "" {
			seen[g], h.Grantees = true, append(h.Grantees, g)
		}
	}
	hold := func(held *holder) {
		if held != nil && !slices.Contains(h.holders, held) {
			if h.holders = append(h.holders, held); held.Kind == roleKind {
				add(NewGrantee(ToRole, held.Name))
			}
		}
	}
	add(member.Self)
	switch kind, name := member.Self.Split(); kind {
	case ToRole:
		hold(m.named(roleKind, name))
	case ToService:
		if account := m.holders[idOf(accountKind, name)]; account != nil {
			h.ownProject = m.holders[account.Project]
			hold(account)
			hold(h.ownProject)
		}
	}
	for _, group := range member.Groups {
		add(NewGrantee(ToGroup, group))
		for _, held := range m.heldBy(group) {
			hold(held)
		}
	}
	if kind, _ := member.Self.Split(); kind == ToUser || kind == ToService {
		for _, held := range m.heldBy("") { // by the pattern *, which needs no group
			hold(held)
		}
	}
	h.byToken = len(h.holders)
	for i := 0; i < len(h.Grantees); i++ { //nolint:intrange // it grows by the roles that are found
		for _, set := range [...]*Grants{m.grants, stored} {
			for g := range set.To(h.Grantees[i], Object{}) {
				if g.Object.IsData() {
					h.onData = append(h.onData, share{set, g.Grantee})
					break
				}
				// A file may have dropped the object since, or made the role one that only a token gives.
				if !g.HoldsAt(now) || m.checkObject(g.Object) != nil {
					continue
				}
				if h.Named = append(h.Named, g); g.Privilege == Assignee {
					hold(m.named(roleKind, g.Object.Name.Object))
				}
			}
		}
	}
	slices.Sort(h.Grantees)
	return h
}

// Has reports whether grants to that grantee are the member's.
func (h *EffectiveGrants) Has(g Grantee) bool {
	_, found := slices.BinarySearch(h.Grantees, g)
	return found
}

// HasData reports whether there may be a grant on a catalog, schema or table.
func (h *EffectiveGrants) HasData() bool { return len(h.onData) > 0 }

// On returns the grants on a catalog, schema or table, and on what it is in.
func (h *EffectiveGrants) On(o Object) iter.Seq[*Grant] {
	return func(yield func(*Grant) bool) {
		for _, level := range o.Lineage() {
			for g := range h.from(level, func(g *Grant) bool { return g.Object == level }) {
				if !yield(g) {
					return
				}
			}
		}
	}
}

// Inside returns the grants on a catalog or schema, and on all that is in it.
func (h *EffectiveGrants) Inside(o Object) iter.Seq[*Grant] {
	return h.from(o, func(g *Grant) bool { return o.Contains(g.Object) })
}

func (h *EffectiveGrants) from(start Object, while func(*Grant) bool) iter.Seq[*Grant] {
	return func(yield func(*Grant) bool) {
		for _, s := range h.onData {
			for g := range s.set.To(s.grantee, start) {
				if !while(g) {
					break
				}
				if g.HoldsAt(h.now) && !yield(g) {
					return
				}
			}
		}
	}
}

// Held is a role, a project or a service account of a member's.
type Held struct {
	ID, Kind     string
	Can          []string
	Unrestricted bool
	Archived     bool
	// Granted is set for a role that the token does not give, and Own for the project of the member's account.
	Granted, Own bool
}

// Held returns the member's roles, projects and service account.
func (h *EffectiveGrants) Held() []Held {
	all := make([]Held, len(h.holders))
	for i, held := range h.holders {
		all[i] = Held{held.id(), held.Kind, held.Can, held.Unrestricted, held.Archived, i >= h.byToken, held == h.ownProject}
	}
	return all
}

// Unrestricted reports whether the member has an unrestricted role.
func (h *EffectiveGrants) Unrestricted() bool {
	return slices.ContainsFunc(h.holders, func(held *holder) bool { return held.Unrestricted })
}

// Can returns what the member's roles and service account can.
func (h *EffectiveGrants) Can() (can []string) {
	for _, held := range h.holders {
		can = append(can, held.Can...)
	}
	return sortedSet(can)
}
