package fieldmask

import (
	"cmp"
	"regexp"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// sqlType is a type as Trino prints it, taken apart.
type sqlType struct {
	text   string
	base   string // its first word
	fields []field
	key    *sqlType // of a map
	item   *sqlType // of an array, or a map's value
}

type field struct {
	name string
	*sqlType
}

var (
	scalar      = regexp.MustCompile(`^(?:\w+(?:\([\d, ]+\))?(?: with time zone)?|interval \w+ to \w+)$`)
	quotedField = regexp.MustCompile(`^"((?:[^"]|"")*)" (.*)$`)
)

// maxDepth bounds the work on a type, in which a field's name can look like a type.
const maxDepth = 32

// parse returns nil for what it cannot read, such as a row whose fields have no names.
func parse(text string, depth int) *sqlType {
	text = strings.TrimSpace(text)
	base, rest, _ := strings.Cut(text, "(")
	t := &sqlType{text: text, base: base}
	if scalar.MatchString(text) {
		t.base, _, _ = strings.Cut(base, " ")
		return t
	}
	inside, closed := strings.CutSuffix(rest, ")")
	parts := split(inside)
	switch {
	case !closed || depth > maxDepth:
	case base == "array" && len(parts) == 1:
		if t.item = parse(parts[0], depth+1); t.item != nil {
			return t
		}
	case base == "map" && len(parts) == 2:
		if t.key, t.item = parse(parts[0], depth+1), parse(parts[1], depth+1); t.key != nil && t.item != nil {
			return t
		}
	case base == "row":
		for _, part := range parts {
			f := parseField(strings.TrimSpace(part), depth+1)
			if f.sqlType == nil {
				return nil
			}
			t.fields = append(t.fields, f)
		}
		return t
	}
	return nil
}

// parseField reads a name and a type. Some releases of Trino do not quote a name that has spaces.
func parseField(text string, depth int) field {
	if match := quotedField.FindStringSubmatch(text); match != nil {
		return field{strings.ReplaceAll(match[1], `""`, `"`), parse(match[2], depth)}
	}
	end := cmp.Or(strings.IndexByte(text, '(')+1, len(text)) // a name that holds one cannot be read
	for i := 1; i < end && !scalar.MatchString(text); i++ {
		if text[i] == ' ' {
			if t := parse(text[i:], depth); t != nil {
				return field{text[:i], t}
			}
		}
	}
	return field{}
}

// split cuts at the commas that are outside parentheses and quotes.
func split(text string) (parts []string) {
	depth, quoted, start := 0, false, 0
	for i, c := range text {
		switch {
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == ',' && depth == 0:
			parts, start = append(parts, text[start:i]), i+1
		}
	}
	return append(parts, text[start:])
}

func (t *sqlType) mayHoldJSON() bool { return t.base == "json" || t.base == "varchar" }

// reached returns the types at the end of a path. Text counts as JSON only if inText is set.
func (t *sqlType) reached(path []string, inText bool) (types []string) {
	switch {
	case t == nil:
	case t.base == "array":
		return t.item.reached(path, inText)
	case len(path) == 0 && t.base != "json":
		return []string{t.text}
	case t.base == "json", t.base == "varchar" && inText:
		return []string{"varchar"}
	case t.base == "map":
		return t.item.reached(path[1:], inText)
	default:
		for _, f := range t.fields {
			if schema.PartMatches(path[0], syntax.Fold(f.name)) {
				types = append(types, f.reached(path[1:], inText)...)
			}
		}
	}
	return types
}

// Reached returns the types of what a path names in a column of a type, or nil if it does not fit.
func Reached(columnType string, path []string) []string {
	return parse(columnType, 0).reached(path, true)
}

// Declares reports whether a path fits a type without taking any text for JSON.
func Declares(columnType string, path []string) bool {
	return parse(columnType, 0).reached(path, false) != nil
}
