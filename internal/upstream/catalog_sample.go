package upstream

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// No type tells which keys a map or JSON has, so Trino looks for them in a table's first rows. No value leaves it.
const maxSampled = 100_000

// aboutMatch is the kind of fact that a sample has had a match, which is worth no second read of the table.
const aboutMatch = "match"

// sample counts rows, the values among them for which a condition is not NULL, and those that meet it.
type sample struct{ rows, tested, matches int }

func selectSample(table schema.Name, column, condition string) string {
	return fmt.Sprintf("SELECT count(*), count(met), count_if(met) FROM (SELECT IF(%[2]s IS NOT NULL, %[1]s) AS met FROM (SELECT %[2]s FROM %[3]s LIMIT %[4]d))",
		condition, schema.QuoteName(column), table.SQL(), maxSampled)
}

func sampleOf(rows [][]string) (s sample) {
	_, _ = fmt.Sscan(strings.Join(slices.Concat(rows...), " "), &s.rows, &s.tested, &s.matches) // a FixedCatalog has no row
	return s
}

// without returns how many values fail the condition, or 0 if one meets it or the whole table has none to test.
func (s sample) without() int {
	if s.matches > 0 || s.tested == 0 && s.rows < maxSampled {
		return 0
	}
	return cmp.Or(s.tested, s.rows)
}

// ValuesWithout returns the size of a sample of a column's values if none of them meets a condition, and otherwise 0.
// That a table has no values is never remembered, since the next ones may not meet it.
func (c *Catalog) ValuesWithout(ctx context.Context, table schema.Name, column, condition string) (int, error) {
	matched, sampled := c.fact(aboutMatch, table, condition), c.fact("sample", table, condition)
	if _, known := c.facts.GetIfPresent(matched); known {
		return 0, nil
	}
	s, err := recall(ctx, c, sampled, func(ctx context.Context) (sample, error) {
		statement := selectSample(table, column, condition)
		result, err := c.RowsIn(ctx, table.Catalog, Session{}, statement)
		if failure.Is(err, failure.QueryRejected) { // a catalog wants a filter on partitions, against scans that the LIMIT prevents too
			var unfiltered Session
			if unfiltered.Properties, err = c.withoutPartitionFilters(ctx); err == nil {
				result, err = c.RowsIn(ctx, table.Catalog, unfiltered, statement)
			}
		}
		return sampleOf(result.Texts()), err
	})
	if s.matches > 0 {
		c.facts.Set(matched, true)
	} else if s.without() == 0 {
		c.facts.Invalidate(sampled)
	}
	return s.without(), err
}

// withoutPartitionFilters returns the session properties by which no catalog requires one. A view or a redirect may lead to any.
func (c *Catalog) withoutPartitionFilters(ctx context.Context) (map[string]string, error) {
	result, err := c.Rows(ctx, Session{}, "SHOW SESSION LIKE '%.query_partition_filter_required'")
	properties := map[string]string{}
	for _, row := range result.Texts() {
		properties[row[0]] = "false"
	}
	return properties, err
}
