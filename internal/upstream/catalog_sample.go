package upstream

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// No type tells which keys a map or JSON has, so Trino looks for them in a sample. No value leaves it.
const maxSampled = 10_000

// aboutMatch is the kind of fact that a sample has had a match, which is worth no second read of the table.
const aboutMatch = "match"

// sample counts a column's values, those for which a condition is not NULL, and those that meet it.
type sample struct{ values, tested, matches int }

func selectSample(table schema.Name, column, condition string) string {
	return fmt.Sprintf("SELECT count(*), count(met), count_if(met) FROM (SELECT %s AS met FROM (SELECT %s FROM %s WHERE %[2]s IS NOT NULL LIMIT %[4]d))",
		condition, schema.QuoteName(column), table.SQL(), maxSampled)
}

func sampleOf(rows [][]string) (s sample) {
	_, _ = fmt.Sscan(strings.Join(slices.Concat(rows...), " "), &s.values, &s.tested, &s.matches) // a FixedCatalog has no row
	return s
}

// ValuesWithout returns for how many of a column's first values a condition is false, or 0 if it is true for any.
// That it is neither for any is never remembered, since the next ones may not meet it.
func (c *Catalog) ValuesWithout(ctx context.Context, table schema.Name, column, condition string) (int, error) {
	matched, sampled := c.fact(aboutMatch, table, condition), c.fact("sample", table, condition)
	if _, known := c.facts.GetIfPresent(matched); known {
		return 0, nil
	}
	s, err := recall(ctx, c, sampled, func(ctx context.Context) (sample, error) {
		statement := selectSample(table, column, condition)
		result, err := c.RowsIn(ctx, table.Catalog, Session{}, statement)
		if failure.Is(err, failure.QueryRejected) { // the catalog wants a filter on partitions, against scans that the LIMIT prevents too
			unfiltered := Session{Properties: map[string]string{table.Catalog + ".query_partition_filter_required": "false"}}
			result, err = c.RowsIn(ctx, table.Catalog, unfiltered, statement)
		}
		return sampleOf(result.Texts()), err
	})
	if s.matches > 0 {
		c.facts.Set(matched, true)
		return 0, nil
	}
	if s.tested == 0 {
		c.facts.Invalidate(sampled)
	}
	return s.tested, err
}
