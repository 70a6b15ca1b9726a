package search

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// pattern is the end of a dotted name, such as orders or sales.*.email. A *
// matches within one part.
type pattern []string

func parsePattern(text, what string, maxParts int) (pattern, error) {
	if text == "" {
		return nil, nil
	}
	parts := schema.SplitName(strings.ToLower(strings.TrimSpace(text)))
	if len(parts) > maxParts || slices.Contains(parts, "") || strings.Count(text, `"`)%2 == 1 {
		return nil, fmt.Errorf("%.100q is not the name of a %s: write up to %d parts between dots, with double quotes around a part that holds one",
			text, what, maxParts)
	}
	return parts, nil
}

func (p pattern) matches(name string) bool {
	if len(p) == 0 {
		return true
	}
	parts := schema.SplitName(strings.ToLower(name))
	return len(parts) >= len(p) && slices.EqualFunc(p, parts[len(parts)-len(p):], schema.PartMatches)
}

// literals returns the texts that every matching name holds.
func (p pattern) literals() []string { return strings.Split(strings.Join(p, "*"), "*") }
