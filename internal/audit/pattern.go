package audit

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
	parts := SplitName(strings.ToLower(strings.TrimSpace(text)))
	if len(parts) > maxParts || slices.Contains(parts, "") || strings.Count(text, `"`)%2 == 1 {
		return nil, fmt.Errorf("%.100q is not the name of a %s: write up to %d parts between dots, with double quotes around a part that holds one",
			text, what, maxParts)
	}
	return parts, nil
}

// SplitName returns the parts of a name as events spell it.
func SplitName(name string) (parts []string) {
	if !strings.Contains(name, `"`) {
		return strings.Split(name, ".")
	}
	start, quoted := 0, false
	for i := 0; i <= len(name); i++ {
		switch {
		case i == len(name) || name[i] == '.' && !quoted:
			part := name[start:i]
			if len(part) > 1 && part[0] == '"' && part[len(part)-1] == '"' {
				part = strings.ReplaceAll(part[1:len(part)-1], `""`, `"`)
			}
			parts, start = append(parts, part), i+1
		case name[i] == '"':
			quoted = !quoted
		}
	}
	return parts
}

// ColumnName spells a column of a table as events do.
func ColumnName(table, column string) string {
	if strings.ContainsAny(column, `."`) {
		column = schema.QuoteName(column)
	}
	return table + "." + column
}

func (p pattern) matches(name string) bool {
	if len(p) == 0 {
		return true
	}
	parts := SplitName(strings.ToLower(name))
	return len(parts) >= len(p) && slices.EqualFunc(p, parts[len(parts)-len(p):], matchesPart)
}

func matchesPart(want, part string) bool {
	start, want, wild := strings.Cut(want, "*")
	part, ok := strings.CutPrefix(part, start)
	if !ok || !wild {
		return ok && part == ""
	}
	for {
		middle, rest, more := strings.Cut(want, "*")
		if !more {
			return strings.HasSuffix(part, want)
		}
		if _, part, ok = strings.Cut(part, middle); !ok {
			return false
		}
		want = rest
	}
}

// literals returns the texts that every matching name holds.
func (p pattern) literals() []string { return strings.Split(strings.Join(p, "*"), "*") }
