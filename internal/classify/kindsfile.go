package classify

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"sluice/internal/yamlfile"
)

// The bounds on a file of kinds.
const (
	MaxKindsBytes  = 64 << 10
	maxKinds       = 30
	maxNames       = 50
	maxRegexpBytes = 1000
)

// KindsFile is a file of kinds as its author writes it.
type KindsFile struct {
	// Version is that of the format. It must be 1.
	Version int `yaml:"version"`
	// Kinds are looked for beside the built-in ones.
	Kinds map[string]kindEntry `yaml:"kinds"`
}

type kindEntry struct {
	// Values is a regular expression that half of the values must match in full.
	Values string `yaml:"values"`
	// Names are words with which the name of a column or key ends.
	Names []string `yaml:"names"`
	// Check is luhn or mod97, which the letters and digits of a match must pass.
	Check string `yaml:"check"`
	// InText looks for values anywhere in a value.
	InText bool `yaml:"in_text"`
	// NeedsName tags only where both the name and the values match.
	NeedsName bool `yaml:"needs_name"`
}

var (
	kindName = regexp.MustCompile(`^[A-Za-z]\w{0,39}$`)
	checks   = map[string]string{"luhn": luhn, "mod97": mod97}
)

// LoadKinds reads data, the content of path. The error is a yamlfile.Problems.
func LoadKinds(path string, data []byte) (kinds []Kind, err error) {
	if len(data) > MaxKindsBytes {
		return nil, yamlfile.Problems{{Path: path, Message: "the file is larger than 64 KB; list fewer kinds"}}
	}
	var content KindsFile
	file, err := yamlfile.Decode(path, data, &content)
	if err != nil {
		return nil, err
	}
	var problems yamlfile.Problems
	if content.Version != 1 {
		problems = append(problems, file.Problem([]any{"version"}, `the file needs "version: 1"`))
	}
	if n := len(content.Kinds); n == 0 || n > maxKinds {
		problems = append(problems, file.Problem([]any{"kinds"}, "list 1 to %d kinds under \"kinds\"", maxKinds))
	}
	taken := map[string]bool{}
	for _, kind := range builtinKinds {
		taken[strings.ToLower(kind.name)] = true
	}
	for _, name := range slices.Sorted(maps.Keys(content.Kinds)) {
		mistake := func(key, format string, args ...any) {
			problems = append(problems, file.Problem([]any{"kinds", name, key}, format, args...))
		}
		if !kindName.MatchString(name) {
			mistake("", "%.60q cannot be part of a tag; write a letter and up to 39 letters, digits or _", name)
		} else if taken[strings.ToLower(name)] {
			mistake("", "there is already a kind %s; choose another name", name)
		}
		taken[strings.ToLower(name)] = true
		entry := content.Kinds[name]
		entry.validate(mistake)
		kinds = append(kinds, entry.kind(name))
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return kinds, nil
}

func (e kindEntry) validate(mistake func(key, format string, args ...any)) {
	if len(e.Values) > maxRegexpBytes {
		mistake("values", "the regular expression is longer than %d bytes; split it over two kinds", maxRegexpBytes)
	} else if re, err := regexp.Compile(e.Values); err != nil {
		mistake("values", "%v; write a regular expression in single quotes", err)
	} else if e.Values != "" && e.InText && re.MatchString("") {
		mistake("values", "this is found in any text; make it need at least one character")
	}
	if e.Check != "" && checks[strings.ToLower(e.Check)] == "" {
		mistake("check", "unknown check %.40q; write luhn or mod97", e.Check)
	}
	if len(e.Names) > maxNames {
		mistake("names", "a kind has at most %d names; a name also matches longer ones that end with it", maxNames)
	}
	for _, name := range e.Names {
		if len(wordsOf(name)) == 0 || len(name) > 100 || strings.ContainsAny(name, "*,;") {
			mistake("names", "%.40q is not one name of up to 100 bytes; write a list of words without wildcards, such as [badge, staff id]", name)
		}
	}
	switch {
	case e.Values == "" && len(e.Names) == 0:
		mistake("", "a kind needs values, names or both")
	case e.Values == "" && (e.Check != "" || e.InText):
		mistake("", "check and in_text apply to values; add values")
	case e.NeedsName && len(e.Names) == 0:
		mistake("needs_name", "needs_name applies to names; add names")
	}
}

func (e kindEntry) kind(name string) Kind {
	s := sign{shape: `\A(?:` + cmp.Or(e.Values, `[\s\S]*`) + `)\z`, check: checks[strings.ToLower(e.Check)], share: 0.5, agreement: 0.5}
	if e.InText {
		s.shape, s.share = e.Values, inText
	}
	kind := Kind{name: name}
	if e.Values != "" && !e.NeedsName {
		kind.signs = []sign{s}
	}
	h := hint{fits: s.valid()}
	for _, phrase := range e.Names {
		h.names = append(h.names, strings.Join(wordsOf(phrase), " "))
	}
	kind.hints = []hint{h}
	return kind
}
