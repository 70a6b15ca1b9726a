package governance

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxNameBytes bounds the name of a grantee, and of what a grant is on.
const MaxNameBytes = 512

// Grantee is user:NAME, service:CLIENT, group:NAME or role:NAME.
type Grantee string

// The kinds of grantee.
const (
	ToUser    = "user"
	ToService = "service"
	ToGroup   = "group"
	ToRole    = "role"
)

// NewGrantee returns the one spelling of a grantee.
func NewGrantee(kind, name string) Grantee {
	switch kind {
	case ToUser, ToRole:
		name = FoldName(name)
	case ToGroup:
		name = strings.TrimPrefix(name, "/")
	}
	return Grantee(kind + ":" + name)
}

// FoldName lowers ASCII letters only. By Unicode's rules a name with the Kelvin
// sign would get what was given to one with a k.
func FoldName(name string) string {
	return strings.Map(func(c rune) rune {
		if c < utf8.RuneSelf {
			return unicode.ToLower(c)
		}
		return c
	}, name)
}

// ParseGrantee reads a grantee as people write it.
func ParseGrantee(text string) (Grantee, error) {
	kind, name, _ := strings.Cut(text, ":")
	kind, name = strings.ToLower(strings.TrimSpace(kind)), strings.TrimSpace(name)
	if !slices.Contains([]string{ToUser, ToService, ToGroup, ToRole}, kind) {
		return "", fmt.Errorf("%.100q is not a grantee; write user:NAME, service:CLIENT, group:NAME or role:NAME", text)
	}
	g := NewGrantee(kind, name)
	_, name = g.Split()
	return g, CheckName(name)
}

// Split returns the grantee's kind and name.
func (g Grantee) Split() (kind, name string) {
	kind, name, _ = strings.Cut(string(g), ":")
	return kind, name
}

// CheckName refuses what cannot be the name of a user, group, role or project.
func CheckName(name string) error {
	switch {
	case name == "" || name != strings.TrimSpace(name):
		return errors.New("a name cannot be empty, or start or end with a space")
	case len(name) > MaxNameBytes:
		return fmt.Errorf("a name has at most %d bytes", MaxNameBytes)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("a name cannot hold a line break or other control character")
	}
	return nil
}
