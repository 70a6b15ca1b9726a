package governance

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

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

// tagLine puts a tag on the columns of a pattern, or on a field in them.
type tagLine struct {
	columnRule
	onTable bool // and so on all of its columns
}

// describe returns a text that is the same for two lines that tag the same.
func (l tagLine) describe(tag string) string {
	return fmt.Sprintf("tag %q %q %q %t", tag, []string(l.column), l.Path, l.onTable)
}

func (l *loader) loadTags() {
	for _, doc := range l.documents { // several may add to one tag
		for _, name := range slices.Sorted(maps.Keys(doc.Tags)) {
			lines := l.tags[tagName(name)]
			if tagName(name) == Unclassified {
				doc.root.in("tags", name).fail("Unclassified is on each column that has no other tag, and cannot be listed")
			} else if tagName(name) == "" || isWild(name) {
				doc.root.in("tags", name).fail("the name of a tag cannot be empty, or hold *")
			}
			for i, text := range doc.Tags[name] {
				lines = append(lines, readTagLine(doc.root.in("tags", name, i), text)...)
			}
			l.tags[tagName(name)] = lines
			l.names["tag"] = append(l.names["tag"], name)
			l.digest("tag "+name, doc.Tags[name])
		}
	}
}

func readTagLine(at place, text string) (lines []tagLine) {
	switch p, err := parsePattern(text); {
	case userMarks.MatchString(text):
		at.reject(text, onlyInScope)
	case err != nil && strings.Count(text, ".") < len(anyTable):
		at.reject(text, "%q is not a schema, table or column: %v", text, err)
	case err == nil && len(p) == 1:
		at.reject(text, "%q is not a schema, table or column with its catalog; for a column of any table write %q", text, "*.*.*."+text)
	case err == nil && len(p) <= len(anyTable):
		return []tagLine{{columnRule{column: append(p, "*", "*")[:4], maskUse: maskUse{at: at}}, true}}
	default:
		for _, rule := range at.columnRules(text, maskUse{at: at}) {
			lines = append(lines, tagLine{columnRule: rule})
		}
	}
	return lines
}

func tagName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

// tagLines returns those of a tag, from the files and from the catalogue.
func (s SyncedTags) tagLines(tag string, written map[string][]tagLine) []tagLine {
	lines := slices.Clip(written[tag])
	for name, columns := range s.Columns {
		for i := 0; i < len(columns) && tagName(name) == tag; i++ {
			lines = append(lines, syncedLine(columns[i]))
		}
	}
	return lines
}

func syncedLine(c tags.Column) tagLine {
	on := pattern{c.Table.Catalog, cmp.Or(c.Table.Schema, "*"), cmp.Or(c.Table.Object, "*"), cmp.Or(c.Name, "*")}
	return tagLine{columnRule{column: on}, c.Name == ""}
}

// Tagging finds the tags of a table, whether they come from the files or from a catalogue.
type Tagging struct {
	// Pending is set if the catalogue's are not known yet.
	Pending bool
	index   patternIndex[tagSet]
	unknown []string // while they are pending, any table may have these
}

// tagSet is what the lines with one pattern for the table say.
type tagSet struct {
	onTable   []string
	onColumns nameIndex[[]Tag]
	names     []string // of all of them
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
	t := &Tagging{Pending: synced.Pending}
	if t.Pending {
		t.unknown = m.uses.Tags
	}
	add := func(tag string, line tagLine, inexact bool) {
		set := t.index.at(line.column)
		if line.onTable {
			push(&set.onTable, tag)
		}
		push(set.onColumns.at(line.column[3]), Tag{tag, line.Path, line.Loose, inexact})
		if !slices.Contains(set.names, tag) {
			push(&set.names, tag)
		}
	}
	for _, tag := range slices.Sorted(maps.Keys(m.tags)) {
		for _, line := range m.tags[tag] {
			add(tag, line, false)
		}
	}
	for _, tag := range slices.Sorted(maps.Keys(synced.Columns)) {
		for _, column := range synced.Columns[tag] {
			add(tagName(tag), syncedLine(column), isWild(column.Table.Schema+column.Table.Object+column.Name))
		}
	}
	return t
}

// TableTags are those of one table.
type TableTags struct {
	sets    []*tagSet
	unknown []string
	// Inherited holds, by column, those that it has as a copy.
	Inherited map[string][]Tag
	// Patterns are those by which the tags find the table.
	Patterns []string
}

// On returns the tags of a table or, given fewer parts, of anything in a schema or catalog.
func (t *Tagging) On(parts ...string) (found TableTags) {
	found.unknown = t.unknown
	for p, set := range t.index.matching(parts...) {
		found.sets, found.Patterns = append(found.sets, set), append(found.Patterns, p.String())
	}
	return found
}

// OfTable returns the tags that are on the table as a whole.
func (t TableTags) OfTable() (names []string) {
	for _, set := range t.sets {
		names = append(names, set.onTable...)
	}
	return append(names, t.unknown...)
}

// Of returns a column's tags, which are never none.
func (t TableTags) Of(column schema.Column) (found []Tag) {
	for _, set := range t.sets {
		for some := range set.onColumns.matching(column.Name) {
			found = append(found, *some...)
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
		names = append(names, set.names...)
	}
	for _, some := range t.Inherited {
		for _, tag := range some {
			names = append(names, tag.Name)
		}
	}
	return sortedSet(names)
}

// Named returns the names and patterns of the columns that have a tag.
func (t TableTags) Named() (columns []string) {
	for _, set := range t.sets {
		for column := range set.onColumns.all() {
			columns = append(columns, column)
		}
	}
	return sortedSet(columns)
}
