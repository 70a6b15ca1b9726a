package copies

import (
	"maps"
	"slices"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// This file follows the renames and drops of copies and of their sources.

// renameColumn has both names inherit until the statement has ended, and neither be carried.
func renameColumn(tx *store.Tx, c *Change, record Copy) {
	from, to := c.Renames[0], c.Renames[1]
	renamed := record.edited(func(s *Source) {
		s.editColumns(func(_ string, column *Column) {
			for _, use := range column.Uses {
				if use.Into == from {
					column.Uses = append(column.Uses, Use{to, use.Computed, use.Masked})
				}
			}
			column.Carried = slices.DeleteFunc(column.Carried, func(into string) bool { return into == to })
			if i := slices.Index(column.Carried, from); i >= 0 {
				column.Carried[i] = to
			}
		})
	})
	c.Renamed, c.Updates = new(Copy{}.With(renamed.Sources...)), []Update{{Sets: c.Renames}}
	c.Expected = new(c.Renamed.after(c.Updates[0]))
	put(tx, c.Into.String(), *c.Expected)
	editSources(tx, c.Into.Name, func(s Source) []Source {
		if column, had := s.Columns[from]; had {
			alias := Source{Table: s.Table, Open: s.Open, Columns: map[string]Column{to: {Type: column.Type, Uses: column.Uses}}}
			if _, taken := s.Columns[to]; !taken {
				alias.Columns[to] = column
				s.Columns = maps.Clone(s.Columns)
				maps.Copy(s.Columns, alias.Columns)
			}
			return []Source{s, alias}
		}
		return []Source{s}
	})
}

// editSources replaces a source in each record that has it. No table gains rows by that, so the digests stay.
func editSources(tx *store.Tx, table schema.Name, replace func(Source) []Source) {
	for into, record := range maps.Collect(From(tx, table)) {
		i, _ := record.find(table)
		rest := Copy{slices.Delete(slices.Clone(record.Sources), i, i+1), record.Digest}
		if record = rest.With(replace(record.Sources[i])...).of(into); len(record.Sources) == 0 {
			Records.Delete(tx, governance.DataObject(into).String())
		} else {
			Records.Put(tx, governance.DataObject(into).String(), record)
		}
	}
}

// SourceRenamed has the copies of a table, or of those in a schema, inherit under the new name too.
// The old one stays, since a tool may put a new version of the table there.
func SourceRenamed(tx *store.Tx, from, to governance.Object) {
	tables := map[governance.Object]bool{}
	for _, record := range Records.All(tx) {
		for _, s := range record.Sources {
			if from.Contains(s.Table) {
				tables[s.Table] = true
			}
		}
	}
	for table := range tables {
		editSources(tx, table.Name, func(s Source) []Source {
			renamed := s
			renamed.Table = Moved(table, from, to)
			return []Source{s, renamed}
		})
	}
}

// Kept is what still matters of a source that is dropped.
type Kept struct {
	// Columns has those that have a rule or a tag, with their tags.
	Columns map[string][]governance.Tag `json:"columns,omitempty"`
	// Rows is set if some rule hides its rows.
	Rows bool `json:"rows,omitempty"`
}

// Dropped ends the records of what is dropped. Of the tables in kept, by their text, other records keep only that.
func Dropped(tx *store.Tx, object governance.Object, kept map[string]Kept) {
	for _, id := range recordsIn(tx, object) {
		Records.Delete(tx, id)
	}
	for id, kept := range kept {
		table, _ := governance.ParseObject(id)
		editSources(tx, table.Name, func(s Source) []Source {
			if s.Columns = maps.Clone(s.Columns); !kept.Rows {
				s.Rows = nil
			}
			maps.DeleteFunc(s.Columns, func(name string, _ Column) bool {
				_, matters := kept.Columns[name]
				return !matters
			})
			tags := Source{Table: s.Table, Open: true, Columns: map[string]Column{}}
			for name := range s.Columns {
				tags.Columns[name] = Column{Tags: kept.Columns[name]}
			}
			return []Source{s, tags}
		})
	}
	applyPending(tx)
}
