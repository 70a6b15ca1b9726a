package schema

import "strings"

// SplitName returns the parts of a dotted name, in which a part that holds a
// dot or a quote is double-quoted. It undoes Name.String, and refuses nothing.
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

// PartMatches reports whether one part of a name fits a pattern, in which * stands for any text.
func PartMatches(pattern, part string) bool {
	first, rest, wild := strings.Cut(pattern, "*")
	if !wild {
		return pattern == part
	}
	part, ok := strings.CutPrefix(part, first)
	for ok {
		var middle string
		if middle, rest, wild = strings.Cut(rest, "*"); !wild {
			return strings.HasSuffix(part, middle)
		}
		_, part, ok = strings.Cut(part, middle)
	}
	return false
}
