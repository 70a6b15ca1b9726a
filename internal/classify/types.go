package classify

import (
	"regexp"
	"strings"
)

const maxTypeDepth = 16

// dataType is a type as information_schema prints it.
type dataType struct {
	base   string     // varchar, row, array
	args   string     // of a scalar: "(10,2)"
	inner  []dataType // an array's element, a map's key and value, a row's fields
	fields []string   // a row's names; "" for a field without one
}

var (
	scalarType  = regexp.MustCompile(`^(\w+)(\([\d, ]+\))?(?: with(?:out)? time zone| (?:day|year) to (?:second|month))?$`)
	nestedType  = regexp.MustCompile(`(?s)^(row|array|map|qdigest)\((.*)\)$`)
	quotedField = regexp.MustCompile(`(?s)^"((?:[^"]|"")*)" (.*)$`)
	commonType  = regexp.MustCompile(`^(boolean|(tiny|small|big)int|integer|real|double|decimal|(var)?char|varbinary|json|date|time|timestamp|interval|uuid|ipaddress|row|array|map)$`)
)

func parseType(text string, depth int) (t dataType, ok bool) {
	if m := scalarType.FindStringSubmatch(text); m != nil {
		return dataType{base: m[1], args: m[2]}, m[1] != "row" && m[1] != "array" && m[1] != "map"
	}
	m := nestedType.FindStringSubmatch(text)
	if m == nil || depth >= maxTypeDepth {
		return t, false
	}
	t.base = m[1]
	for _, item := range splitList(m[2]) {
		var name string
		var inner dataType
		if t.base == "row" {
			name, inner, ok = parseField(item, depth+1)
		} else {
			inner, ok = parseType(item, depth+1)
		}
		if !ok {
			return t, false
		}
		t.fields, t.inner = append(t.fields, name), append(t.inner, inner)
	}
	return t, ok && (t.base != "map" || len(t.inner) == 2)
}

// parseField finds where a field's name ends. Some releases print it without
// quotes whatever it holds, as in row(first name varchar).
func parseField(text string, depth int) (name string, t dataType, ok bool) {
	if m := quotedField.FindStringSubmatch(text); m != nil {
		t, ok = parseType(m[2], depth)
		return strings.ReplaceAll(m[1], `""`, `"`), t, ok
	}
	for start := 0; ; {
		if rest := text[start:]; scalarType.MatchString(rest) || nestedType.MatchString(rest) {
			t, ok = parseType(rest, depth)
			// A lone word that is no type is the start of a name with a comma in it.
			return text[:max(start-1, 0)], t, ok && (start > 0 || commonType.MatchString(t.base))
		}
		space := strings.IndexByte(text[start:], ' ')
		if space < 0 {
			return "", t, false
		}
		start += space + 1
	}
}

// splitList cuts at the commas that are outside parentheses and quoted names.
// It returns nil if a name leaves a parenthesis open.
func splitList(text string) (items []string) {
	start, depth := 0, 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			if i > 0 && text[i-1] != '(' && text[i-1] != ' ' {
				continue
			}
			if m := quotedField.FindStringSubmatch(text[i:]); m != nil {
				i += len(m[1]) + 1
			}
		case '(':
			depth++
		case ')':
			depth--
		case ',':
			if depth == 0 {
				items, start = append(items, strings.TrimSpace(text[start:i])), i+1
			}
		}
	}
	if depth != 0 {
		return nil
	}
	return append(items, strings.TrimSpace(text[start:]))
}
