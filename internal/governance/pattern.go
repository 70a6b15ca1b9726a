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

// pattern is a dotted name in lower case, in whose parts * stands for any text.
type pattern []string

// The parts of the patterns that have a fixed length.
const (
	tableForm  = "catalog.schema.table"
	columnForm = "catalog.schema.table.column"
)

// parsePattern reads a name of any length. It is strict about odd characters
// because a pattern that matches nothing protects nothing.
func parsePattern(text string) (pattern, error) {
	var p pattern
	for rest, more := strings.TrimSpace(text), true; more; {
		part, after, err := cutPart(rest)
		if err != nil {
			return nil, err
		}
		if part == "" {
			return nil, errors.New("a part is empty; write * for any name")
		}
		p = append(p, syntax.Fold(part))
		if rest, more = strings.CutPrefix(after, "."); !more && after != "" {
			return nil, errors.New("a dot must follow the closing quote")
		}
	}
	return p, nil
}

// ParseName reads the name of one table as the files write it or, with
// withColumn, of one of its columns.
func ParseName(text string, withColumn bool) (table schema.Name, column string, err error) {
	form := tableForm
	if withColumn {
		form = columnForm
	}
	p, err := parsePattern(text)
	if err != nil || len(p) != strings.Count(form, ".")+1 || slices.ContainsFunc(p, isWild) {
		return table, "", fmt.Errorf("%q is not a %s without wildcards", text, form)
	}
	table, _ = p.table()
	return table, strings.Join(p[3:], ""), nil
}

// Matches reports whether a pattern's first parts match those of a name.
func Matches(text string, name ...string) bool {
	p, err := parsePattern(text)
	return err == nil && len(p) >= len(name) && p[:len(name)].contains(name)
}

var quotedPart = regexp.MustCompile(`^"((?:[^"]|"")*)"`)

func cutPart(text string) (part, rest string, err error) {
	if strings.HasPrefix(text, `"`) {
		match := quotedPart.FindStringSubmatch(text)
		if match == nil {
			return "", "", errors.New("a quote is not closed")
		}
		return strings.ReplaceAll(match[1], `""`, `"`), text[len(match[0]):], nil
	}
	part, _, _ = strings.Cut(text, ".")
	for _, c := range part {
		if !isBare(c) {
			return "", "", fmt.Errorf("a part that holds %q goes in double quotes, and only * is a wildcard", c)
		}
	}
	return part, text[len(part):], nil
}

// isBare reports whether a part may hold c without quotes.
func isBare(c rune) bool {
	return unicode.In(c, unicode.Letter, unicode.Mark, unicode.Digit) || strings.ContainsRune("*_-$@:", c)
}

func (p pattern) String() string {
	parts := slices.Clone(p)
	for i, part := range parts {
		if strings.ContainsAny(part, `."`) {
			parts[i] = schema.QuoteName(part)
		}
	}
	return strings.Join(parts, ".")
}

// table returns the one table that the first three parts name, if they have no wildcard.
func (p pattern) table() (name schema.Name, exact bool) {
	return schema.Name{Catalog: p[0], Schema: p[1], Object: p[2]}, !slices.ContainsFunc(p[:3], isWild)
}

// overlaps reports whether some table matches the first three parts of both patterns.
func (p pattern) overlaps(q pattern) bool {
	return partsOverlap(p[0], q[0]) && partsOverlap(p[1], q[1]) && partsOverlap(p[2], q[2])
}

// contains reports whether every name that q matches is matched by p.
func (p pattern) contains(q pattern) bool {
	return slices.EqualFunc(p, q, schema.PartMatches)
}

func isWild(part string) bool { return strings.Contains(part, "*") }

func partsOverlap(a, b string) bool {
	if !isWild(a) || !isWild(b) {
		return schema.PartMatches(a, b) || schema.PartMatches(b, a)
	}
	// The stars of each absorb the middle of the other, so only the ends can clash.
	aStart, aEnd := ends(a)
	bStart, bEnd := ends(b)
	return (strings.HasPrefix(aStart, bStart) || strings.HasPrefix(bStart, aStart)) &&
		(strings.HasSuffix(aEnd, bEnd) || strings.HasSuffix(bEnd, aEnd))
}

// ends returns the text before the first star and after the last.
func ends(part string) (start, end string) {
	start, _, _ = strings.Cut(part, "*")
	return start, part[strings.LastIndex(part, "*")+1:]
}

// partRegex returns a part as a regular expression for Rego.
func partRegex(part string) string {
	return "(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(part), `\*`, ".*") + "$"
}
