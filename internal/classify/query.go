package classify

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// The bounds on one table's query.
const (
	maxLeaves     = 2000
	maxQueryBytes = 900_000 // Trino's query.max-length is a million by default
	maxTallies    = 20_000
	// Trino compiles each expression to one method, which the JVM limits to 64 KB.
	leavesPerArray = 25

	maxTextChars = 2000
	maxJSONChars = 100_000
	maxJSONDepth = 8
	maxElements  = 100  // of one array, map or object
	maxNodes     = 2000 // of one value, keys included
	// A hidden key with this many values is judged apart, so that its neighbours do not dilute it.
	ownTallyFrom = 5
)

// sampleQuery turns the sample into one row for each distinct value, so the
// tests are written and compiled once however wide the table is. It gives the
// leaf's number, the keys that may be shown, the count of values, and that of each test.
func sampleQuery(table schema.Name, leaves []leaf, opts Options) string {
	var arrays, arrayNames []string
	for chunk := range slices.Chunk(leaves, leavesPerArray) {
		var items []string
		for _, l := range chunk {
			items = append(items, l.sql)
		}
		arrayNames = append(arrayNames, fmt.Sprint("a", len(arrays)))
		arrays = append(arrays, fmt.Sprintf("ARRAY[%s] AS a%d", strings.Join(items, ", "), len(arrays)))
	}
	var counts, sums []string
	for i, test := range testsOf(opts.Kinds) {
		counts = append(counts, fmt.Sprintf("count_if(%s) AS c%d", test, i))
		sums = append(sums, fmt.Sprintf("sum(c%d)", i))
	}
	var where string
	if opts.Where != "" {
		where = " WHERE (" + opts.Where + "\n)"
	}
	names := strings.Join(arrayNames, ", ")
	return strings.Join([]string{
		fmt.Sprintf("WITH sampled AS (SELECT %s FROM (SELECT * FROM %s%s LIMIT %d)),", strings.Join(arrays, ",\n"), table.SQL(), where, opts.Rows),
		fmt.Sprintf("cells AS (SELECT DISTINCT (j - 1) * %d + i - 1 AS leaf, substr(cell, 1, %d) AS cell", leavesPerArray, maxJSONChars+1),
		fmt.Sprintf("  FROM sampled CROSS JOIN UNNEST(%[1]s) WITH ORDINALITY AS z(%[2]s, i) CROSS JOIN UNNEST(ARRAY[%[2]s]) WITH ORDINALITY AS c(cell, j) WHERE cell <> ''),",
			names, strings.ReplaceAll(names, "a", "b")),
		fmt.Sprintf("scalars AS (SELECT DISTINCT leaf, steps, trim(substr(scalar, 1, %d)) AS v FROM cells CROSS JOIN UNNEST(%s) AS s(steps, scalar)),", maxTextChars, scalarsOfCell()),
		fmt.Sprintf("counted AS (SELECT leaf, steps, count(*) AS n,\n%s\n  FROM scalars WHERE v <> '' GROUP BY 1, 2),", strings.Join(counts, ",\n")),
		fmt.Sprintf("shown AS (SELECT *, %s AS shown_steps FROM counted)", shownSteps(opts.Kinds)),
		fmt.Sprintf("SELECT leaf, shown_steps, sum(n), %s FROM shown GROUP BY leaf, shown_steps, IF(n >= %d, steps) LIMIT %d", strings.Join(sums, ", "), ownTallyFrom, maxTallies+1),
	}, "\n")
}

// parsedJSON gives NULL unless text is a JSON object, array or string.
func parsedJSON(text string) string {
	return fmt.Sprintf(`IF(regexp_like(%[1]s, '\A\s*[\[{"]'), TRY(json_parse(%[1]s)))`, text)
}

// scalarsOfCell gives each scalar in cell with the keys that lead to it. Each
// key is a scalar too, under the step "". What lies too deep stays as text.
func scalarsOfCell() string {
	const noSteps = "CAST(ARRAY[] AS array(varchar))"
	children := fmt.Sprintf(`coalesce(
    flatten(transform(slice(map_entries(TRY_CAST(p[2] AS map(varchar, json))), 1, %[1]d), e -> ARRAY[ROW(p[1] || e[1], e[2]), ROW(p[1] || CAST('' AS varchar), CAST(e[1] AS json))])),
    transform(slice(TRY_CAST(p[2] AS array(json)), 1, %[1]d), e -> ROW(p[1], e)), ARRAY[p])`, maxElements)
	return fmt.Sprintf(`IF(%[1]s IS NULL, ARRAY[ROW(%[2]s, cell)], transform(
  reduce(sequence(1, %[3]d), ARRAY[ROW(%[2]s, TRY(json_parse(cell)))], (nodes, pass) -> slice(flatten(transform(nodes, p -> %[4]s)), 1, %[5]d), nodes -> nodes),
  p -> ROW(p[1], coalesce(json_extract_scalar(p[2], '$'), nullif(json_format(p[2]), 'null')))))`, parsedJSON("cell"), noSteps, maxJSONDepth, children, maxNodes)
}

// shownSteps gives each key with a slash before it.
//
// Invariant: it holds nothing but listed words, _, - and *. A key is data, and
// neither its shape nor its frequency tells a field's name from a user's.
func shownSteps(kinds []Kind) string {
	return fmt.Sprintf(`array_join(transform(steps, k -> '/' || IF(regexp_like(k, '\A[A-Za-z0-9_-]{0,64}\z'),
  regexp_replace(k, '([A-Z]?[a-z]+|[A-Z]+|[0-9]+)', w -> IF(%s, w[1], '*')), '*')), '')`, isListed("lower(w[1])", keyWords(kinds)))
}

func isListed(sql string, words []string) string {
	return fmt.Sprintf("strpos(%s, ' ' || %s || ' ') > 0", schema.QuoteText(" "+strings.Join(words, " ")+" "), sql)
}
