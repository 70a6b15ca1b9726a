package governance

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"sluice/internal/yamlfile"
)

// The privileges that the gateway itself gives or reads.
const (
	Ownership  = "ownership"
	PassGrants = "pass_grants"
	Assignee   = "assignee"
)

// A need is what an operation takes on data; policies/sluice/operations.rego has each one's.
// Grants tell more needs apart than a role's can and a token's scopes do, which name abilities.
var (
	abilities = []string{"describe", "select", "modify", "create"}
	abilityOf = map[string]string{
		"describe": "describe", "select": "select", "create": "create",
		"modify": "modify", "insert": "modify", "update": "modify", "delete": "modify", "drop": "modify",
	}
	allNeeds = slices.Sorted(maps.Keys(abilityOf))
)

var (
	onData    = []ObjectKind{ProjectObject, Catalog, Schema, Table}
	onProject = []ObjectKind{ProjectObject}
	onServer  = []ObjectKind{Server}
)

// privileges is the one list of them: the objects that each can be granted on, and the needs
// that it meets there. What one allows beyond data is in policies/sluice/administration.rego.
var privileges = []struct {
	name  string
	on    []ObjectKind
	meets []string
}{
	{"describe", onData, []string{"describe"}},
	{"select", onData, []string{"describe", "select"}},
	{"insert", onData, []string{"describe", "insert"}},
	{"update", onData, []string{"describe", "update"}},
	{"delete", onData, []string{"describe", "delete"}},
	{"modify", onData, []string{"describe", "select", "insert", "update", "delete", "modify"}},
	{"create", []ObjectKind{ProjectObject, Catalog, Schema}, []string{"describe", "create"}},
	{Assignee, []ObjectKind{RoleObject}, nil},
	{Ownership, append([]ObjectKind{RoleObject}, onData...), allNeeds},
	{PassGrants, onData, nil},
	{"manage_grants", onData, []string{"describe"}},
	{"security_admin", onProject, []string{"describe"}},
	{"data_admin", onProject, allNeeds},
	{"project_admin", onProject, allNeeds},
	{"role_creator", onProject, nil},
	{"admin", onServer, nil},
	{"operator", onServer, allNeeds},
	{"auditor", []ObjectKind{Server, ProjectObject}, nil},
}

// grantable has the privileges that each kind of object takes, and meeting those that meet each need.
var grantable, meeting = func() (map[ObjectKind][]string, map[string]map[string]bool) {
	grantable, meeting := map[ObjectKind][]string{}, map[string]map[string]bool{}
	for _, need := range allNeeds {
		meeting[need] = map[string]bool{}
	}
	for _, p := range privileges {
		for _, kind := range p.on {
			grantable[kind] = append(grantable[kind], p.name)
		}
		for _, need := range p.meets {
			meeting[need][p.name] = true
		}
	}
	return grantable, meeting
}()

// AbilityFor returns what a role must be able to do for a privilege to be of use. It is ""
// unless the privilege is named after a need, as those are that can be passed on.
func AbilityFor(privilege string) string { return abilityOf[privilege] }

// IsDataPrivilege reports whether a privilege gives only data, and so can be passed on.
func IsDataPrivilege(privilege string) bool { return abilityOf[privilege] != "" }

// reachesData reports whether a grant lets its grantee read or change data.
func reachesData(g *Grant) bool {
	return g.Object.Kind != RoleObject && slices.ContainsFunc(allNeeds, func(need string) bool { return need != "describe" && meeting[need][g.Privilege] })
}

// ParsePrivilege returns the privilege that word spells, if objects of that kind take it.
func ParsePrivilege(word string, kind ObjectKind) (string, error) {
	privilege, known := strings.ToLower(strings.TrimSpace(word)), grantable[kind]
	if i := slices.Index(known, privilege); i >= 0 {
		return known[i], nil
	}
	hint := yamlfile.Suggest(privilege, known)
	if hint == "" {
		hint = "; choose from " + strings.Join(known, ", ")
	}
	return "", fmt.Errorf("%.100q is not a privilege on a %s%s", word, kind, hint)
}
