package main

import (
	"cmp"
	"slices"

	"sluice/internal/audit"
	"sluice/internal/copies"
	"sluice/internal/policy"
	"sluice/internal/schema"
)

// target is a table, or one column of it, that `policy who` asks about.
type target struct {
	table  schema.Name
	column string
	// released is set for a copy that inherits nothing from what was asked about.
	isCopy, released bool
}

func (t target) String() string {
	if t.column == "" {
		return t.table.String()
	}
	return audit.ColumnName(t.table.String(), t.column)
}

// copiesOf returns where the data of a table or column was written. It includes what is
// released, since the question is who reaches the data.
func copiesOf(snapshot *policy.Snapshot, source target) (all []target) {
	if !snapshot.HasCopies() {
		return nil
	}
	for name, record := range copies.From(snapshot.State(), source.table) {
		inherited := columnsFrom(snapshot.CopyOf(name), source)
		for _, column := range columnsFrom(record, source) {
			all = append(all, target{table: name, column: column, isCopy: true, released: !slices.Contains(inherited, column)})
		}
	}
	slices.SortFunc(all, func(a, b target) int { return cmp.Compare(a.String(), b.String()) })
	return slices.Compact(all)
}

// columnsFrom returns those of a copy that have values of the source, with "" for the whole copy.
func columnsFrom(record copies.Copy, source target) (columns []string) {
	for _, s := range record.Sources {
		if s.Table.Name != source.table {
			continue
		}
		if source.column == "" {
			return []string{""}
		}
		for _, use := range s.Columns[source.column].Uses {
			if use.Into == copies.AnyColumn {
				return []string{""}
			}
			columns = append(columns, use.Into)
		}
	}
	return columns
}
