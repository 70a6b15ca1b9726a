package identity

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"sluice/internal/config"
)

const maxNameBytes = 255

// mapping reads a principal out of one issuer's verified claims.
type mapping struct {
	issuer string
	claims config.Claims
	prefix string
	// foreign has, in lower case, the prefixes of other issuers that extend
	// ours. A name that starts with one would be taken for theirs.
	foreign []string
}

func newMapping(auth config.Auth, i int) mapping {
	orDefault := func(set []string, byDefault ...string) []string {
		if set == nil {
			return byDefault
		}
		return set
	}
	set := auth.Issuers[i].Claims
	m := mapping{issuer: auth.Issuers[i].Issuer, prefix: auth.Prefix(i), claims: config.Claims{
		Name:   orDefault(set.Name, "preferred_username", "sub"),
		Groups: orDefault(set.Groups, "groups", "realm_access.roles"),
		Scopes: orDefault(set.Scopes, "scope", "scp"),
		Client: orDefault(set.Client, "client_id", "clientId", "azp", "appid", "cid"),
	}}
	own := strings.ToLower(m.prefix)
	for j := range auth.Issuers {
		if other := strings.ToLower(auth.Prefix(j)); other != own && strings.HasPrefix(other, own) {
			m.foreign = append(m.foreign, other)
		}
	}
	return m
}

func (m mapping) principal(claims map[string]any) (*Principal, error) {
	p := &Principal{Type: User, Issuer: m.issuer, Claims: claims, SignIn: ByToken}
	name, client := first(claims, m.claims.Name...), first(claims, m.claims.Client...)
	id, err := serviceID(claims, name, client)
	if err != nil {
		return nil, err
	}
	if id != "" {
		p.Type, name, client = Service, id, id
	} else if strings.HasPrefix(strings.ToLower(name), servicePrefix) {
		return nil, errors.New("the token has a service account's name, but is not that client's own token: its client_id is missing or differs, or a person signed in")
	}
	if name == "" {
		return nil, fmt.Errorf("the token names nobody: it has no %s claim", strings.Join(m.claims.Name, " or "))
	}
	if err := checkName(name); err != nil {
		return nil, err
	}
	if client != "" {
		p.Client = m.prefix + client
	}

	if p.Name, err = m.qualify(name); err != nil {
		return nil, err
	}
	if p.Groups, err = m.groups(claims); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(m.claims.Groups, func(path string) bool { return lookup(claims, path) != nil }) {
		p.AbsentGroupClaims = m.claims.Groups
	}
	scopes, err := all(claims, m.claims.Scopes)
	if err != nil {
		return nil, err
	}
	p.Scopes = distinct(strings.Fields(strings.Join(scopes, " ")))
	return p, nil
}

// checkName refuses a name that would not arrive unchanged in an HTTP header,
// or that would fold into someone else's.
func checkName(name string) error {
	switch {
	case len(name) > maxNameBytes:
		return fmt.Errorf("the user's name is longer than %d bytes", maxNameBytes)
	case name != strings.TrimSpace(name):
		return errors.New("the user's name starts or ends with a space")
	case strings.ContainsFunc(name, func(c rune) bool { return !unicode.IsPrint(c) || c == utf8.RuneError }):
		return errors.New("the user's name holds a character that cannot be printed")
	case strings.ContainsFunc(name, isTwin):
		return errors.New("the user's name holds a character that would be read as another letter")
	}
	return nil
}

// isTwin reports whether c shares its lower case with another capital, as the
// Kelvin sign does with K. An issuer may tell them apart; policy does not.
func isTwin(c rune) bool {
	lower := unicode.ToLower(c)
	return lower != c && unicode.ToUpper(lower) != c
}

// qualify puts a name or group in the issuer's namespace.
func (m mapping) qualify(name string) (string, error) {
	if m.prefix != "" {
		name = m.prefix + strings.TrimPrefix(name, "/")
	}
	for _, prefix := range m.foreign {
		if strings.HasPrefix(strings.ToLower(strings.TrimLeft(name, "/")), prefix) {
			return "", errors.New("the token has a name or group that starts with another issuer's prefix")
		}
	}
	return name, nil
}

func (m mapping) groups(claims map[string]any) ([]string, error) {
	// Entra replaces a long list by a pointer to it. That is not "no groups":
	// a missing group can mean a missing mask.
	elsewhere, _ := claims["_claim_names"].(map[string]any)
	for _, claim := range m.claims.Groups {
		if elsewhere[claim] != nil || claim == "groups" && claims["hasgroups"] != nil && claims[claim] == nil {
			return nil, errors.New("the issuer left the groups out of the token because there are too many (group overage); " +
				"have it send only the groups assigned to this application, or use application roles")
		}
	}
	groups, err := all(claims, m.claims.Groups)
	if err != nil {
		return nil, err
	}
	for i, group := range groups {
		if groups[i], err = m.qualify(group); err != nil {
			return nil, err
		}
	}
	return distinct(groups), nil
}

// lookup returns the value at path. Claims' own names often hold dots
// (https://example.com/groups), so each dot is tried both ways.
func lookup(claims map[string]any, path string) any {
	if value, ok := claims[path]; ok {
		return value
	}
	for i, c := range path {
		if c != '.' {
			continue
		}
		if inner, ok := claims[path[:i]].(map[string]any); ok {
			if value := lookup(inner, path[i+1:]); value != nil {
				return value
			}
		}
	}
	return nil
}

func asText(value any) (text string, ok bool) {
	if number, ok := value.(json.Number); ok {
		return number.String(), true
	}
	text, ok = value.(string)
	return text, ok
}

// first returns the first of the claims at paths that has some text.
func first(claims map[string]any, paths ...string) string {
	for _, path := range paths {
		if text, _ := asText(lookup(claims, path)); text != "" {
			return text
		}
	}
	return ""
}

// all returns the values of the claims at paths, each a text or a list of texts.
func all(claims map[string]any, paths []string) ([]string, error) {
	var texts []string
	for _, path := range paths {
		value := lookup(claims, path)
		items, isList := value.([]any)
		if !isList && value != nil {
			items = []any{value}
		}
		for _, item := range items {
			text, ok := asText(item)
			if !ok {
				return nil, fmt.Errorf("the token's %s claim is not a text or a list of texts", path)
			}
			if text != "" {
				texts = append(texts, text)
			}
		}
	}
	return texts, nil
}

func distinct(texts []string) []string {
	slices.Sort(texts)
	return slices.Compact(texts)
}
