package governance

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/yamlfile"
)

// selectors say who is meant, as in group:ext-*. They are published as one regular expression.
type selectors []string

var selectorKinds = []string{ToUser, ToGroup, ToRole, projectKind, ToService, "client", purposeKind}

const purposeKind = "purpose"

// selector returns the one spelling of a selector.
func selector(kind, name string) string {
	if kind == projectKind || kind == purposeKind {
		name = FoldName(name)
	}
	return string(NewGrantee(kind, name))
}

func readSelectors(l *loader, at place, texts []string) (all selectors) {
	for i, text := range texts {
		at := at.in(i)
		word, name, hasKind := strings.Cut(text, ":")
		if name = strings.TrimSpace(name); !hasKind || groupName(name) == "" {
			at.reject(text, "%q does not say who is meant; write user:, group:, role:, project:, service:, client: or purpose:, and a name%s", text, meantSelector(l, text))
			continue
		}
		if secondSelector.MatchString(name) {
			at.reject(text, "%q names more than one; write a list, with each in its own quotes", text)
			continue
		}
		if userMarks.MatchString(name) {
			at.reject(text, onlyInScope)
			continue
		}
		kind := at.oneOf("kind of caller", word, selectorKinds)
		if kind != ToUser && kind != ToGroup {
			l.need(selectorKind, kind+":"+name)
		}
		if mistake, warning := l.checkSelector(kind, name); mistake != "" {
			at.reject(text, "%s", mistake)
		} else if warning != "" {
			at.warn("%s", warning)
		}
		warnOfOtherWildcards(at, name)
		all = append(all, selector(kind, name))
	}
	return all
}

// checkSelector says what is wrong with one that names nobody.
func (d *definitions) checkSelector(kind, name string) (mistake, warning string) {
	matches := func(known string) bool { return schema.PartMatches(FoldName(name), FoldName(known)) }
	switch {
	case (kind == ToRole || kind == projectKind || kind == purposeKind) && d.named(kind, name) == nil && !slices.ContainsFunc(d.names[kind], matches):
		return fmt.Sprintf("no %s matches %q%s", kind, name, yamlfile.Suggest(name, d.names[kind])), ""
	case kind == ToService && !isWild(name) && !d.HasAccount(name): // a service can also sign in by its groups
		return "", fmt.Sprintf("no service account is called %q%s", name, yamlfile.Suggest(name, d.names[accountKind]))
	}
	return "", ""
}

var secondSelector = regexp.MustCompile(`(?i)[,;\s](?:` + strings.Join(selectorKinds, "|") + `):`)

// meantSelector suggests one for a name without its kind.
func meantSelector(l *loader, name string) string {
	if name == "*" {
		return `, as in "group:*" for all who are signed in`
	}
	for _, kind := range []string{ToRole, projectKind, purposeKind} {
		if slices.Contains(l.names[kind], name) {
			return fmt.Sprintf(", as in %q", kind+":"+name)
		}
	}
	return ""
}

var otherWildcard = regexp.MustCompile(`[%?]|\.\*|^\^`)

// warnOfOtherWildcards finds the patterns of SQL, shells and regular expressions in a name, which can hold any text.
func warnOfOtherWildcards(at place, name string) {
	if mark := otherWildcard.FindString(name); mark != "" {
		at.warn("only * is a wildcard, so the %q in %q stands for itself", strings.TrimSuffix(mark, "*"), name)
	}
}

// covers reports whether each caller that one of others names is named by s too.
func (s selectors) covers(others selectors) bool {
	return !slices.ContainsFunc(others, func(other string) bool {
		return !slices.ContainsFunc(s, func(own string) bool { return schema.PartMatches(own, other) })
	})
}

func (s selectors) MarshalJSON() ([]byte, error) {
	expressions := make([]string, len(s))
	for i, one := range s {
		expressions[i] = partRegex(one)
	}
	return json.Marshal(strings.Join(expressions, "|"))
}

// Selectors returns those that name the member. The first byToken of them hold without any grant.
func (h *EffectiveGrants) Selectors(purpose string) (all []string, byToken int) {
	if h.member.Self == "" {
		return nil, 0
	}
	all = []string{string(h.member.Self), selector(ToGroup, "")} // only * matches the second
	for _, group := range h.member.Groups {
		all = append(all, selector(ToGroup, group))
	}
	if h.member.Client != "" {
		all = append(all, selector("client", h.member.Client))
	}
	if purpose != "" {
		all = append(all, selector(purposeKind, purpose))
	}
	byToken = len(all)
	for i, held := range h.holders {
		if held.Kind == roleKind || held.Kind == projectKind {
			all = append(all, selector(held.Kind, held.Name))
		}
		if i < h.byToken {
			byToken = len(all)
		}
	}
	return all, byToken
}
