package governance

import (
	"maps"
	"slices"
	"strings"
)

// The kinds of holder.
const (
	roleKind      = "role"
	projectKind   = "project"
	accountKind   = "service account"
	anonymousKind = "anonymous"
	ruleKind      = "rule"
)

// holder is whatever has a scope and rules: a role, a project, a service
// account, anonymous access, one of the rules for everyone, or an entry of first_match. Its exported fields are published.
type holder struct {
	Kind         string   `json:"kind"`
	Name         string   `json:"name"`
	Level        int      `json:"level"`
	Unrestricted bool     `json:"unrestricted,omitempty"`
	Can          []string `json:"can"`
	Archived     bool     `json:"archived,omitempty"`
	Storage      string   `json:"storage,omitempty"`
	Project      string   `json:"project,omitempty"` // an id
	Impersonate  []string `json:"impersonate,omitempty"`
	Limits       limits   `json:"limits"`
	// To and Except say whom a rule binds.
	To     selectors `json:"to,omitempty"`
	Except selectors `json:"except,omitempty"`

	at     place
	number int32
	key    string // its id
	tier   string
	groups []string
	scope  []scopeRule
	// scopeHasMistake is set only in a model that is refused.
	scopeHasMistake bool
	// found has, for a rule for everyone, its keys in Model.general.
	found [][]string
	// entry is set for one of first_match.
	entry *matchEntry
}

func (h *holder) origin() origin { return origin{h.at.from, h.number} }

func (h *holder) file(m *Model, add bool) {
	for _, s := range h.scope {
		if h.isConfined() {
			m.scopes.file(add, h, s.table...)
		}
		if s.home == nil && h.Kind != ruleKind { // the one depends on the caller, and the other gives nothing
			// A catalog or schema is visible if the scope has anything in it.
			m.byLevel.file(add, h, "catalogs", s.table[0], "*", "*")
			m.byLevel.file(add, h, "schemas", s.table[0], s.table[1], "*")
			m.byLevel.file(add, h, tablesIndex, s.table[0], s.table[1], s.table[2])
		}
	}
	if h.Kind == ruleKind {
		h.fileRule(m, add)
	}
}

type scopeRule struct {
	at    place
	table pattern
	// home is the pattern as it was written, if it has {user}, for which table has a star.
	home pattern
}

func (s scopeRule) String() string {
	if s.home != nil {
		return s.home.String()
	}
	return s.table.String()
}

type limits struct {
	MaxConcurrentQueries int      `json:"max_concurrent_queries,omitempty"`
	MaxQueriesPerMinute  int      `json:"max_queries_per_minute,omitempty"`
	MaxRows              int      `json:"max_rows,omitempty"`
	MaxQueryMemory       *size    `json:"max_query_memory,omitempty"`
	ClientTags           []string `json:"client_tags,omitempty"`
	RoutingGroups        []string `json:"routing_groups,omitempty"`
	ExtraCredentials     []string `json:"extra_credentials,omitempty"`
}

type size struct {
	Bytes int64  `json:"bytes"`
	Text  string `json:"text"`
}

// idOf returns the key of a holder in the published data, which also reads
// well in a label: "role analyst".
func idOf(kind, name string) string { return strings.TrimSpace(kind + " " + name) }

func (h *holder) id() string { return h.key }

// tables returns the patterns of its scope.
func (h *holder) tables() (tables []pattern) {
	for _, s := range h.scope {
		tables = append(tables, s.table)
	}
	return tables
}

// isConfined reports whether its rules hold only in its scope.
func (h *holder) isConfined() bool {
	return h.Kind == projectKind || h.Kind == ruleKind && h.scope != nil
}

func (h *holder) reaches(table pattern) bool {
	return slices.ContainsFunc(h.scope, func(s scopeRule) bool { return s.table.overlaps(table) })
}

func (l *loader) loadHolders() {
	roles := gather(l, roleKind, "roles", func(f *File) map[string]Role { return f.Roles })
	for _, d := range roles {
		l.loadRole(d)
	}
	l.inherit(roles)
	l.loadProjects()
	for _, d := range gather(l, accountKind, "service_accounts", func(f *File) map[string]ServiceAccount { return f.ServiceAccounts }) {
		l.loadAccount(d)
	}
	if doc, found := l.single("anonymous"); found && doc.Anonymous != nil {
		at := doc.root.in("anonymous")
		h := l.newHolder(anonymousKind, "", at, doc.Anonymous.Reach)
		h.Can, h.Limits = at.abilities([]string{"select"}), at.limits(doc.Anonymous.Limits)
		l.digest(h.id(), doc.Anonymous)
	}
	for _, id := range slices.Sorted(maps.Keys(l.holders)) {
		for _, group := range l.holders[id].groups {
			l.byGroup.file(true, l.holders[id], group, id)
		}
	}
	l.projects, l.homes = l.ofKind(projectKind), homesOf(l.ofKind(roleKind))
}

func (l *loader) newHolder(kind, name string, at place, reach Reach) *holder {
	h := &holder{Kind: kind, Name: name, Can: []string{}, at: at, number: l.nextNumber(), key: idOf(kind, name)}
	for i, text := range reach.Scope {
		if s := readScope(at.in("scope", i), text, kind); s.table != nil {
			h.scope = append(h.scope, s)
			if s.table[0] == "system" && kind != ruleKind {
				at.in("scope", i).warn("a scope gives nothing in the catalog system: its listings are open to all, and the rest to unrestricted roles")
			}
		}
	}
	h.scopeHasMistake, l.rules[h] = len(h.scope) < len(reach.Scope), nil
	if l.loadProtections(h, at, reach); !l.readsRecord() {
		l.holders[h.id()], l.folded[idOf(kind, FoldName(name))] = h, h
	}
	return h
}

// holderNamed returns the holder that a reference means, or nil after
// reporting that there is none.
func (l *loader) holderNamed(at place, kind, name string) *holder {
	l.need(kind, name)
	h := l.find(kind, name)
	if h == nil {
		at.unknown(kind, name, l.names[kind])
	}
	return h
}

func (d *definitions) find(kind, name string) *holder {
	if h := d.holders[idOf(kind, name)]; h != nil {
		return h
	}
	return d.holders[idOf(kind, spelling(name, d.names[kind]))]
}

func (l *loader) loadRole(d definition[Role]) {
	role, at := d.value, d.at
	h := l.newHolder(roleKind, d.name, at, role.Reach)
	h.Level, h.Unrestricted = role.Level, role.Unrestricted
	h.Can, h.Limits = at.in("can").abilities(role.Can), at.limits(role.Limits)
	if h.groups = at.in("groups").groups(role.Groups); at.from.isStored() {
		// Whoever may create a role could otherwise give a meaning to any group.
		at.onlyInFiles("level", "unrestricted", "tier")
		return
	}
	h.groups = append(h.groups, ownGroup(at, d.name)...)
	if at.has("tier") {
		h.tier = at.in("tier").oneOf("tier", role.Tier, Tiers)
	}
	if i := slices.IndexFunc(role.Groups, isWild); i >= 0 && (role.Unrestricted || at.has("tier")) {
		at.in("groups", i).fail("a role that is unrestricted or has a tier lists its groups in full, without *")
	}
	if !role.Unrestricted {
		if !at.has("can") && !at.has("inherits") && !at.has("tier") {
			at.warn(`role %q has no "can", so it gives nothing`, d.name)
		}
		return
	}
	if at.has("can") && len(h.Can) < len(abilities) {
		at.in("can").fail(`an unrestricted role can do everything; remove "can" or "unrestricted"`)
	}
	if role.Hides() || role.MaxRows > 0 {
		at.in("unrestricted").fail("an unrestricted role sees everything in the clear, so its masks, filters, denied columns and max_rows would do nothing")
	}
	h.Can = abilities
}

// inherit adds to each role the can and scope of those above it.
func (l *loader) inherit(roles []definition[Role]) {
	parents := map[*holder][]*holder{}
	for _, d := range roles {
		child := l.holders[idOf(roleKind, d.name)]
		for i, name := range d.value.Inherits {
			at := d.at.in("inherits", i)
			if parent := l.holderNamed(at, roleKind, name); parent != nil && parent.Unrestricted {
				at.fail("role %q is unrestricted, which cannot be inherited; say unrestricted here if that is meant", name)
			} else if parent != nil {
				parents[child] = append(parents[child], parent)
			}
		}
	}
	finished := map[*holder]bool{} // false while its parents are being visited
	var visit func(*holder)
	visit = func(h *holder) {
		if done, seen := finished[h]; seen {
			if !done {
				h.at.in("inherits").fail("role %q inherits from itself", h.Name)
			}
			return
		}
		finished[h] = false
		for _, parent := range parents[h] {
			visit(parent)
			h.Can = sortedSet(slices.Concat(h.Can, parent.Can))
			for _, s := range parent.scope {
				if !slices.ContainsFunc(h.scope, func(own scopeRule) bool { return own.String() == s.String() }) {
					h.scope = append(h.scope, s)
				}
			}
		}
		finished[h] = true
	}
	for _, d := range roles {
		visit(l.holders[idOf(roleKind, d.name)])
	}
}

func (l *loader) loadAccount(d definition[ServiceAccount]) {
	account, at := d.value, d.at
	h := l.newHolder(accountKind, d.name, at, account.Reach)
	h.Can, h.Limits = at.in("can").abilities(account.Can), at.limits(account.Limits)
	if at.has("project") {
		if project := l.holderNamed(at.in("project"), projectKind, account.Project); project != nil {
			h.Project = project.id()
		}
	}
	if account.Impersonate != nil {
		if h.Impersonate = at.in("impersonate", "groups").groups(account.Impersonate.Groups); len(h.Impersonate) == 0 {
			at.in("impersonate").fail("impersonate needs the groups whose members the service may name")
		}
	}
}

func (l *loader) loadScopes() {
	doc, found := l.single("scopes")
	if !found {
		return
	}
	at := doc.root.in("scopes")
	l.digest("scopes", doc.Scopes)
	l.oauthScopes = map[string][]string{}
	for _, key := range slices.Sorted(maps.Keys(doc.Scopes)) {
		privilege := at.in(key).oneOf("privilege", key, abilities)
		for i, scope := range doc.Scopes[key] {
			if len(strings.Fields(scope)) != 1 {
				at.in(key, i).fail("%q is not one OAuth scope; write a list", scope)
			}
			// Whoever may use a table may see that it exists.
			for _, given := range []string{privilege, "describe"} {
				l.oauthScopes[given] = sortedSet(append(l.oauthScopes[given], strings.TrimSpace(scope)))
			}
		}
	}
	for _, privilege := range abilities[1:] {
		if len(l.oauthScopes[privilege]) == 0 {
			at.warn("no scope is listed for %s, so no token may %s", privilege, privilege)
		}
	}
}

func sortedSet(values []string) []string {
	slices.Sort(values)
	return slices.Compact(values)
}
