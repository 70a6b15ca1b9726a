package governance

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Names is what one key of an entry of first_match lists. Each item is a name that may hold *,
// or a regular expression between slashes. One that starts with ! takes names out. A nil Names matches all.
type Names struct {
	items              []string
	included, excluded []nameItem
}

type nameItem struct {
	pattern string
	regex   *regexp.Regexp
}

func (n nameItem) matches(name string) bool {
	if n.regex != nil {
		return n.regex.MatchString(name)
	}
	return schema.PartMatches(n.pattern, name)
}

// IsRegex reports whether an item, without its !, is a regular expression.
func IsRegex(item string) bool {
	return len(item) > 1 && strings.HasPrefix(item, "/") && strings.HasSuffix(item, "/")
}

// ParseNames reads the items. Those of objects match in any letter case, unless they are regular expressions.
func ParseNames(items []string, ofObjects bool) (*Names, error) {
	n := &Names{items: items}
	for _, item := range items {
		text, excludes := strings.CutPrefix(item, "!")
		one := nameItem{pattern: text}
		switch {
		case text == "" || text != strings.TrimSpace(text):
			return nil, errors.New("a name cannot be empty, or start or end with a space")
		case IsRegex(text):
			one.pattern = text[1 : len(text)-1]
			_, err := regexp.Compile(one.pattern) // alone, since a)|(b would escape the anchors
			if err == nil {
				one.regex, err = regexp.Compile(`^(?s:` + one.pattern + `)$`)
			}
			if err != nil {
				return nil, fmt.Errorf("%s is not a regular expression: %s", text, strings.TrimPrefix(err.Error(), "error parsing regexp: "))
			}
		case strings.ContainsAny(text, `|\^`) || strings.Contains(text, ".*") || userMarks.MatchString(text):
			return nil, fmt.Errorf("only * is a wildcard in %q; put a regular expression between slashes", text)
		case ofObjects:
			one.pattern = syntax.Fold(text)
		}
		if excludes {
			n.excluded = append(n.excluded, one)
		} else {
			n.included = append(n.included, one)
		}
	}
	if n.included == nil {
		return nil, errors.New(`it lists no name, so the entry would never match; write "*" for all`)
	}
	return n, nil
}

// Matches reports whether the name is one of them.
func (n *Names) Matches(name string) bool {
	has := func(item nameItem) bool { return item.matches(name) }
	return n == nil || slices.ContainsFunc(n.included, has) && !slices.ContainsFunc(n.excluded, has)
}

// Exact returns the names, if they are all written in full.
func (n *Names) Exact() (names []string) {
	if n == nil || n.excluded != nil {
		return nil
	}
	for _, item := range n.included {
		if item.regex != nil || isWild(item.pattern) {
			return nil
		}
		names = append(names, item.pattern)
	}
	return names
}

// Equal reports whether the two are written alike.
func (n *Names) Equal(other *Names) bool { return slices.Equal(n.items, other.items) }

func (n *Names) String() string { return strings.Join(n.items, ", ") }

// envelope returns a part of a pattern that matches at least these names.
func (n *Names) envelope() string {
	if n == nil || len(n.included) > 1 || n.included[0].regex != nil {
		return "*"
	}
	return n.included[0].pattern
}

// isOdd reports whether regular expressions could read a name in two ways. Java's, in which entries may
// have been written, do not match a line break by a dot, nor the Kelvin sign and the long s by (?i)k and (?i)s.
func isOdd(name string) bool {
	return strings.ContainsFunc(name, func(c rune) bool {
		return unicode.IsControl(c) || c == '\u2028' || c == '\u2029' || c == '\u212a' || c == '\u017f'
	})
}
