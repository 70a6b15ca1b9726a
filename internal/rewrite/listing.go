package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// Candidates returns the query for the distinct values of some columns of a
// listing, in the rows that the statement could need.
func Candidates(read *resolve.Read, columns []string, d *Decisions) string {
	return "SELECT DISTINCT " + strings.Join(quoteNames(columns), ", ") + " FROM " + read.Name.SQL() + " WHERE true" + conditionsOf(read, d)
}

func conditionsOf(read *resolve.Read, d *Decisions) string {
	e := newWriter(d, nil).editor(nil)
	e.conditions(read, " AND ")
	return e.out.String()
}

func quoteNames(names []string) []string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = schema.QuoteName(name)
	}
	return quoted
}

// Only returns the filter that keeps those of the [Candidates] that start with
// one of the keys. A key has a value for each of the first columns.
//
// It lists what is allowed, so an object that appears meanwhile stays hidden.
// The values are joined into one string because Trino would look a list of
// plain names up one by one.
func Only(read *resolve.Read, columns []string, keys [][]string, d *Decisions) *Rule {
	const separator = "X" // Trino's names are in lower case, so none holds it
	terms := []string{"false"}
	for width := 1; width <= len(columns); width++ {
		var values []string
		for _, key := range keys {
			if len(key) == width && (len(columns) == 1 || !strings.Contains(strings.Join(key, ""), separator)) {
				values = append(values, schema.QuoteText(strings.Join(key, separator)))
			}
		}
		if len(values) > 0 {
			joined := strings.Join(quoteNames(columns[:width]), " || '"+separator+"' || ")
			terms = append(terms, joined+" IN ("+strings.Join(values, ", ")+")")
		}
	}
	return &Rule{sql: "(" + strings.Join(terms, " OR ") + ")" + conditionsOf(read, d)}
}

// QueryText masks the column of that name in a listing of queries.
func QueryText(column string) *Rule {
	name := schema.QuoteName(column)
	return &Rule{sql: `IF("system"."builtin"."starts_with"(` + name + ", '" + Marker + "'), " +
		"'-- Rewritten by the gateway. The audit log has the statement.', " + name + ")"}
}

// Rows returns a query that gives the rows, in order. Their values are strings,
// booleans or nil.
func Rows(columns []schema.Column, rows [][]any) string {
	names, types, nulls := make([]string, len(columns)), make([]string, len(columns)), make([]any, len(columns))
	for i, c := range columns {
		if types[i] = c.Type; strings.HasPrefix(c.Type, "varchar") {
			types[i] = "varchar" // the bound is the length of the longest value, hidden ones too
		}
		names[i] = schema.QuoteName(c.Name)
	}
	selected := make([]string, len(columns))
	for i, name := range names {
		selected[i] = "CAST(" + name + " AS " + types[i] + ") AS " + name
	}

	var values []string
	for n, row := range slices.Insert(rows, 0, nulls) { // row 0 keeps the list from being empty
		cells := []string{fmt.Sprint(n)}
		for _, value := range row {
			cells = append(cells, literal(value))
		}
		values = append(values, "("+strings.Join(cells, ", ")+")")
	}
	return "SELECT " + strings.Join(selected, ", ") + " FROM (VALUES " + strings.Join(values, ", ") + `) AS "rows" ("$row", ` +
		strings.Join(names, ", ") + `) WHERE "$row" > 0 ORDER BY "$row"`
}

func literal(value any) string {
	if value == nil {
		return "NULL"
	}
	return schema.QuoteText(fmt.Sprint(value))
}
