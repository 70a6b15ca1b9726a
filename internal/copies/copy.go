// Package copies records what each table inherits from the tables that were written into it,
// so that their masks and filters hold on it too. It decides nothing: the policy is asked
// about the sources, for each reader.
//
// Invariant: a record names the first sources as well as the direct ones, so that no drop
// of a table in between ends a protection.
package copies

import (
	"cmp"
	"encoding/json"
	"iter"
	"maps"
	"regexp"
	"slices"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// Records are by the table's text as an object. The decisions in the audit log tell how they came about.
var Records = store.DefineQuiet[Copy]("copy")

// AnyColumn stands for the columns of a copy that only Trino could name.
const AnyColumn = "*"

// Copy is what one table inherits.
type Copy struct {
	Sources []Source `json:"sources"` // in order of name
	// Digest changes when the table gains something from a source that has rules.
	Digest string `json:"digest,omitempty"`
}

// Source is a table or view whose values or rows a copy has.
type Source struct {
	Table   governance.Object `json:"table"`
	Columns map[string]Column `json:"columns"`
	// Rows is nil if the copy has only values from it.
	Rows *Rows `json:"rows,omitempty"`
	// Open is set if no rule was on it when it was copied.
	Open bool `json:"open,omitempty"`

	definition *schema.Table
}

// Rows says who has copied a source's rows.
type Rows struct {
	// Writer is set if all were written by one caller, who so has seen them.
	Writer governance.Grantee `json:"writer,omitempty"`
	// ByOwner is set if each was written by whoever owned the copy.
	ByOwner bool `json:"by_owner,omitempty"`
}

// Column is one of a source.
type Column struct {
	Type string `json:"type"`
	Uses []Use  `json:"uses,omitempty"`
	// Carried are the copy's columns that have its value, unchanged, in each row from the source.
	Carried []string `json:"carried,omitempty"`
	// Tags are those that it had when its table was dropped.
	Tags []governance.Tag `json:"tags,omitempty"`
}

// Use is a column of the copy that takes values from a source's.
type Use struct {
	Into     string `json:"into"`
	Computed bool   `json:"computed,omitempty"`
	// Masked identifies the mask through which the values were read, if any.
	Masked string `json:"masked,omitempty"`
}

// UnmarshalJSON builds the definition once, so that rules which are compiled for it can be kept.
func (s *Source) UnmarshalJSON(text []byte) error {
	type fields Source
	err := json.Unmarshal(text, (*fields)(s))
	s.definition = &schema.Table{Name: s.Table.Name}
	for _, name := range slices.Sorted(maps.Keys(s.Columns)) {
		s.definition.Columns = append(s.definition.Columns, schema.Column{Name: name, Type: s.Columns[name].Type})
	}
	return err
}

// Definition returns a stored source with the columns that it had.
func (s *Source) Definition() *schema.Table { return s.definition }

// Of returns the record of a table, which is empty if it is no copy.
func Of(v store.View, table schema.Name) Copy {
	record, _ := Records.Get(v, governance.DataObject(table).String())
	return record
}

// Exist reports whether any table is a copy.
func Exist(v store.View) bool {
	for range Records.All(v) {
		return true
	}
	return false
}

// From returns the tables that inherit from one, with their records.
func From(v store.View, source schema.Name) iter.Seq2[schema.Name, Copy] {
	return func(yield func(schema.Name, Copy) bool) {
		for id, record := range Records.All(v) {
			if _, found := record.find(source); found {
				if o, _ := governance.ParseObject(id); !yield(o.Name, record) {
					return
				}
			}
		}
	}
}

// Pairs returns each copy with each of its sources.
func Pairs(v store.View) (all []governance.Copied) {
	for id, record := range Records.All(v) {
		into, _ := governance.ParseObject(id)
		for _, source := range record.Sources {
			all = append(all, governance.Copied{From: source.Table.Name, Into: into.Name})
		}
	}
	return all
}

// IsSource reports whether any table inherits from one.
func IsSource(v store.View, table schema.Name) bool {
	for range From(v, table) {
		return true
	}
	return false
}

func (c Copy) find(table schema.Name) (int, bool) {
	return slices.BinarySearchFunc(c.Sources, table, func(s Source, name schema.Name) int {
		own := s.Table.Name
		return cmp.Or(cmp.Compare(own.Catalog, name.Catalog), cmp.Compare(own.Schema, name.Schema), cmp.Compare(own.Object, name.Object))
	})
}

// edited returns the record with each source changed. One that keeps neither rows nor values goes.
func (c Copy) edited(edit func(*Source)) Copy {
	sources := make([]Source, 0, len(c.Sources))
	for _, s := range c.Sources {
		s.Columns = maps.Clone(s.Columns)
		edit(&s)
		if s.Rows != nil || slices.ContainsFunc(slices.Collect(maps.Values(s.Columns)), func(c Column) bool { return len(c.Uses) > 0 }) {
			sources = append(sources, s)
		}
	}
	return Copy{sources, c.Digest}
}

func (s *Source) editColumns(edit func(name string, c *Column)) {
	for name, c := range s.Columns {
		c.Uses, c.Carried = slices.Clone(c.Uses), slices.Clone(c.Carried)
		edit(name, &c)
		s.Columns[name] = c
	}
}

// Without returns what is left of the record under some releases.
func (c Copy) Without(releases []governance.Released) Copy {
	for _, r := range releases {
		c = c.edited(func(s *Source) {
			if r.Sources != nil && !slices.Contains(r.Sources, s.Table.Name) {
				return
			}
			if r.Column == "" {
				s.Rows = nil
			}
			s.editColumns(func(_ string, column *Column) {
				column.Uses = slices.DeleteFunc(column.Uses, func(use Use) bool { return r.Column == "" || use.Into == r.Column })
			})
		})
	}
	return c
}

var (
	bounds   = regexp.MustCompile(`varchar\(\d+\)`)
	integers = []string{"tinyint", "smallint", "integer", "bigint"}
	timeType = regexp.MustCompile(`^(time|timestamp)\((\d+)\)(.*)$`)
)

// KeepsValues reports whether a value of one type is the same value once it is stored in a column of another.
func KeepsValues(from, to string) bool {
	if a, b := timeType.FindStringSubmatch(from), timeType.FindStringSubmatch(to); a != nil && b != nil {
		return a[1] == b[1] && a[3] == b[3] && cmp.Or(cmp.Compare(len(a[2]), len(b[2])), cmp.Compare(a[2], b[2])) <= 0
	}
	return bounds.ReplaceAllString(from, "varchar") == bounds.ReplaceAllString(to, "varchar") || slices.Contains(integers, from) && slices.Contains(integers, to)
}
