// Package governance reads the files that say who may see what. It checks
// them, and publishes them as data for the built-in Rego, indexed so that a
// decision costs the same however many rules there are. It decides nothing
// itself: how rules combine is written in the Rego of package policies.
package governance

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unique"

	"sluice/internal/schema"
	"sluice/internal/yamlfile"
)

// Source is the content of one file.
type Source struct {
	Path string
	Text []byte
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

// loader turns documents into items: all those of the definitions, or one record that stands alone.
type loader struct {
	*Model
	documents []document
	found     *findings
	into      *source

	// rules has those that these documents give each holder.
	rules   map[*holder][]*protection
	items   []item
	digests map[string]Digest
	number  int32
}

// Options are what the configuration says of the files.
type Options struct {
	// SyncsTags lets a rule name a tag that no file defines.
	SyncsTags bool
	// KeyTable has the keys of pseudonyms, if it is set.
	KeyTable schema.Name
}

// loadDefinitions gives m new ones, whose items it leaves to be filed.
func loadDefinitions(m *Model, documents map[string]document, found *findings) {
	m.summarized, m.definitions = false, &definitions{
		directory: directory{holders: map[string]*holder{}, folded: map[string]*holder{}},
		source:    &source{Record: &Record{}}, documents: documents,
		names: map[string][]string{}, places: map[string]place{}, masks: map[string]*mask{}, listedTags: map[string]bool{},
	}
	l := &loader{Model: m, found: found, into: m.source, rules: map[*holder][]*protection{}, digests: map[string]Digest{}}
	// Files come first, so that a clash is the stored name's.
	l.documents = slices.SortedFunc(maps.Values(documents), func(a, b document) int { return a.root.from.compare(b.root.from) })
	for i, doc := range l.documents {
		if l.documents[i].root.found = found; !doc.root.from.isStored() {
			l.files = append(l.files, doc.File)
		}
	}
	l.loadMasks()
	l.loadTags()
	l.loadHolders()
	l.loadScopes()
	l.loadPurposes()
	l.loadRules()
	l.loadFirstMatch()
	l.loadReleases()
	l.loadOverrides()
	l.acknowledged, l.permits, l.sharing = readAcknowledged(l), readPermits(l), readSharing(l)
	l.finish()

	// The named digests lack the lines in the rules' labels, and what the options add.
	rest := fmt.Append(nil, l.options.KeyTable)
	for _, it := range l.into.items {
		switch it := it.(type) {
		case *holder:
			rest = append(rest, published(it)...)
		case *protection:
			rest = append(rest, published([]any{it.use, it.filter})...)
		case *override:
			rest = append(rest, published(it)...)
		}
	}
	l.digests[""] = digestOf("", rest)
	for name, digest := range l.digests {
		l.into.items = append(l.into.items, &fingerprint{name, digest})
	}
}

// loadRecord reads one that stands alone. It changes nothing of m.
func loadRecord(m *Model, doc document) *source {
	l := &loader{Model: m, documents: []document{doc}, found: doc.root.found, into: doc.root.from, rules: map[*holder][]*protection{}}
	l.loadTags()
	l.extendProjects()
	l.loadRules()
	l.loadReleases()
	l.loadOverrides()
	l.finish()
	l.into.file = nil
	return l.into
}

func (l *loader) readsRecord() bool { return l.into.isStored() }

func (l *loader) nextNumber() int32 {
	l.number++
	return l.number
}

// need notes a look-up that Model.answer can repeat. The definitions hold all that they look up, but tags.
func (l *loader) need(kind, name string) {
	if l.readsRecord() || kind == tagKind {
		l.items = append(l.items, &need{[2]string{kind, name}, l.into})
	}
}

// finish lists the items: each holder with its rules, and then the rest.
func (l *loader) finish() {
	l.checkStoredCalls()
	var items []item
	for _, h := range slices.SortedFunc(maps.Keys(l.rules), func(a, b *holder) int { return strings.Compare(a.id(), b.id()) }) {
		if !l.readsRecord() || h.at.from == l.into {
			items = append(items, h)
		}
		for _, rule := range l.rules[h] {
			items = append(items, rule)
		}
	}
	l.into.items, l.found.warnings = slices.Concat(items, l.items, l.found.warnings), nil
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

// decode reads the text of a file or a record.
func decode(r *Record, text []byte, found *findings) (doc document, parsed bool) {
	from := &source{Record: r, digest: digestOf(r.Path(), text)}
	doc.root = place{found: found, from: from}
	var err error
	switch {
	case r.Kind == tagKind && !bytes.ContainsFunc(text, unicode.IsControl): // they are many, and have no key that could be absent
		doc.File = r.Value.AsFile()
		return doc, true
	case from.isStored():
		from.file, err = yamlfile.Decode(r.Path(), text, &doc.File)
	default:
		from.file, err = Decode(r.Path(), text, &doc.File)
	}
	problems, _ := errors.AsType[yamlfile.Problems](err)
	for _, problem := range problems {
		found.problems = append(found.problems, problem)
		found.undecoded[lineOf{problem.Path, problem.Line}] = true
	}
	if !from.file.Has(nil) {
		return doc, false
	}
	switch {
	case !doc.root.has("version"):
		doc.root.fail(`the file must say "version: 1"`)
	case doc.Version != 1:
		doc.root.in("version").fail("this gateway reads version 1, not %d", doc.Version)
	}
	if doc.root.has("ends_with") {
		checkEnd(doc.root.in("ends_with"), strings.TrimSpace(doc.EndsWith), text)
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
			if first, twice := l.define(kind, name, d.at); twice {
				d.at.fail("%s %q is already defined at %s", kind, name, first)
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
		if l.digest(kind+" "+d.name, d.value); !l.readsRecord() {
			l.names[kind] = append(l.names[kind], d.name)
		}
	}
	return definitions
}

// define takes a name, or returns where it was taken.
func (l *loader) define(kind, name string, at place) (first place, taken bool) {
	name = strings.ToLower(name)
	l.need(kind, name)
	if first, taken = l.places[kind+" "+name]; taken {
		return first, true
	}
	if !l.readsRecord() {
		l.places[kind+" "+name] = at
		return first, false
	}
	for other := range l.storedRules.at(idOf(kind, name)).all() {
		return other.at, true
	}
	return first, false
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

// digest adds value to the fingerprint of name. A record that stands alone has one name, and a fingerprint already.
func (l *loader) digest(name string, value any) {
	if l.readsRecord() {
		l.into.name = unique.Make(name)
	} else {
		l.digests[name] = digestOf(fmt.Sprint(name, l.digests[name]), published(value))
	}
}
