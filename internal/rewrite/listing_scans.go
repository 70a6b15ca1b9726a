package rewrite

import (
	"math"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file reads a listing so that Trino asks its connectors only about some catalogs and schemas.

// Scan is one reading of a listing.
type Scan struct {
	Catalog string      // "" if it is of several
	Reads   schema.Name // the listing, or another with the same rows
	from    string
	filter  *Rule
	// mayRepeat is set where a connector may give each row once for every schema that is named, as memory's does.
	mayRepeat bool
}

var (
	jdbcTables  = schema.Name{Catalog: "system", Schema: "jdbc", Object: "tables"}
	jdbcColumns = schema.Name{Catalog: "system", Schema: "jdbc", Object: "columns"}
)

// schemasPerScan returns how many schemas a condition may name before Trino lists their whole catalog.
func schemasPerScan(listing schema.Name) int {
	switch {
	case listing == jdbcColumns:
		return math.MaxInt
	case listing.Schema == "information_schema", listing == jdbcTables:
		return 100 // optimizer.experimental-max-prefetched-information-schema-prefixes
	}
	return 1
}

// Scans returns those that together give the needed rows inside some catalogs and schemas, which
// are in order. Each is a stage of Trino's, so if it would take more than most, one lists the catalogs whole.
func Scans(listing schema.Name, naming []string, needed *Rule, inside [][]string, most int) (scans []Scan) {
	for rest := inside; len(rest) > 0; {
		catalog, n := rest[0][0], 1
		for n < len(rest) && n < schemasPerScan(listing) && rest[n][0] == catalog {
			n++
		}
		scan := Scan{Catalog: catalog, Reads: listing, from: listing.SQL(), filter: needed.inside(naming, rest[:n])}
		if listing == jdbcTables && n > 1 { // which heeds only a condition for a single schema
			scan.Reads = schema.Name{Catalog: catalog, Schema: "information_schema", Object: "tables"}
			scan.from = asJDBCTables(scan.Reads)
		}
		scan.mayRepeat = n > 1 && listing.Schema == "information_schema" && listing.Object == "columns"
		scans, rest = append(scans, scan), rest[n:]
	}
	if len(scans) > max(most, 1) {
		// Not a plain list of the schemas: for each of those, a connector may give the rows of all.
		catalogs := make([][]string, len(inside))
		for i, key := range inside {
			catalogs[i] = key[:1]
		}
		return []Scan{{Reads: listing, from: listing.SQL(), filter: needed.inside(naming, catalogs).Only(naming, inside)}}
	}
	return scans
}

func asJDBCTables(tables schema.Name) string {
	columns := []string{`"table_catalog" AS "table_cat"`, `"table_schema" AS "table_schem"`, `"table_name"`,
		`IF("table_type" = 'BASE TABLE', 'TABLE', "table_type") AS "table_type"`}
	for _, name := range []string{"remarks", "type_cat", "type_schem", "type_name", "self_referencing_col_name", "ref_generation"} {
		columns = append(columns, "CAST(NULL AS varchar) AS "+schema.QuoteName(name))
	}
	return "(SELECT " + strings.Join(columns, ", ") + " FROM " + tables.SQL() + ")"
}

// Union returns the query for some columns of all the scans.
func Union(columns []string, scans []Scan) string {
	queries := make([]string, len(scans))
	for i, scan := range scans {
		if queries[i] = "SELECT "; scan.mayRepeat {
			queries[i] = "SELECT DISTINCT "
		}
		queries[i] += strings.Join(quoteNames(columns), ", ") + " FROM " + scan.from + " WHERE " + scan.filter.sql
	}
	return strings.Join(queries, " UNION ALL ")
}

// Names returns the query for the distinct names in the scans. Those of
// columns come in one row for each table, as a JSON list, and a schema's together.
func Names(naming []string, scans []Scan) string {
	from := " FROM (" + Union(naming, scans) + ")"
	if len(naming) <= 3 {
		return "SELECT DISTINCT *" + from
	}
	list := call("json_format", "CAST("+call("array_agg", schema.QuoteName(naming[3]))+" AS JSON)")
	return "SELECT " + strings.Join(quoteNames(naming[:3]), ", ") + ", " + list + from + " GROUP BY 1, 2, 3 ORDER BY 1, 2"
}

// Parents returns the query for the catalogs, schemas or tables in which a listing could have needed rows.
// They are read from another listing, whose columns take the first names of naming.
func Parents(from schema.Name, columns, naming []string, needed *Rule) string {
	return "SELECT * FROM (SELECT " + strings.Join(quoteNames(columns), ", ") + " FROM " + from.SQL() + `) AS "parents" (` +
		strings.Join(quoteNames(naming[:len(columns)]), ", ") + ") WHERE " + needed.sql
}

// inside narrows a filter to some catalogs, or to some schemas of one. It tests each part by itself, so that Trino lists nothing else.
func (rule *Rule) inside(columns []string, keys [][]string) *Rule {
	for part := range keys[0] {
		var values []string
		for _, key := range keys {
			values = append(values, schema.QuoteText(key[part]))
		}
		slices.Sort(values)
		rule = &Rule{sql: rule.sql + " AND " + schema.QuoteName(columns[part]) + " IN (" + strings.Join(slices.Compact(values), ", ") + ")"}
	}
	return rule
}

// Shown returns the query that answers SHOW SCHEMAS or SHOW TABLES with the visible ones of the names that Trino gave for it.
func Shown(show *syntax.Show, in schema.Name, listing schema.Name, naming []string, heading string, visible *Visible) string {
	name := schema.QuoteName(naming[len(naming)-1])
	needed := Everything.inside(naming, [][]string{in.Parts()})
	if show.Pattern != nil {
		needed.sql += " AND " + name + " LIKE " + schema.QuoteText(show.Pattern.Value)
	}
	if show.Escape != nil {
		needed.sql += " ESCAPE " + schema.QuoteText(show.Escape.Value)
	}
	rows := visible.Query(Union(naming, []Scan{{from: listing.SQL(), filter: needed}}), naming, naming)
	return "SELECT " + name + " AS " + schema.QuoteName(heading) + " FROM (" + rows + ") ORDER BY 1"
}
