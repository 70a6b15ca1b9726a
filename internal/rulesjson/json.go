package rulesjson

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"sluice/internal/yamlfile"
)

// value is one of JSON's, with its place in the file.
type value struct {
	line, column int
	// data is nil, a bool, a json.Number, a string, a []*value or a []field.
	data any
}

type field struct {
	key string
	*value
}

// report collects what is said about one file.
type report struct {
	path               string
	mistakes, warnings yamlfile.Problems
}

func (r *report) at(v *value, format string, args ...any) yamlfile.Problem {
	return yamlfile.Problem{Path: r.path, Line: v.line, Column: v.column, Message: fmt.Sprintf(format, args...)}
}

func (r *report) fail(v *value, format string, args ...any) {
	r.mistakes = append(r.mistakes, r.at(v, format, args...))
}

// parser reads a text that is known to be valid.
type parser struct {
	decoder *json.Decoder
	text    string
	offset  int
	place   value // of the offset
}

// parse returns nil after reporting why the text is not JSON.
func (r *report) parse(text string) *value {
	p := parser{decoder: json.NewDecoder(strings.NewReader(text)), text: text, place: value{line: 1, column: 1}}
	p.decoder.UseNumber()
	mistake, failed := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), new(json.RawMessage)))
	switch {
	case !failed:
		return p.value()
	case strings.TrimSpace(text) == "":
		r.fail(&p.place, "the file is empty")
	case strings.HasPrefix(mistake.Error(), "unexpected end"):
		r.fail(p.moveTo(len(strings.TrimRight(text, " \t\n"))), "the file ends before its last bracket; was it cut short?")
	default:
		offset := int(mistake.Offset) - 1
		r.fail(p.moveTo(offset), "not valid JSON: %s", cause(text[:offset], text[offset:], mistake))
	}
	return nil
}

func cause(before, rest string, mistake error) string {
	switch c, _ := utf8.DecodeRuneInString(rest); {
	case strings.HasSuffix(before, `\`):
		return fmt.Sprintf(`a backslash must be doubled, as in \\%c`, c)
	case c == '/' || c == '#':
		return "JSON has no comments"
	case (c == '}' || c == ']') && strings.HasSuffix(strings.TrimSpace(before), ","):
		return fmt.Sprintf("remove the comma before this %c", c)
	case strings.ContainsRune("'“”„‘’", c):
		return fmt.Sprintf(`write " in place of %c`, c)
	case c == '`':
		return "remove the Markdown fence"
	case c == '\n':
		return `a text cannot span lines; is its closing " missing?`
	case c >= utf8.RuneSelf:
		return fmt.Sprintf("the character %U cannot stand here", c)
	}
	return mistake.Error()
}

func (p *parser) moveTo(offset int) *value {
	for _, c := range p.text[p.offset:offset] {
		if p.place.column++; c == '\n' {
			p.place.line, p.place.column = p.place.line+1, 1
		}
	}
	p.offset = offset
	return new(p.place)
}

func (p *parser) value() *value {
	rest := strings.TrimLeft(p.text[p.decoder.InputOffset():], " \t\n,:")
	v := p.moveTo(len(p.text) - len(rest))
	switch v.data, _ = p.decoder.Token(); v.data {
	case json.Delim('['):
		items := []*value{}
		for p.decoder.More() {
			items = append(items, p.value())
		}
		v.data = items
	case json.Delim('{'):
		fields := []field{}
		for p.decoder.More() {
			key := p.value()
			f := field{key.data.(string), p.value()}
			f.line, f.column = key.line, key.column
			fields = append(fields, f)
		}
		v.data = fields
	default:
		return v
	}
	_, _ = p.decoder.Token() // the closing bracket
	return v
}

// as returns the data of a value, or reports that it is of another type. A nil value gives the zero one.
func as[T any](r *report, v *value, name, kind string) T {
	var data T
	if v == nil {
		return data
	}
	data, fits := v.data.(T)
	if !fits {
		r.fail(v, "%s must be %s", name, kind)
	}
	return data
}

func (r *report) text(v *value, key string) string {
	return as[string](r, v, `"`+key+`"`, "a text in quotes")
}

func (r *report) list(v *value, key string) []*value {
	return as[[]*value](r, v, `"`+key+`"`, "a list in square brackets")
}

// flag takes "true" and "false" in quotes too, as Trino does.
func (r *report) flag(v *value, key string, otherwise bool) bool {
	if v == nil {
		return otherwise
	}
	if text, _ := v.data.(string); slices.Contains([]string{"true", "True", "TRUE", "false", "False", "FALSE"}, text) {
		return strings.EqualFold(text, "true")
	}
	return as[bool](r, v, `"`+key+`"`, "true or false")
}

// object returns the values by key. Trino refuses an unknown key, and takes null for absent.
func (r *report) object(v *value, name string, known ...string) map[string]*value {
	values, lines := map[string]*value{}, map[string]int{}
	for _, f := range as[[]field](r, v, name, "an object in curly brackets") {
		switch {
		case !slices.Contains(known, f.key):
			hint := yamlfile.Suggest(f.key, known)
			if hint == "" {
				hint = "; its keys are " + strings.Join(known, ", ")
			}
			r.fail(f.value, "unknown key %.100q in %s%s", f.key, name, hint)
		case lines[f.key] > 0:
			r.fail(f.value, "duplicate key %q; it is already set on line %d", f.key, lines[f.key])
		case f.data != nil:
			values[f.key] = f.value
		}
		lines[f.key] = f.line
	}
	return values
}
