package governance

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"unique"

	"sluice/internal/fieldmask"
	"sluice/internal/schema"
	"sluice/internal/tags"
)

// The tags that have a meaning of their own, in lower case as all tags are known.
const (
	// Unclassified is on each column that has no other tag.
	Unclassified = "unclassified"
	// Public means nothing, and so ends Unclassified.
	Public = "public"
)

// SyncedTags are the tags that come from a catalogue.
type SyncedTags struct {
	Columns map[string][]tags.Column
	// Pending is set if a catalogue is configured but has never answered.
	Pending bool
}

// tagLine puts a tag on the columns of a pattern, or on a field in them. A model may have very many.
type tagLine struct {
	key     [5]string // the columns, and the tag
	path    []string
	at      place
	number  int32
	onTable bool // and so on all of its columns
	// loose and implied are as in a maskUse, and inexact as in a Tag.
	loose, implied, inexact bool
}

func newTagLine(tag string, column pattern) *tagLine {
	return &tagLine{key: [5]string{column[0], column[1], column[2], column[3], tag}}
}

func (l *tagLine) column() pattern { return l.key[:4:4] }

func (l *tagLine) tag() string { return l.key[4] }

func (l *tagLine) origin() origin { return origin{l.at.from, l.number} }

func (l *tagLine) file(m *Model, add bool) {
	m.tags.file(l, add)
	m.count(add, tagLineCount, l.tag())
	m.countFeature(add, "fields", l.path != nil)
}

// tagIndex has lines by their keys.
type tagIndex struct{ lines, onTables index[*tagLine] }

func (x *tagIndex) file(l *tagLine, add bool) {
	if x.lines.file(add, l, l.key[:]...); l.onTable {
		x.onTables.file(add, l, l.key[:]...)
	}
}

// has reports whether some line tags the same as l.
func (x *tagIndex) has(l *tagLine) bool {
	return some(x.lines.at(l.key[:]...).all(), func(own *tagLine) bool { return own.onTable == l.onTable && slices.Equal(own.path, l.path) })
}

// within returns the lines of a tag that could be on some table of a pattern.
func (x *tagIndex) within(tag string, tables pattern) iter.Seq[*tagLine] {
	return func(yield func(*tagLine) bool) {
		for line := range itemsIn(x.lines.overlapping(tables[:3]...)) {
			if line.tag() == tag && !yield(line) {
				return
			}
		}
	}
}

// storedLine stands for the steps to any stored line, since a problem with one names only its key.
var storedLine = []any{"tags", "", 0}

func (l *loader) loadTags() {
	for _, doc := range l.documents { // several may add to one tag
		for _, name := range slices.Sorted(maps.Keys(doc.Tags)) {
			tag := unique.Make(tagName(name)).Value()
			if tag == Unclassified {
				doc.root.in("tags", name).fail("Unclassified is on each column that has no other tag, and cannot be listed")
			} else if tag == "" || isWild(name) {
				doc.root.in("tags", name).fail("the name of a tag cannot be empty, or hold *")
			}
			for i, text := range doc.Tags[name] {
				at := doc.root.in("tags", name, i)
				if l.readsRecord() {
					at.at = storedLine
				}
				for _, line := range readTagLine(at, tag, text) {
					line.at, line.number = at, l.nextNumber()
					l.items = append(l.items, line)
				}
			}
			if l.digest("tag "+name, doc.Tags[name]); !l.readsRecord() {
				l.listedTags[tag] = l.listedTags[tag] || len(doc.Tags[name]) > 0
				l.names[tagKind] = append(l.names[tagKind], name)
			}
		}
	}
}

func readTagLine(at place, tag, text string) (lines []*tagLine) {
	switch p, err := parsePattern(text); {
	case userMarks.MatchString(text):
		at.reject(text, onlyInScope)
	case err != nil && strings.Count(text, ".") < len(anyTable):
		at.reject(text, "%q is not a schema, table or column: %v", text, err)
	case err == nil && len(p) == 1:
		at.reject(text, "%q is not a schema, table or column with its catalog; for a column of any table write %q", text, "*.*.*."+text)
	case err == nil && len(p) <= len(anyTable):
		line := newTagLine(tag, append(p, "*", "*"))
		line.onTable, lines = true, append(lines, line)
	default:
		for _, rule := range at.columnRules(text, maskUse{}) {
			line := newTagLine(tag, rule.column)
			line.path, line.loose, line.implied, lines = rule.Path, rule.Loose, rule.implied, append(lines, line)
		}
	}
	return lines
}

// tagState tells whether a file or a record has a tag, and whether it puts it on anything.
func (m *Model) tagState(tag string) (defined, hasLines bool) {
	hasLines, defined = m.listedTags[tag]
	hasLines = hasLines || m.counts.has(tagLineCount, tag)
	return defined || hasLines, hasLines
}

func (l *loader) lookUpTag(name string) (defined, hasLines bool) {
	l.need(tagKind, tagName(name))
	return l.tagState(tagName(name))
}

// writtenTags returns the tags of the files and the records, as they are spelt there.
func (m *Model) writtenTags() []string {
	names := slices.Clone(m.names[tagKind])
	for _, name := range m.digests.names("") {
		if tag, isTag := strings.CutPrefix(name, "tag "); isTag && !slices.Contains(m.names[tagKind], tag) {
			names = append(names, tag)
		}
	}
	return names
}

func tagName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

// Tagging finds the tags of a table, whether they come from the files, the store or a catalogue.
type Tagging struct {
	// Pending is set if the catalogue's are not known yet.
	Pending         bool
	written, synced tagIndex
	unknown         []string // while they are pending, any table may have these
	// names has the tags on each pattern of tables that has been asked about, which may have many lines.
	names sync.Map
}

// Tag is one on a column or, with a Path, on a field in it.
type Tag struct {
	Name string   `json:"name"`
	Path []string `json:"path,omitempty"`
	// Loose is set if it is only on the columns that have the path.
	Loose bool `json:"loose,omitempty"`

	// inexact is set if a catalogue has it on a name with a star, which matches other names too.
	inexact bool
}

// NewTagging joins a model's tags with a catalogue's.
func NewTagging(m *Model, synced SyncedTags) *Tagging {
	t, number := &Tagging{Pending: synced.Pending}, int32(0)
	for _, name := range slices.Sorted(maps.Keys(synced.Columns)) {
		tag := tagName(name)
		for _, c := range synced.Columns[name] {
			line := newTagLine(tag, pattern{c.Table.Catalog, cmp.Or(c.Table.Schema, "*"), cmp.Or(c.Table.Object, "*"), cmp.Or(c.Name, "*")})
			number++
			line.number, line.onTable, line.inexact = number, c.Name == "", isWild(c.Table.Schema+c.Table.Object+c.Name)
			t.synced.file(line, true)
		}
	}
	return t.With(m)
}

// With returns the same catalogue's tags with those of another model.
func (t *Tagging) With(m *Model) *Tagging {
	next := &Tagging{Pending: t.Pending, written: m.tags, synced: t.synced}
	if t.Pending {
		next.unknown = m.uses.Tags
	}
	return next
}

// TableTags are those of one table.
type TableTags struct {
	tagging *Tagging
	sets    []index[*tagLine] // each has the lines of one pattern, by column
	unknown []string
	// Inherited holds, by column, those that it has as a copy.
	Inherited map[string][]Tag
}

// On returns the tags of a table, given the three parts of its name.
func (t *Tagging) On(parts ...string) TableTags {
	sets := slices.AppendSeq(slices.Collect(t.written.lines.matching(parts...)), t.synced.lines.matching(parts...))
	return TableTags{tagging: t, sets: sets, unknown: t.unknown}
}

// OnWholeTables returns the tags that are on a table as a whole or, given fewer parts, on some table in a schema or catalog.
func (t *Tagging) OnWholeTables(parts ...string) []string {
	names := slices.Clone(t.unknown)
	for _, x := range []index[*tagLine]{t.written.onTables, t.synced.onTables} {
		for line := range itemsIn(x.matching(parts...)) {
			names = append(names, line.tag())
		}
	}
	return sortedSet(names)
}

// Patterns returns those by which the tags find the table.
func (t TableTags) Patterns() (patterns []string) {
	for _, set := range t.sets {
		patterns = append(patterns, pattern(set.fixed).String())
	}
	return patterns
}

// OfTable returns the tags that are on the table as a whole.
func (t TableTags) OfTable() (names []string) {
	for _, set := range t.sets {
		for line := range set.at("*").all() {
			if line.onTable {
				names = append(names, line.tag())
			}
		}
	}
	return append(names, t.unknown...)
}

// Of returns a column's tags, which are never none.
func (t TableTags) Of(column schema.Column) (found []Tag) {
	for _, set := range t.sets {
		for line := range itemsIn(set.matching(column.Name)) {
			found = append(found, Tag{line.tag(), line.path, line.loose, line.inexact})
		}
	}
	found = slices.DeleteFunc(append(found, t.Inherited[column.Name]...), func(tag Tag) bool {
		return tag.Loose && column.Type != "" && !fieldmask.Declares(column.Type, tag.Path)
	})
	if !slices.ContainsFunc(found, func(tag Tag) bool { return !tag.inexact && (!tag.Loose || column.Type != "") }) {
		return append(found, Tag{Name: Unclassified})
	}
	return found
}

// names returns every tag that some column could have.
func (t TableTags) names() []string {
	names := append([]string{Unclassified}, t.unknown...)
	for _, set := range t.sets {
		names = append(names, t.tagging.namesIn(set)...)
	}
	for _, some := range t.Inherited {
		for _, tag := range some {
			names = append(names, tag.Name)
		}
	}
	return sortedSet(names)
}

func (t *Tagging) namesIn(set index[*tagLine]) (names []string) {
	if known, found := t.names.Load(set.rows.root); found {
		return known.([]string)
	}
	for line := range set.all() {
		names = append(names, line.tag())
	}
	if _, exact := pattern(set.fixed).table(); !exact {
		names = slices.Clone(sortedSet(names))
		t.names.Store(set.rows.root, names)
	}
	return names
}

// Named returns the names and patterns of the columns that have a tag.
func (t TableTags) Named() (columns []string) {
	for _, set := range t.sets {
		for line := range set.all() {
			columns = append(columns, line.column()[3])
		}
	}
	return sortedSet(columns)
}
