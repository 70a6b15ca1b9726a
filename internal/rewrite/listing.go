package rewrite

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// Candidates returns the query for the distinct values of some columns of a
// listing, in the rows that the statement could need and that pass a filter.
func Candidates(listing schema.Name, columns []string, within *Rule) string {
	return "SELECT DISTINCT " + strings.Join(quoteNames(columns), ", ") + " FROM " + listing.SQL() + " WHERE " + within.sql
}

// Listed returns the query for the rows of a listing that pass a filter.
func Listed(listing schema.Name, columns []schema.Column, within *Rule) string {
	names := (&schema.Table{Columns: columns}).ColumnNames()
	return "SELECT " + strings.Join(quoteNames(names), ", ") + " FROM " + listing.SQL() + " WHERE " + within.sql
}

// Needed returns the filter that keeps the rows of a listing that the
// statement could need.
//
// Invariant: it names no masked column. It would test the stored value, and a
// search by halves would spell that out.
func Needed(read *resolve.Read, d *Decisions) *Rule {
	w := &writer{Decisions: d}
	for _, c := range read.Conditions {
		if slices.ContainsFunc(c.Through, d.IsMasked) || slices.ContainsFunc(c.Refs, func(ref resolve.Ref) bool { return d.IsMasked(ref.Column) }) {
			continue
		}
		w.write(Secret, " AND (")
		w.condition(c)
		w.write(Secret, ")")
	}
	return &Rule{sql: "true" + w.out.String()}
}

func quoteNames(names []string) []string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = schema.QuoteName(name)
	}
	return quoted
}

// Only narrows a filter to the rows of a listing that start with one of the
// keys. A key has a value for each of the first columns.
//
// It lists what is allowed, so an object that appears meanwhile stays hidden.
// The values are joined into one string because Trino would look a list of
// plain names up one by one.
func (rule *Rule) Only(columns []string, keys [][]string) *Rule {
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
	return &Rule{sql: rule.sql + " AND (" + strings.Join(terms, " OR ") + ")"}
}

// Inside is Only for one or more keys that name catalogs or schemas. It tests
// each part by itself too, so that Trino lists nothing else.
func (rule *Rule) Inside(columns []string, keys [][]string) *Rule {
	for part := range slices.MinFunc(keys, func(a, b []string) int { return len(a) - len(b) }) {
		var values [][]string
		for _, key := range keys {
			values = append(values, key[part:part+1])
		}
		slices.SortFunc(values, slices.Compare)
		rule = rule.Only(columns[part:part+1], slices.CompactFunc(values, slices.Equal))
	}
	return rule.Only(columns, keys)
}

// QueryText masks the column of that name in a listing of queries.
func QueryText(column string) *Rule {
	name := schema.QuoteName(column)
	return &Rule{sql: `IF("system"."builtin"."starts_with"(` + name + ", '" + Marker + "'), " +
		"'-- Rewritten by the gateway. The audit log has the statement.', " + name + ")"}
}

// Rows is [UnorderedRows] in the order that they are given.
func Rows(columns []schema.Column, rows [][]any) string {
	return UnorderedRows(columns, rows) + ` ORDER BY "number"`
}

// UnorderedRows returns a query that gives the rows. Their values are strings,
// booleans or nil. They travel as one JSON literal, because Trino takes seconds
// to plan a long VALUES.
func UnorderedRows(columns []schema.Column, rows [][]any) string {
	selected := make([]string, len(columns))
	for i, c := range columns {
		if strings.HasPrefix(c.Type, "varchar") {
			c.Type = "varchar" // the bound is the length of the longest value, hidden ones too
		}
		selected[i] = fmt.Sprintf(`CAST("system"."builtin"."element_at"("row", %d) AS %s) AS %s`, i+1, c.Type, schema.QuoteName(c.Name))
	}
	short := make([][]any, len(rows))
	for i, row := range rows {
		for len(row) > 0 && row[len(row)-1] == nil { // element_at gives NULL past the end
			row = row[:len(row)-1]
		}
		short[i] = append([]any{}, row...)
	}
	encoded, _ := json.Marshal(short) // such values always have a JSON form
	return "SELECT " + cmp.Or(strings.Join(selected, ", "), "*") + " FROM UNNEST(CAST(JSON " + schema.QuoteText(string(encoded)) +
		` AS array(array(varchar)))) WITH ORDINALITY AS "rows" ("row", "number")`
}
