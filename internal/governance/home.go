package governance

import (
	"regexp"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// userMark stands for the caller's name in a role's scope.
const userMark = "{user}"

const onlyInScope = "only the scope of a role can have {user}"

var (
	userMarks  = regexp.MustCompile(`(?i)\{user\}`)
	otherMarks = regexp.MustCompile(`\{[\w ]*\}`)
)

// readScope returns a rule without a table after reporting a mistake.
func readScope(at place, text, kind string) scopeRule {
	s := scopeRule{at: at}
	marks := len(userMarks.FindAllString(text, 2))
	if mark := otherMarks.FindString(text); marks == 0 && mark != "" && !strings.Contains(text, `"`) {
		at.reject(text, "%s is not a placeholder; write {user} for the caller's name", mark)
		return s
	}
	if marks == 0 {
		s.table = at.pattern(text, tableForm)
		return s
	}
	const standIn = "$@user@$" // which needs no quotes
	home, err := parsePattern(userMarks.ReplaceAllLiteralString(text, standIn))
	part := slices.IndexFunc(home, func(part string) bool { return strings.Contains(part, standIn) })
	switch {
	case kind != roleKind:
		at.reject(text, onlyInScope)
	case err != nil || len(home) != len(anyTable):
		at.reject(text, "%q is not a %s, such as \"scratch.home_{user}.*\"", text, tableForm)
	case marks > 1 || part == 0:
		at.reject(text, "{user} can be used once, in the name of a schema or table")
	case isWild(home[part]):
		at.reject(text, "{user} and * cannot share a part, since ann would then match what is meant for anna")
	default:
		s.table, s.home = slices.Clone(home), home
		s.table[part], s.home[part] = strings.Replace(home[part], standIn, "*", 1), strings.Replace(home[part], standIn, userMark, 1)
	}
	return s
}

// homesOf returns the scopes that have {user}, by role. It reports two that could give two people one name.
func homesOf(roles []*holder) map[*holder][]scopeRule {
	homes := map[*holder][]scopeRule{}
	var all []scopeRule
	personal := func(s scopeRule) int {
		return slices.IndexFunc(s.home, func(part string) bool { return strings.Contains(part, userMark) })
	}
	for _, role := range roles {
		for _, s := range role.scope {
			if s.home == nil {
				continue
			}
			clashes := func(other scopeRule) bool {
				return other.table.overlaps(s.table) && (personal(other) != personal(s) || other.home[personal(s)] != s.home[personal(s)])
			}
			if i := slices.IndexFunc(all, clashes); i >= 0 {
				s.at.fail("%s and %s (%s) could be the same for two people; give them different beginnings", s, all[i], all[i].at)
			}
			homes[role], all = append(homes[role], s), append(all, s)
		}
	}
	return homes
}

// Homes returns the ids of the member's roles that have a table in their scope by
// {user} or, given fewer parts, something in a schema or catalog.
func (h *EffectiveGrants) Homes(parts ...string) (ids []string) {
	kind, name := h.member.Self.Split()
	// Trino would take some letters for others, and so two names for one.
	if kind != ToUser || name == "" || syntax.Fold(name) != name {
		return nil
	}
	matches := func(part, given string) bool {
		if before, after, personal := strings.Cut(part, userMark); personal {
			return given == before+name+after
		}
		return schema.PartMatches(part, given)
	}
	for _, role := range h.holders {
		if slices.ContainsFunc(h.model.homes[role], func(s scopeRule) bool { return slices.EqualFunc(s.home[:len(parts)], parts, matches) }) {
			ids = append(ids, role.id())
		}
	}
	return ids
}
