package governance

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"sluice/internal/yamlfile"
)

// findings collects what is wrong with all the files, so that one run reports it all.
type findings struct {
	undecoded   map[lineOf]bool
	problems    yamlfile.Problems
	warnings    []item
	storedCalls []storedCall
}

type lineOf struct {
	path string
	line int
}

// place is a value in a file: what a finding points at.
type place struct {
	found *findings
	from  *source
	at    []any
}

func (p place) in(steps ...any) place {
	return place{p.found, p.from, slices.Concat(p.at, steps)}
}

func (p place) has(key string) bool {
	return p.from.file.Has(p.in(key).at)
}

func (p place) problem(format string, args ...any) yamlfile.Problem {
	if !p.from.isStored() {
		return p.from.file.Problem(p.at, format, args...)
	}
	// Its text is nobody's, so a key says more than a column.
	problem := yamlfile.Problem{Path: p.from.Path(), Message: fmt.Sprintf(format, args...), Key: impliedKey(p.at)}
	for _, step := range p.at[min(2, len(p.at)):] {
		if key, isKey := step.(string); isKey {
			problem.Key = key
		}
	}
	return problem
}

// impliedKey returns the key that a stored record has for what a file writes without one.
func impliedKey(at []any) string {
	switch {
	case len(at) == 2 && at[0] == "released":
		return "table"
	case len(at) == 2 && at[0] == "tags":
		return "tag"
	case len(at) == 3 && at[0] == "tags":
		return "on"
	}
	return ""
}

func (p place) fail(format string, args ...any) {
	// What could not be decoded has been reported, and only looks missing here.
	if problem := p.problem(format, args...); !p.found.undecoded[lineOf{problem.Path, problem.Line}] {
		p.found.problems = append(p.found.problems, problem)
	}
}

// reject is fail for a text that was read, whatever else is wrong on its line.
func (p place) reject(text, format string, args ...any) {
	if text == "" {
		p.fail(format, args...)
		return
	}
	p.found.problems = append(p.found.problems, p.problem(format, args...))
}

func (p place) warn(format string, args ...any) {
	p.found.warnings = append(p.found.warnings, &warning{p.problem(format, args...), p.from})
}

// String leaves out the folder, so that replicas label a rule alike.
func (p place) String() string {
	if p.from.isStored() {
		return p.from.Path()
	}
	return fmt.Sprintf("%s:%d", filepath.Base(p.from.Path()), p.from.file.Line(p.at))
}

func (p place) required(key, value string) (present bool) {
	if present = strings.TrimSpace(value) != ""; !present {
		p.in(key).fail("%q is required here", key)
	}
	return present
}

// pattern reads a name that must have the parts of form. It returns nil after
// reporting a mistake.
func (p place) pattern(text, form string) pattern {
	parsed, err := parsePattern(text)
	missing := strings.Count(form, ".") + 1 - len(parsed)
	switch {
	case userMarks.MatchString(text):
		p.reject(text, onlyInScope)
	case err != nil:
		p.reject(text, "%q is not a %s: %v", text, form, err)
	case missing > 0 && form == tableForm:
		p.reject(text, "%q is not a %s; write * for any name, as in %q", text, form, text+strings.Repeat(".*", missing))
	case missing > 0:
		p.reject(text, "%q is not a %s; write * for any name, as in %q", text, form, strings.Repeat("*.", missing)+text)
	case missing < 0:
		p.reject(text, "%q has more parts than %s; a part with a dot goes in double quotes", text, form)
	default:
		return parsed
	}
	return nil
}

// oneOf returns the known word that word spells, in any letter case. It
// returns "" after reporting that there is none.
func (p place) oneOf(what, word string, known []string) string {
	if found := spelling(word, known); found != "" {
		return found
	}
	p.unknown(what, word, known)
	return ""
}

// spelling returns the known word that word spells, in any letter case, or "".
func spelling(word string, known []string) string {
	word = strings.TrimSpace(word)
	if i := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, word) }); i >= 0 {
		return known[i]
	}
	return ""
}

func (p place) unknown(what, word string, known []string) {
	word = strings.TrimSpace(word)
	hint := yamlfile.Suggest(word, known)
	if hint == "" && len(known) > 0 && len(known) <= 30 {
		hint = "; choose from " + strings.Join(known, ", ")
	}
	p.reject(word, "unknown %s %q%s", what, word, hint)
}
