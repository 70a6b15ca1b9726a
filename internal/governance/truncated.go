package governance

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// ProtectsLess reports whether a file that has lost its end could allow more
// than the whole one did. It is false only if all that is lost gave access:
// grants, overrides, releases, purposes, or holders that restrict nothing. To revoke those must not wait.
func ProtectsLess(whole, beginning []byte) bool {
	var before, after File
	_, beforeErr := Decode("", whole, &before)
	_, afterErr := Decode("", beginning, &after)
	if beforeErr != nil || afterErr != nil {
		return true
	}
	if before.bindsByHolder() { // then to lose a role, a project or a grant of one can lift a rule
		return !reflect.DeepEqual(before, after)
	}
	// Each that stays must be whole: one without its last line may never expire.
	before.Grants = before.Grants[:min(len(before.Grants), len(after.Grants))]
	before.Overrides = before.Overrides[:min(len(before.Overrides), len(after.Overrides))]
	before.Released = before.Released[:min(len(before.Released), len(after.Released))]
	before.Acknowledged, after.Acknowledged = nil, nil
	maps.DeleteFunc(before.Purposes, func(name string, _ Purpose) bool {
		_, stays := after.Purposes[name]
		return !stays
	})
	// Another file, or the store, may put rules on the scope of one that stays.
	maps.DeleteFunc(before.Projects, func(name string, p Project) bool {
		_, stays := after.Projects[name]
		return !stays && !p.Archived && !p.Hides()
	})
	return !slices.Equal(before.restrictions(), after.restrictions())
}

// bindsByHolder reports whether some rule is for the members of a role or project.
func (f *File) bindsByHolder() bool {
	for _, rule := range f.Rules {
		for _, to := range rule.To {
			if kind, _, _ := strings.Cut(strings.ToLower(to), ":"); slices.Contains([]string{roleKind, projectKind}, strings.TrimSpace(kind)) {
				return true
			}
		}
	}
	return false
}

// restrictions returns the file as JSON, after dropping from it the roles,
// service accounts and anonymous access that only give.
func (f *File) restrictions() []byte {
	onlyGives := func(r Reach, l Limits) bool { return !r.Hides() && reflect.ValueOf(l).IsZero() }
	maps.DeleteFunc(f.Roles, func(_ string, r Role) bool { return onlyGives(r.Reach, r.Limits) })
	maps.DeleteFunc(f.ServiceAccounts, func(_ string, a ServiceAccount) bool { return onlyGives(a.Reach, a.Limits) })
	if a := f.Anonymous; a != nil && onlyGives(a.Reach, a.Limits) {
		f.Anonymous = nil
	}
	text, _ := json.Marshal(f) // what was decoded from YAML always encodes
	return text
}
