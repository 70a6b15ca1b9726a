// Package governance reads the files that say who may see what. It checks
// them, and publishes them as data for the built-in Rego, indexed so that a
// decision costs the same however many rules there are. It decides nothing
// itself: how rules combine is written in the Rego of package policies.
package governance

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/yamlfile"
)

// Source is the content of one file.
type Source struct {
	Path string
	Text []byte
	// Stored is set for a record of the store, which may say less than a file.
	Stored bool
}

// definition is one named thing of a file.
type definition[T any] struct {
	name  string
	at    place
	value T
}

// document is one decoded file.
type document struct {
	File
	root place
}

// loader turns documents into a Model.
type loader struct {
	*Model
	documents []document
	Options
	// names has what is defined, by kind, for references to be checked against.
	names map[string][]string
}

// Options are what the configuration says of the files.
type Options struct {
	// SyncsTags lets a rule name a tag that no file defines.
	SyncsTags bool
	// KeyTable has the keys of pseudonyms, if it is set.
	KeyTable schema.Name
}

// Load checks the files together; their order makes no difference. The error is a
// yamlfile.Problems that lists every mistake.
func Load(sources []Source, opts Options) (*Model, error) {
	found := &findings{undecoded: map[lineOf]bool{}}
	l := &loader{
		Model: &Model{
			directory: directory{holders: map[string]*holder{}, folded: map[string]*holder{}},
			masks:     map[string]*mask{},
			tags:      map[string][]tagLine{},
			digests:   map[string][sha256.Size]byte{},
			records:   map[string]string{},
		},
		Options: opts,
		names:   map[string][]string{},
	}
	byPath := func(a, b Source) int {
		if a.Stored != b.Stored { // files first, so that a clash is the stored name's
			return map[bool]int{true: 1, false: -1}[a.Stored]
		}
		return strings.Compare(a.Path, b.Path)
	}
	for _, source := range slices.SortedFunc(slices.Values(sources), byPath) {
		if doc, parsed := decode(source, found); parsed {
			l.documents = append(l.documents, doc)
			if source.Stored {
				l.records[source.Path] = string(source.Text)
			} else {
				l.files = append(l.files, doc.File)
			}
		}
	}
	// Without one of the files, each reference to it would be a false alarm.
	if len(l.documents) == len(sources) {
		l.loadMasks()
		l.loadTags()
		l.loadHolders()
		l.loadScopes()
		l.general, l.releases, l.acknowledged = readRules(l), readReleases(l), readAcknowledged(l)
		l.overrides, l.permits, l.sharing = readOverrides(l), readPermits(l), readSharing(l)
		found.checkStoredCalls(l.permits)
	}
	if err := found.problems.Err(); err != nil {
		return nil, err
	}
	for name, m := range l.masks {
		m.text = m.describe(name)
	}
	for _, h := range l.holders {
		h.protections = protectionsOf(l.Model, h)
	}
	l.uses = usesOf(l.Model)
	l.requirements = requirementsOf(l.holders, l.tags)
	warnOfOpenOverlaps(l.ofKind(projectKind))
	errors.As(found.warnings.Err(), &l.warnings)
	return l.Model, nil
}

// ExportEnd is the last line of an export of the store.
const ExportEnd = "# end of export"

// Decode reads a file, and checks only its shape. Nobody meant a ${NAME} in an
// export as a variable: the gateway wrote it, from a value that it had stored.
func Decode(path string, text []byte, into *File) (*yamlfile.File, error) {
	if bytes.Contains(ascii(text), []byte(`ends_with: "`+ExportEnd+`"`)) {
		return yamlfile.Decode(path, text, into)
	}
	return yamlfile.DecodeNoEnv(path, text, into)
}

func decode(source Source, found *findings) (doc document, parsed bool) {
	var file *yamlfile.File
	var err error
	if source.Stored {
		file, err = yamlfile.Decode(source.Path, source.Text, &doc.File)
	} else {
		file, err = Decode(source.Path, source.Text, &doc.File)
	}
	problems, _ := errors.AsType[yamlfile.Problems](err)
	for _, problem := range problems {
		found.problems = append(found.problems, problem)
		found.undecoded[lineOf{problem.Path, problem.Line}] = true
	}
	if !file.Has(nil) {
		return doc, false
	}
	doc.root = place{found: found, file: file, stored: source.Stored}
	switch {
	case !doc.root.has("version"):
		doc.root.fail(`the file must say "version: 1"`)
	case doc.Version != 1:
		doc.root.in("version").fail("this gateway reads version 1, not %d", doc.Version)
	}
	if doc.root.has("ends_with") {
		checkEnd(doc.root.in("ends_with"), strings.TrimSpace(doc.EndsWith), source.Text)
	}
	return doc, true
}

// ascii drops zero bytes, which makes ASCII of UTF-16.
func ascii(content []byte) []byte { return bytes.ReplaceAll(content, []byte{0}, nil) }

func checkEnd(at place, marker string, content []byte) {
	lines := bytes.TrimSpace(ascii(content))
	last := bytes.TrimSpace(lines[bytes.LastIndexAny(lines, "\r\n")+1:])
	if !strings.HasPrefix(marker, "#") {
		at.fail(`ends_with needs a comment in quotes, such as "# end"`)
	} else if string(last) != marker {
		at.fail("the file's last line is not %q; was it cut short?", marker)
	}
}

// gather returns what all the files define under key, in order of name, and
// reports names that are defined twice.
func gather[T any](l *loader, kind, key string, of func(*File) map[string]T) []definition[T] {
	byName := map[string]definition[T]{}
	for _, doc := range l.documents {
		values := of(&doc.File)
		for _, name := range slices.Sorted(maps.Keys(values)) {
			d := definition[T]{name, doc.root.in(key, name), values[name]}
			if first, twice := byName[strings.ToLower(name)]; twice {
				d.at.fail("%s %q is already defined at %s", kind, name, first.at)
				continue
			}
			if name == "" || name != strings.TrimSpace(name) {
				d.at.fail("the name of a %s cannot be empty, or start or end with a space", kind)
			}
			byName[strings.ToLower(name)] = d
		}
	}
	var definitions []definition[T]
	for _, folded := range slices.Sorted(maps.Keys(byName)) {
		d := byName[folded]
		definitions = append(definitions, d)
		l.names[kind] = append(l.names[kind], d.name)
		l.digest(kind+" "+d.name, d.value)
	}
	return definitions
}

// single returns the one file that sets key, if any does.
func (l *loader) single(key string) (first document, found bool) {
	for _, doc := range l.documents {
		if !doc.root.has(key) {
			continue
		}
		if found {
			doc.root.in(key).fail("%q is already set at %s", key, first.root.in(key))
			continue
		}
		first, found = doc, true
	}
	return first, found
}

// digest adds value to the fingerprint of name.
func (l *loader) digest(name string, value any) {
	before := l.digests[name]
	encoded, _ := json.Marshal(value) // what was decoded from YAML always encodes
	l.digests[name] = sha256.Sum256(append(before[:], encoded...))
}
