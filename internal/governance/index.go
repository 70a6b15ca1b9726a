package governance

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// index finds the entries that match a three-part name in a few look-ups,
// however many entries there are.
//
// Each level is keyed by one part of the pattern, cut off after its first
// star: "orders", "tmp_*" or "*". IndexKeys gives those to try for a name.
type index map[string]map[string]map[string][]*entry

// entry is all that an index holds for one pattern.
type entry struct {
	Pattern string `json:"pattern"`
	// Regex has one expression for each part, if the keys alone do not prove a match.
	Regex []string `json:"regex"`

	Holders   map[string]bool        `json:"holders,omitempty"`   // those whose scope it is
	Rules     map[string]*rules      `json:"rules,omitempty"`     // by holder
	Overrides map[string][]*override `json:"overrides,omitempty"` // by user
	Permits   []*permit              `json:"permits,omitempty"`
}

// rules are what one holder hides in the tables of one pattern.
type rules struct {
	Holder  string    `json:"holder"`
	Masks   *picks    `json:"masks,omitempty"`
	Denied  *picks    `json:"denied,omitempty"`
	Filters []*filter `json:"filters,omitempty"`
}

func (e *entry) rulesOf(id string) *rules {
	if e.Rules[id] == nil {
		e.Rules[id] = &rules{Holder: id}
	}
	return e.Rules[id]
}

// picks attaches masks to the columns of a table.
type picks struct {
	Names    map[string][]maskUse `json:"names"`
	Patterns []patternPick        `json:"patterns"`
}

type patternPick struct {
	Pattern string  `json:"pattern"`
	Regex   string  `json:"regex"`
	Item    maskUse `json:"item"`
}

// with returns p, or a new one, with a use on the columns that a part of a pattern matches.
func (p *picks) with(column string, use maskUse) *picks {
	if p == nil {
		p = &picks{Names: map[string][]maskUse{}, Patterns: []patternPick{}}
	}
	if isWild(column) {
		p.Patterns = append(p.Patterns, patternPick{column, partRegex(column), use})
	} else {
		p.Names[column] = append(p.Names[column], use)
	}
	return p
}

// indexes are the published indexes, by name.
type indexes struct {
	ByName map[string]index `json:"indexes"`
	// PrefixLengths are those, in characters, of the text before a first star,
	// for each of the three parts.
	PrefixLengths [3][]int `json:"prefix_lengths"`
}

// entry returns the entry of the named index for the first three parts of p.
func (x *indexes) entry(name string, p pattern) *entry {
	p = p[:3]
	keys := pattern{indexKey(p[0], &x.PrefixLengths[0]), indexKey(p[1], &x.PrefixLengths[1]), indexKey(p[2], &x.PrefixLengths[2])}
	bySchema := child(child(x.ByName, name), keys[0])
	byTable, text := child(bySchema, keys[1]), p.String()
	entries := byTable[keys[2]]
	if i := slices.IndexFunc(entries, func(e *entry) bool { return e.Pattern == text }); i >= 0 {
		return entries[i]
	}
	e := &entry{Pattern: text, Regex: []string{}, Holders: map[string]bool{}, Rules: map[string]*rules{}, Overrides: map[string][]*override{}}
	if !slices.Equal(keys, p) {
		e.Regex = []string{partRegex(p[0]), partRegex(p[1]), partRegex(p[2])}
	}
	byTable[keys[2]] = append(entries, e)
	return e
}

// indexKey returns the key of a pattern's part, and notes the length of its text before a star.
func indexKey(part string, prefixLengths *[]int) string {
	prefix, _, wild := strings.Cut(part, "*")
	if !wild {
		return prefix
	}
	length := utf8.RuneCountInString(prefix)
	if i, found := slices.BinarySearch(*prefixLengths, length); !found && length > 0 {
		*prefixLengths = slices.Insert(*prefixLengths, i, length)
	}
	return prefix + "*"
}

// IndexKeys returns the keys under which a pattern that matches one part of a
// name can be: the part, a star and, for each prefix length, that much of it with a star.
func IndexKeys(part string, prefixLengths []int) []string {
	keys := append(make([]string, 0, 2+len(prefixLengths)), "*")
	length := 0
	for end := range part + "." {
		if slices.Contains(prefixLengths, length) {
			keys = append(keys, part[:end]+"*")
		}
		length++
	}
	if !slices.Contains(keys, part) {
		keys = append(keys, part)
	}
	return keys
}

// child returns parent[key], which it makes if it is missing.
func child[P ~map[string]C, C ~map[string]V, V any](parent P, key string) C {
	if parent[key] == nil {
		parent[key] = C{}
	}
	return parent[key]
}
