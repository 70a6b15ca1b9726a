package yamlfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

type rule struct {
	Column string `yaml:"column"`
	Mask   string `yaml:"mask"`
	Value  any    `yaml:"value"`
}

type limits struct {
	Level int           `yaml:"level"`
	Wait  time.Duration `yaml:"wait"`
}

type project struct {
	limits
	Scope    []string `yaml:"scope"`
	Masks    []rule   `yaml:"masks"`
	Archived bool     `yaml:"archived"`
}

type document struct {
	Name     string             `yaml:"name"`
	Projects map[string]project `yaml:"projects"`
	Default  *project           `yaml:"default"`
	Claims   map[string]any     `yaml:"claims"`
}

const clean = `name: café
projects:
  p:
    level: 3
    wait: 90s
    archived: true
    scope: [a.b.*]
    masks:
      - {column: email, mask: "null"}
`

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want := document{Name: "café", Projects: map[string]project{"p": {
		limits: limits{3, 90 * time.Second}, Archived: true, Scope: []string{"a.b.*"}, Masks: []rule{{Column: "email", Mask: "null"}},
	}}}
	utf16 := func(order unicode.Endianness) string {
		text, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(clean)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"clean":            clean,
		"BOM":              "\ufeff" + clean,
		"CRLF":             edit("\n", "\r\n"),
		"CR":               edit("\n", "\r"),
		"no final newline": strings.TrimSpace(clean),
		"trailing blanks":  edit("\n", " \t\n"),
		"comments":         "# rules\n" + edit("\n", " # why\n"),
		"UTF-16 LE":        utf16(unicode.LittleEndian),
		"UTF-16 BE":        utf16(unicode.BigEndian),
		"document markers": "%YAML 1.2\n---\n" + clean + "...\n",
		"closing dashes":   "# rules\n---\n" + clean + "---\n",
		"letter case":      edit("projects", "Projects", "masks", "MASKS", "true", "Yes"),
		"quoted values":    edit("3", `"3"`, "true", "'true'", "90s", "1m 30s"),
		"bare null":        edit(`"null"`, "null"),
		"tagged text":      edit(`"null"`, "!!str null"),
		"single for list":  edit("[a.b.*]", "a.b.*", "- {", "{"),
		"block text":       edit("café", ">-\n  café"),
		"merge key":        edit("level: 3", "<<: [{level: 3, wait: 1s}, {level: 4, Archived: false}]"),
		"JSON":             `{"name":"caf\u00e9","projects":{"p":{"level":3,"wait":"90s","archived":true,"scope":["a.b.*"],"masks":[{"column":"email","mask":null}]}}}`,
	} {
		var got document
		if _, err := Decode("f.yaml", []byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestAnchors(t *testing.T) {
	var got document
	_, err := Decode("f.yaml", []byte(`
projects:
  a: &base
    level: 1
    scope: &scope [x, y]
  b:
    level: 2
    <<: *base
  c: {scope: *scope}
default: *base
`), &got)
	scope := []string{"x", "y"}
	base := project{limits: limits{Level: 1}, Scope: scope}
	want := document{Default: &base, Projects: map[string]project{"a": base, "b": {limits: limits{Level: 2}, Scope: scope}, "c": {Scope: scope}}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestScalarsKeepTheirSpelling(t *testing.T) {
	for text, value := range map[string]any{
		"null": nil, "~": nil, "": nil, "true": true, "FALSE": false,
		"1.50": json.Number("1.50"), "-7": json.Number("-7"), "12345678901234567890123": json.Number("12345678901234567890123"),
		"NO": "NO", "01234": "01234", "0x1F": "0x1F", "1_000": "1_000", "2027-06-10": "2027-06-10", "12:30": "12:30", ".inf": ".inf",
	} {
		var got rule
		_, err := Decode("f.yaml", fmt.Appendf(nil, "mask: %s\nvalue: %[1]s\n", text), &got)
		if want := (rule{Mask: text, Value: value}); err != nil || got != want {
			t.Errorf("%q: got %#v, %v", text, got, err)
		}
	}

	var got document
	_, err := Decode("f.yaml", []byte(`claims: {a: ["1", 1, {b: true}]}`), &got)
	if want := []any{"1", json.Number("1"), map[string]any{"b": true}}; err != nil || !reflect.DeepEqual(got.Claims["a"], want) {
		t.Errorf("got %#v, %v", got.Claims, err)
	}
}

func TestColonInsideAWord(t *testing.T) {
	var got document
	_, err := Decode("f.yaml", []byte(`default: {scope: [data:read, a:1:b , "c", http://h:1/p], masks: [mask: x]}`), &got)
	want := project{Scope: []string{"data:read", "a:1:b", "c", "http://h:1/p"}, Masks: []rule{{Mask: "x"}}}
	if err != nil || !reflect.DeepEqual(got.Default, &want) {
		t.Errorf("got %+v, %v", got.Default, err)
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    `1:1: the file is empty`,
		"# only a comment\n":                  `1:1: the file is empty`,
		"name: a\n---\nname: b":               `3:1: a second YAML document`,
		"name: a\n---\n---\nclaims: {}":       `4:1: a second YAML document`,
		"name: a\tb":                          `1:7: this text holds a tab`,
		"name:\ndefau":                        `1:1: this has no value, or line 2 is not indented enough`,
		"default:\n  masks:\n  -\n  mask: a":  `3:3: this has no value, or line 4`,
		"name:\u00a0a\nclaims: {}":            `invisible character U+00A0`,
		"```yaml\nname: a\n```":               `remove the Markdown fence`,
		"name: caf\xe9":                       `1:10: the byte 0xE9 is not UTF-8`,
		"name: a\n\x00\x00":                   `2:1: the control character U+0000`,
		"a\x00:\x00":                          `1:2: the control character U+0000 is not allowed; is the file damaged, or not saved as UTF-8?`,
		"\xff\xfea\x00\x00\xd8:\x00":          `1:1: the file looks like UTF-16 but is damaged`,
		"\ufeffname: caf\xe9":                 `1:10: the byte 0xE9 is not UTF-8`,
		"- a":                                 `1:1: the file needs keys and values, not a list`,
		"nmae: a":                             `1:1: unknown key "nmae" in the file; did you mean "name"?`,
		"zzzzzz: a":                           `its keys are name, projects, default, claims`,
		"default: {level:3}":                  `put a space after its colon`,
		"projects:\n  p:\n    maks: []":       `3:5: unknown key "maks" in "p"; did you mean "masks"?`,
		"name: a\nNAME: b":                    `2:1: duplicate key "NAME"; it is already set on line 1`,
		"projects:\n  p: {}\n  p: {}":         `3:3: duplicate key "p"; it is already set on line 2`,
		"claims: {a: {b: 1, b: 2}}":           `duplicate key "b"`,
		"default:\n  masks:":                  `"masks" has no value`,
		"default:\n  masks:\n  level: 1":      `"masks" has no value`,
		"default:\n  masks:\n    -":           `an item of "masks" is empty`,
		"default:\n  masks:\n    - null":      `an item of "masks" is empty`,
		"default:\n  masks:\n    - {column":   `not valid YAML`,
		"default:\n  masks:\n    - colu":      `3:7: an item of "masks" needs keys and values`,
		"projects:":                           `"projects" has no value`,
		"default: {level: 1.5}":               `1:18: "level" cannot be "1.5": write a whole number`,
		"default: {wait: 60}":                 `write a duration with its unit`,
		"default: {wait: -1s}":                `write a duration with its unit`,
		"default: {archived: maybe}":          `write true or false`,
		"name: [a, b]":                        `"name" needs a single value, not a list`,
		"default: {masks: {value: {a: b}}}":   `"value" needs a value or a list`,
		"default:\n\tlevel: 1":                `indent with spaces`,
		"name: *.*.email":                     `starts with * needs quotes`,
		"default: {scope: [*.*.*]}":           `starts with * needs quotes`,
		"name: !=\nclaims: {}":                `starts with ! needs quotes`,
		"name: >=\n":                          `starts with > needs quotes`,
		"name: “a”":                           `typographic quote`,
		"projects:\n  p\u00a0: {}":            `invisible character U+00A0`,
		"default: &a {masks: *a}":             `no anchor &a is defined above`,
		"default: {<<: 1}":                    `<< merges a mapping`,
		"name: " + strings.Repeat("[", 1e5):   `nested more than 100 deep`,
		strings.Repeat("- ", 1e4) + "a":       `nested more than 100 deep`,
		strings.Repeat(" ", MaxBytes+1):       `larger than 16 MiB`,
		"claims:\n" + doublings("[*%d, *%d]"): `once its aliases are expanded`,
	} {
		_, err := Decode("f.yaml", []byte(text), &document{})
		if problems, _ := errors.AsType[Problems](err); len(problems) != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q:\n got %.300v\nwant %s", text, err, want)
		}
	}
}

// doublings returns entries each of which is twice the size of the one before.
func doublings(pair string) string {
	text := []byte("  k0: &0 x\n")
	for i := range 60 {
		text = fmt.Appendf(text, "  k%d: &%d "+pair+"\n", i+1, i+1, i, i)
	}
	return string(text)
}

func TestAllMistakesAtOnceAndInOrder(t *testing.T) {
	got := document{Name: "kept"}
	_, err := Decode("f.yaml", []byte("projects:\n  a: &a {level: x, scope: s}\n  b: *a\ndefalt: {}\n"), &got)
	want := `f.yaml:2:17: "level" cannot be "x": write a whole number
f.yaml:4:1: unknown key "defalt" in the file; did you mean "default"?`
	if err == nil || err.Error() != want {
		t.Errorf("got:\n%v", err)
	}
	if got.Name != "kept" || got.Projects["b"].Scope[0] != "s" {
		t.Errorf("the rest was not read: %+v", got)
	}
}

func TestPositions(t *testing.T) {
	file, err := Decode("f.yaml", []byte("# one\r\nProjects:\r\n  p:\r\n    scope: a\r\n    masks:\r\n      - column: a\r\n\r\n      - column: b\r\n        mask: c\r\n"), &document{})
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		at   []any
		want string
		has  bool
	}{
		{[]any{"projects", "p"}, "3:3", true},
		{[]any{"projects", "p", "masks", 1}, "8:9", true},
		{[]any{"projects", "p", "masks", 1, "mask"}, "9:9", true},
		{[]any{"projects", "p", "scope", 0}, "4:12", true},
		{[]any{"projects", "p", "masks", 0, "mask"}, "6:9", false},
		{[]any{"projects", "p", "masks", 2}, "5:5", false},
	} {
		if got := file.Problem(test.at, "x %d", 1).Error(); got != "f.yaml:"+test.want+": x 1" || file.Has(test.at) != test.has {
			t.Errorf("%v: got %s, %v", test.at, got, file.Has(test.at))
		}
	}
}

func TestEnvironment(t *testing.T) {
	const hostile = "x\"\ndefault: {level: 9} # ${LEVEL}"
	lookup := func(name string) (string, bool) {
		value, ok := map[string]string{"TEXT": hostile, "LEVEL": "4"}[name]
		return value, ok
	}
	var got document
	_, err := DecodeEnv("f.yaml", []byte("name: <${TEXT}> $${TEXT} $5 # ${UNSET}\ndefault:\n  level: ${LEVEL}"), &got, lookup)
	if err != nil || got.Name != "<"+hostile+"> ${TEXT} $5" || got.Default.Level != 4 {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := Decode("f.yaml", []byte("name: ${TEXT}"), &got); err != nil || got.Name != "${TEXT}" {
		t.Errorf("Decode expanded a variable: %q, %v", got.Name, err)
	}

	for text, want := range map[string]string{
		"name: ${UNSET}":              "f.yaml:1:7: the environment variable UNSET is not set",
		"name: ${A:-b}":               "write an environment variable as ${NAME}",
		"name: ${A":                   "write an environment variable as ${NAME}",
		"default: {level: ${LEVEL}}":  `write "${NAME}" in quotes`,
		"default: {level: '${TEXT}'}": `"level" cannot be "${TEXT}": write a whole number`,
	} {
		if _, err := DecodeEnv("f.yaml", []byte(text), &document{}, lookup); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestSuggest(t *testing.T) {
	known := []string{"masks", "filters", "scope", "op"}
	for word, want := range map[string]string{"fliters": "filters", "MASK": "masks", "owner": "", "x": "", "": ""} {
		if want != "" {
			want = `; did you mean "` + want + `"?`
		}
		if got := Suggest(word, known); got != want {
			t.Errorf("%q: got %q, want %q", word, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(clean)
	f.Add("claims: {a: &x [1, {b: c}], d: *x, <<: {e: !!str 1}}\n? name\n: |\n  x\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, err := Decode("f.yaml", []byte(text), &document{})
		problems, _ := errors.AsType[Problems](err)
		for _, p := range problems {
			if p.Line < 1 || p.Column < 1 {
				t.Errorf("no position: %v", p)
			}
		}
	})
}

func BenchmarkDecode(b *testing.B) {
	var text strings.Builder
	text.WriteString("projects:\n")
	for p := range 500 {
		fmt.Fprintf(&text, "  p%d:\n    scope: [a.s%[1]d.*]\n    masks:\n", p)
		for m := range 20 {
			fmt.Fprintf(&text, "      - {column: a.s%d.t.c%d, mask: sha256}\n", p, m)
		}
	}
	for b.Loop() {
		if _, err := Decode("f.yaml", []byte(text.String()), &document{}); err != nil {
			b.Fatal(err)
		}
	}
}
