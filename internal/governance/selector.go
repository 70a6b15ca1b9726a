package governance

import (
	"encoding/json"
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
			at.reject(text, "%q does not say who is meant; write user:, group:, role:, project:, service:, client: or purpose:, and a name", text)
			continue
		}
		kind := at.oneOf("kind of caller", word, selectorKinds)
		matches := func(known string) bool { return schema.PartMatches(FoldName(name), FoldName(known)) }
		if (kind == ToRole || kind == projectKind || kind == purposeKind) && !slices.ContainsFunc(l.names[kind], matches) {
			at.reject(text, "no %s matches %q%s", kind, name, yamlfile.Suggest(name, l.names[kind]))
		}
		all = append(all, selector(kind, name))
	}
	return all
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
