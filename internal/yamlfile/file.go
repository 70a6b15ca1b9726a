// Package yamlfile is the one reader of the YAML that users write.
//
// It is lenient about how a file was saved (encoding, line ends, letter case
// of keys, a single value in place of a list) and strict about what it says:
// anything that would be dropped or guessed is a Problem with a position.
package yamlfile

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// File remembers where each value stood, so that checks made after decoding
// can point at it.
type File struct {
	path string
	root *node // nil if the text is not YAML
}

// Decode reads data, the content of path, into the value that into points at.
// Fields are named by their `yaml:` tags, and those that the file leaves out
// keep the values that they had.
//
// A string field takes any scalar as typed, so `null` gives "null". A field of
// type any takes a string, bool, json.Number, nil or []any; below a
// map[string]any it takes mappings too.
//
// The error is Problems. The File is never nil, and into holds whatever could
// be read, so a caller may go on to add its own findings.
func Decode(path string, data []byte, into any) (*File, error) {
	return DecodeEnv(path, data, into, nil)
}

// DecodeEnv is Decode with each ${NAME} in a value replaced by what lookup
// gives. That happens after parsing, so a variable's text is never read as YAML.
func DecodeEnv(path string, data []byte, into any, lookup func(string) (string, bool)) (*File, error) {
	return decode(builder{report: &report{path: path}}, data, into, lookup)
}

// DecodeNoEnv is Decode for a file in which people may expect ${NAME} to be
// replaced, and it is not. So that is a mistake, in a key too; $${ stands for ${.
func DecodeNoEnv(path string, data []byte, into any) (*File, error) {
	return decode(builder{report: &report{path: path}, noVariables: true}, data, into, nil)
}

func decode(b builder, data []byte, into any, lookup func(string) (string, bool)) (*File, error) {
	file := &File{path: b.path, root: b.parse(data)}
	if file.root != nil {
		d := decoder{report: b.report, lookup: lookup}
		d.decode(file.root, reflect.ValueOf(into).Elem(), "the file")
	}
	return file, b.problems.Err()
}

// Problem returns a mistake placed at the value that the keys and indexes of
// at lead to or, if the file leaves that out, at the nearest one around it.
func (f *File) Problem(at []any, format string, args ...any) Problem {
	pos, _ := f.find(at)
	return Problem{Path: f.path, Line: pos.line, Column: pos.column, Message: fmt.Sprintf(format, args...)}
}

// Line returns the line that Problem would give.
func (f *File) Line(at []any) int {
	pos, _ := f.find(at)
	return pos.line
}

// Has reports whether the file sets the value at. Has(nil) reports whether it
// could be parsed at all.
func (f *File) Has(at []any) bool {
	_, found := f.find(at)
	return found
}

func (f *File) find(at []any) (pos position, found bool) {
	n := f.root
	if n == nil {
		return start, false
	}
	pos = n.position
	for _, step := range at {
		if index, ok := step.(int); ok {
			items := n.asList()
			if index < 0 || index >= len(items) {
				return pos, false
			}
			n, pos = items[index], items[index].position
			continue
		}
		e, ok := n.entry(fmt.Sprint(step))
		if !ok {
			return pos, false
		}
		n, pos = e.value, e.position
	}
	return pos, true
}

// Problem is one mistake in a file.
type Problem struct { //nolint:errname // a warning is one too
	Path         string
	Line, Column int // from 1; a Line of 0 means the file as a whole
	Message      string
	// Key is the one at fault, where there is no line to point at.
	Key string
}

func (p Problem) Error() string {
	if p.Line == 0 {
		return p.Path + ": " + p.Message
	}
	return fmt.Sprintf("%s:%d:%d: %s", p.Path, p.Line, p.Column, p.Message)
}

// Problems is all the mistakes found. It prints one to a line.
type Problems []Problem //nolint:errname // as Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.Error()
	}
	return strings.Join(lines, "\n")
}

// Err returns the problems in reading order and without repeats, or nil if
// there are none.
func (ps Problems) Err() error {
	if len(ps) == 0 {
		return nil
	}
	sorted := slices.Clone(ps)
	slices.SortFunc(sorted, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Path, b.Path), a.Line-b.Line, a.Column-b.Column, cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(sorted)
}

// report collects the problems of one file.
type report struct {
	path     string
	problems Problems
}

func (r *report) add(at position, format string, args ...any) {
	r.problems = append(r.problems, Problem{Path: r.path, Line: at.line, Column: at.column, Message: fmt.Sprintf(format, args...)})
}

// Suggest returns `; did you mean "x"?` for the known word nearest to word, or
// "" if none is near. The order of known makes no difference.
func Suggest(word string, known []string) string {
	word = strings.ToLower(word)
	best, bestDistance := "", max(2, len(word)/3)+1
	for _, candidate := range slices.Sorted(slices.Values(known)) {
		distance := levenshtein.ComputeDistance(word, strings.ToLower(candidate))
		if distance < bestDistance && distance < len(word) {
			best, bestDistance = candidate, distance
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}
