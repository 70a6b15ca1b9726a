package rewrite

import (
	"slices"
	"strconv"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

func insertedColumns(listed []*syntax.Identifier, into *resolve.Read) []string {
	if len(listed) == 0 {
		return into.Table.ColumnNames()
	}
	names := make([]string, len(listed))
	for i, column := range listed {
		names[i] = column.Name
	}
	return names
}

// checkInsert tests each new row as it will be stored, and inserts it as it
// was given, so that Trino's stricter rules for storing still apply.
func (e *editor) checkInsert(n *syntax.Insert, into *resolve.Read) {
	names := insertedColumns(n.Columns, into)
	given := make([]string, len(names))
	for i := range names {
		given[i] = `"$` + strconv.Itoa(i+1) + `"`
	}
	stored := []string{`"rows".*`}
	for _, c := range into.Table.Columns {
		if !slices.ContainsFunc(e.Checks, func(filter *Rule) bool { return filter.Reads(c.Name) }) {
			continue
		}
		value := "NULL"
		if i := slices.Index(names, c.Name); i >= 0 {
			value = given[i]
		}
		if typ := e.typeOf(c); typ != "" {
			value = "CAST(" + value + " AS " + typ + ")"
		}
		stored = append(stored, value+" AS "+schema.QuoteName(c.Name))
	}
	list, query := strings.Join(given, ", "), n.Query.Query.Span
	e.edit(query, func() {
		e.write(Secret, "SELECT ", list, " FROM (SELECT ", strings.Join(stored, ", "))
		e.add(" FROM (")
		e.copy(query)
		e.add(`) AS "rows" (`, list, ")", unnest, ") AS ", schema.QuoteName(into.Name.Object))
		e.checkRows()
	})
}

func (e *editor) checkCreate(n *syntax.CreateTableAsSelect, table schema.Name) {
	alias, query := schema.QuoteName(table.Object), n.Query.Query.Span
	e.edit(query, func() {
		e.add("SELECT ", alias, ".* FROM (")
		e.copy(query)
		e.add(") AS ", alias)
		if len(n.Columns) > 0 {
			e.add(" (", verbatim(e.unit.Text, syntax.Span{Start: n.Columns[0].Start, End: n.Columns[len(n.Columns)-1].End}), ")")
		}
		e.add(unnest)
		e.checkRows()
	})
}

// unnest passes on each row once, and keeps a held test above the query.
const unnest = " CROSS JOIN UNNEST(ARRAY[true])"

// checkRows writes a WHERE that keeps every row or fails. It is held, or
// Trino could test rows that the query goes on to drop.
func (e *editor) checkRows() {
	e.write(Secret, " WHERE IF(")
	e.filters(e.Checks, func(name string) { e.write(Secret, schema.QuoteName(name)) })
	e.write(Secret, ", true, ", rejectRow, ")", hold)
}

// typeOf returns the type of a column of the target as SQL, or "" if that is not known.
func (d *Decisions) typeOf(c schema.Column) string {
	if isNested(c.Type) {
		return d.Types[c.Name]
	}
	return c.Type
}

// isNested reports whether a type has others inside it. Trino prints a row's
// field names unquoted, so such a type's text is not SQL.
func isNested(typ string) bool {
	return strings.HasPrefix(typ, "row(") || strings.HasPrefix(typ, "array(") || strings.HasPrefix(typ, "map(")
}
