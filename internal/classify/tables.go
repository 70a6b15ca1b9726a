package classify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

const (
	maxPatterns     = 100
	maxPatternBytes = 1000
	maxTables       = 10_000
	maxListedRows   = 500_000
)

// listTables returns the tables and views that the patterns match, in order of name.
func listTables(ctx context.Context, trino Trino, texts []string) (tables []schema.Table, gaps []Gap, err error) {
	patterns, err := parsePatterns(texts)
	if err != nil {
		return nil, nil, err
	}
	bySchema, err := groupBySchema(ctx, trino, patterns)
	if err != nil {
		return nil, nil, err
	}
	found := map[schema.Name][]schema.Column{}
	for _, in := range slices.SortedFunc(maps.Keys(bySchema), compareNames) {
		result, err := trino.Rows(ctx, upstream.Session{}, listingQuery(in, bySchema[in]))
		switch {
		case errors.Is(err, upstream.ErrUnavailable), errors.Is(err, upstream.ErrNotAdmitted):
			return nil, nil, fmt.Errorf("cannot list %s: %w; run gateway doctor", in, err)
		case failure.IsMissing(err):
			gaps = append(gaps, Gap{in, "Trino has no such catalog; check the spelling"})
		case err != nil:
			gaps = append(gaps, Gap{in, "cannot be listed: " + withoutMessage(err)})
		case len(result.Rows) > maxListedRows:
			return nil, nil, fmt.Errorf("%s has more than %d columns; name fewer schemas or tables", in, maxListedRows)
		default:
			maps.Copy(found, readListing(in.Catalog, result.Texts()))
		}
	}
	if len(found) > maxTables {
		return nil, nil, fmt.Errorf("the patterns match %d tables, and the limit is %d; name fewer schemas", len(found), maxTables)
	}
	names := slices.SortedFunc(maps.Keys(found), compareNames)
	for _, name := range names {
		tables = append(tables, schema.Table{Name: name, Columns: found[name]})
	}
	for _, p := range patterns {
		matches := func(n schema.Name) bool { return slices.EqualFunc(p.Parts(), n.Parts(), schema.PartMatches) }
		if !slices.ContainsFunc(names, matches) && !slices.ContainsFunc(gaps, func(g Gap) bool { return g.Name == p.Parent() }) {
			gaps = append(gaps, Gap{p, "matches no table; check the spelling, and what trino.user may see"})
		}
	}
	return tables, gaps, nil
}

func compareNames(a, b schema.Name) int { return slices.Compare(a.Parts(), b.Parts()) }

func parsePatterns(texts []string) (patterns []schema.Name, err error) {
	if len(texts) == 0 || len(texts) > maxPatterns {
		return nil, fmt.Errorf("give 1 to %d patterns, such as 'lake.crm.*'", maxPatterns)
	}
	for _, text := range texts {
		// ParseName has the files' rules for quotes and odd characters, but takes no wildcard.
		if _, _, err := governance.ParseName(strings.ReplaceAll(text, "*", "x"), false); err != nil || len(text) > maxPatternBytes {
			return nil, fmt.Errorf("%.200q is not a catalog.schema.table of up to %d bytes; write * for any name, and odd characters in double quotes", text, maxPatternBytes)
		}
		parts := schema.SplitName(syntax.Fold(strings.TrimSpace(text)))
		patterns = append(patterns, schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]})
	}
	return patterns, nil
}

// groupBySchema returns the patterns of tables for each catalog and pattern of schemas.
func groupBySchema(ctx context.Context, trino Trino, patterns []schema.Name) (map[schema.Name][]string, error) {
	var catalogs *upstream.Result
	groups := map[schema.Name][]string{}
	for _, p := range patterns {
		if !strings.Contains(p.Catalog, "*") {
			groups[p.Parent()] = append(groups[p.Parent()], p.Object)
			continue
		}
		if catalogs == nil {
			var err error
			if catalogs, err = trino.Rows(ctx, upstream.Session{}, "SHOW CATALOGS"); err != nil {
				return nil, fmt.Errorf("cannot list the catalogs: %w; run gateway doctor", err)
			}
		}
		for _, row := range catalogs.Texts() {
			if row[0] != "system" && row[0] != "jmx" && schema.PartMatches(p.Catalog, row[0]) {
				in := schema.Name{Catalog: row[0], Schema: p.Schema}
				groups[in] = append(groups[in], p.Object)
			}
		}
	}
	return groups, nil
}

// listingQuery reads the list of tables too, because Trino leaves a table that
// it cannot open out of the list of columns without a word.
func listingQuery(in schema.Name, tables []string) string {
	where := fmt.Sprintf("table_schema <> 'information_schema' AND %s AND %s", likeAny("table_schema", in.Schema), likeAny("table_name", tables...))
	return fmt.Sprintf(`SELECT table_schema, table_name, ordinal_position, column_name, data_type FROM %[1]s.information_schema.columns WHERE %[2]s
UNION ALL SELECT table_schema, table_name, 0, NULL, NULL FROM %[1]s.information_schema.tables WHERE %[2]s
ORDER BY 1, 2, 3 LIMIT %[3]d`, schema.QuoteName(in.Catalog), where, maxListedRows+1)
}

var toLike = strings.NewReplacer(`\`, `\\`, "_", `\_`, "%", `\%`, "*", "%")

func likeAny(column string, patterns ...string) string {
	var tests []string
	for _, p := range patterns {
		if strings.Contains(p, "*") {
			tests = append(tests, column+" LIKE "+schema.QuoteText(toLike.Replace(p))+` ESCAPE '\'`)
		} else {
			tests = append(tests, column+" = "+schema.QuoteText(p))
		}
	}
	return "(" + strings.Join(tests, " OR ") + ")"
}

func readListing(catalog string, rows [][]string) map[schema.Name][]schema.Column {
	tables := map[schema.Name][]schema.Column{}
	for _, row := range rows {
		name := schema.Name{Catalog: catalog, Schema: row[0], Object: row[1]}
		columns := tables[name]
		if row[4] != "" {
			columns = append(columns, schema.Column{Name: row[3], Type: row[4]})
		}
		tables[name] = columns
	}
	return tables
}
