package rewrite

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Candidates returns the query for the distinct values of some columns of a
// listing, in the rows that the statement could need and that pass a filter.
func Candidates(listing schema.Name, columns []string, within *Rule) string {
	return "SELECT DISTINCT " + strings.Join(quoteNames(columns), ", ") + " FROM " + listing.SQL() + " WHERE " + within.sql
}

// Needed returns the filter that keeps the rows of a listing that the statement
// could need, going by some of its columns.
//
// Invariant: it names no masked column. It would test the stored value, and a
// search by halves would spell that out.
func Needed(read *resolve.Read, d *Decisions, columns []string) *Rule {
	w := &writer{Decisions: d}
	unusable := func(ref resolve.Ref) bool {
		return d.IsMasked(ref.Column) || !slices.Contains(columns, ref.Column.Name)
	}
	for _, c := range read.Conditions {
		if slices.ContainsFunc(c.Through, d.IsMasked) || slices.ContainsFunc(c.Refs, unusable) || !isStable(c.Unit, c.Expr) {
			continue
		}
		w.write(Secret, " AND (")
		w.condition(c)
		w.write(Secret, ")")
	}
	return &Rule{sql: "true" + w.out.String()}
}

// isStable reports whether a condition picks the same rows in a look-up as in the statement, which runs
// later and in the user's time zone. Else the statement could reach names that the policy was not asked about.
func isStable(unit *resolve.Unit, root syntax.Node) bool {
	stable := true
	syntax.Inspect(root, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Identifier, *syntax.Dereference, *syntax.Literal, *syntax.ParenExpr, *syntax.Logical, *syntax.Unary,
			*syntax.Comparison, *syntax.Between, *syntax.InList, *syntax.Like, *syntax.Is, *syntax.Case, *syntax.WhenClause, *syntax.Cast:
		case *syntax.Parameter:
			value := unit.Bound(n)
			stable = stable && value != syntax.Expr(n) && isStable(&resolve.Unit{}, value)
		case *syntax.Type:
			stable = stable && !strings.HasPrefix(n.Name, "time")
		case *syntax.TypedLiteral:
			stable = stable && !strings.HasPrefix(n.Type, "time")
		case *syntax.SpecialCall:
			stable = stable && slices.Contains([]string{"current_catalog", "current_schema", "current_user", "trim"}, n.Name)
		default:
			stable = false
		}
		return stable
	})
	return stable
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
	terms := []string{"false"}
	for width := 1; width <= len(columns); width++ {
		var values []string
		for _, key := range keys {
			if len(key) == width && (len(columns) == 1 || !strings.Contains(strings.Join(key, ""), separator)) {
				values = append(values, schema.QuoteText(strings.Join(key, separator)))
			}
		}
		if len(values) > 0 {
			terms = append(terms, joined(columns[:width])+" IN ("+strings.Join(values, ", ")+")")
		}
	}
	return &Rule{sql: rule.sql + " AND (" + strings.Join(terms, " OR ") + ")"}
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
