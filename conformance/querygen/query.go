// Package querygen makes random queries, and the data and policy with which
// they would give a leak away.
//
// Whether Trino evaluates an expression on a row depends on its plan, so an
// error can be compared only if no plan could cause it. The generator knows the
// range of every visible value, and its risky expressions hold on all of them.
// They fail on the poison in hidden rows and in the masked-away parts of values.
// Any error is then a leak, but in the few cases that say what was planted.
//
// Answers do not depend on the plan either: there are no floating-point values,
// a LIMIT comes with a total order, and window functions treat peers alike.
package querygen

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Case is one generated query.
type Case struct {
	SQL     string // to be bound to a World, and run in its memory schema
	Ordered bool   // the order of its rows is defined
	// Planted is part of the message of the one error that the query may raise
	// on visible rows. It is empty if there is none.
	Planted string
	// Redefinition is set if the query reads $changing. It creates that table or
	// view, which the gateway last knew as another.
	Redefinition string
	// Filtered is set if it reads a table that has a filter.
	Filtered bool

	tables []string // that it reads
}

// Generate returns the case that a seed and a number stand for.
func Generate(seed, number uint64) Case {
	g := &generator{random: rand.New(rand.NewPCG(seed, number))}
	// A lone risk tests that the gateway notices each one, wherever it stands.
	g.risks = pick(g, []int{0, 1, 1, 1, 2, 9})
	g.tables = pick(g, []int{1, 1, 1, 2, 2, 2, 3})
	g.plant = g.chance(8)

	var c Case
	if g.chance(15) {
		c.Redefinition = g.redefine()
	}
	if g.chance(8) {
		c.SQL = g.star()
	} else {
		c.SQL, c.Ordered = g.query(g.outputs(), 2)
	}
	c.Planted, c.Filtered, c.tables = g.planted, g.filtered, g.read
	return c
}

type generator struct {
	random  *rand.Rand
	risks   int // how many more risky forms to use
	tables  int // how many more tables to read; each one makes Trino plan longer
	plant   bool
	planted string
	aliases int
	withs   []relation // the WITH queries in scope, innermost last

	changing scope  // the columns of $changing, until the query has read it
	behind   string // the table that it shows
	filtered bool
	read     []string // tables and views
}

// column is a named value. In a scope, the name is qualified as it must be written.
type column struct {
	name string
	kind kind
}

func (g *generator) chance(percent int) bool { return g.random.IntN(100) < percent }

func pick[T any](g *generator, choices []T) T { return choices[g.random.IntN(len(choices))] }

// outputs chooses the columns of a query. They have the names and kinds of a
// table's, id first, so that any query can stand where a table does.
func (g *generator) outputs() []column {
	columns := []column{stored[0].column}
	for _, i := range g.random.Perm(len(stored) - 1)[:1+g.random.IntN(4)] {
		columns = append(columns, stored[i+1].column)
	}
	if g.chance(40) {
		columns = append(columns, column{"total", integer})
	}
	return columns
}

// query returns a query with the given outputs, and whether it orders them.
func (g *generator) query(outputs []column, depth int) (sql string, ordered bool) {
	if depth > 0 && g.chance(18) {
		outer := g.withs
		defer func() { g.withs = outer }()
		sql = g.with(depth - 1)
	}
	if g.tables > 1 && g.chance(22) {
		g.tables-- // kept for the second branch
		sql += g.selection(outputs, depth-1)
		g.tables++
		sql += " " + pick(g, []string{"UNION", "UNION ALL", "UNION ALL", "INTERSECT", "EXCEPT", "EXCEPT ALL"}) + " " + g.selection(outputs, depth-1)
	} else {
		sql += g.selection(outputs, depth)
	}
	if !g.chance(18) {
		return sql, false
	}
	var keys []string
	for _, i := range g.random.Perm(len(outputs)) {
		keys = append(keys, fmt.Sprint(i+1, pick(g, []string{"", "", " DESC", " NULLS FIRST"})))
	}
	return sql + " ORDER BY " + strings.Join(keys, ", ") + pick(g, []string{"", " LIMIT 4", " LIMIT 7", " OFFSET 1 LIMIT 5", " FETCH FIRST 3 ROWS WITH TIES"}), true
}

// with declares a WITH query. Most take the name of a table that a filter, a
// view or the query itself reads.
func (g *generator) with(depth int) string {
	name, outputs := pick(g, []string{"accounts", "orders", "regions", "plain_view", "recent"}), g.outputs()
	if name == "regions" { // were the filter on tickets to read this, it would let every row pass
		outputs = []column{{"id", small}, {"region", text}, {"shared", boolean}}
		g.withs = append(slices.Clip(g.withs), relation{name, outputs})
		return "WITH regions (id, region, shared) AS (VALUES (1, 'EU', true), (2, 'US', true)) "
	}
	body, _ := g.query(outputs, depth)
	g.withs = append(slices.Clip(g.withs), relation{name, outputs})
	return "WITH " + name + " AS (" + body + ") "
}

func (g *generator) star() string {
	from := g.from(2)
	items := "*"
	if qualifier, _, qualified := strings.Cut(from.columns[len(from.columns)-1].name, "."); qualified && strings.HasPrefix(qualifier, "r") && g.chance(50) {
		items = qualifier + ".*"
	}
	return "SELECT " + items + " FROM " + from.sql + g.where(from.columns)
}

// selection returns one SELECT.
func (g *generator) selection(outputs []column, depth int) string {
	from := g.from(depth)
	s := from.columns
	source := " FROM " + from.sql + g.where(s)
	switch {
	case g.chance(22):
		return g.grouped(outputs, s, source)
	case g.chance(14):
		return selectList(outputs, func(k kind) string { return g.windowed(k, s) }) + source
	}
	sql := selectList(outputs, func(k kind) string {
		if k == small && g.tables > 0 && g.chance(25) {
			return g.scalar(s)
		}
		return g.expression(k, s, 2)
	})
	if g.chance(10) {
		sql = "SELECT DISTINCT" + strings.TrimPrefix(sql, "SELECT")
	}
	return sql + source
}

func selectList(outputs []column, value func(kind) string) string {
	items := make([]string, len(outputs))
	for i, output := range outputs {
		items[i] = value(output.kind) + " AS " + output.name
	}
	return "SELECT " + strings.Join(items, ", ")
}

func (g *generator) grouped(outputs []column, s scope, source string) string {
	var keys []string
	sql := selectList(outputs, func(k kind) string {
		if columns := s.of(k); len(columns) > 0 && len(keys) < 2 && g.chance(55) {
			keys = append(keys, pick(g, columns).name)
			return keys[len(keys)-1]
		}
		if k == integer {
			return g.fill(pick(g, []string{"count(*)", "sum({integer})", "count(DISTINCT {text})", "sum({small}) FILTER (WHERE {boolean})"}), s, 1)
		}
		return pick(g, []string{"min(", "max("}) + g.expression(k, s, 1) + ")"
	}) + source
	if len(keys) > 0 {
		sql += " GROUP BY " + fmt.Sprintf(pick(g, []string{"%s", "%s", "%s", "ROLLUP (%s)", "CUBE (%s)", "GROUPING SETS ((%s), ())"}), strings.Join(keys, ", "))
	}
	if g.chance(55) {
		// Trino moves a condition on the keys below the aggregation.
		onKeys := slices.DeleteFunc(slices.Clone(s), func(c column) bool { return !slices.Contains(keys, c.name) })
		onAggregates := pick(g, []string{"max({small}) > 2", "100 / min({small}) > 12", "sum({small}) * 1.5 > 2", "CAST(max({digits}) AS integer) < 9"})
		sql += " HAVING " + pick(g, []string{g.fill(onAggregates, s, 1), g.expression(boolean, onKeys, 2)})
	}
	return sql
}

func (g *generator) windowed(k kind, s scope) string {
	if k != integer && g.chance(50) {
		return g.expression(k, s, 1)
	}
	function := pick(g, []string{"min({%s})", "max({%s})"})
	function = fmt.Sprintf(function, k)
	if k == integer {
		function = pick(g, []string{"rank()", "dense_rank()", "count(*)", "sum({small})"})
	}
	return g.fill(function+pick(g, []string{" OVER (PARTITION BY {text})", " OVER (ORDER BY {small})", " OVER (PARTITION BY {small} ORDER BY {integer} DESC)"}), s, 1)
}

func (g *generator) where(s scope) string {
	var conditions []string
	for range pick(g, []int{0, 1, 1, 1, 2}) {
		conditions = append(conditions, g.expression(boolean, s, 2))
	}
	if g.tables > 0 && g.chance(70) {
		conditions = append(conditions, g.subqueryCondition(s))
	}
	if failure := pick(g, failures); g.plant && g.planted == "" && s.supplies(failure.form) {
		g.planted = failure.message
		conditions = append(conditions, g.fill(failure.form, s, 0))
	}
	if len(conditions) == 0 {
		return ""
	}
	return " WHERE " + strings.Join(conditions, pick(g, []string{" AND ", " AND ", " AND ", " OR "}))
}

func (g *generator) subqueryCondition(s scope) string {
	switch g.random.IntN(4) {
	case 0:
		inner := g.aliased(g.table())
		return pick(g, []string{"", "NOT "}) + "EXISTS (SELECT 1 FROM " + inner.sql + g.correlation(inner.columns, s) + ")"
	case 1:
		return g.expression(small, s, 1) + " <= " + g.scalar(s)
	}
	k := pick(g, []kind{small, small, price, digits})
	inner, _ := g.query([]column{{"id", k}}, 0)
	return "(" + g.expression(k, s, 1) + pick(g, []string{" IN ", " IN ", " NOT IN ", " <= ALL ", " > ANY "}) + "(" + inner + "))"
}

// scalar returns a subquery that gives one small.
func (g *generator) scalar(outer scope) string {
	inner := g.aliased(g.table())
	return "(SELECT " + g.fill("max({small})", inner.columns, 1) + " FROM " + inner.sql + g.correlation(inner.columns, outer) + ")"
}

// correlation ties a subquery to its outer query in a way that Trino can plan.
func (g *generator) correlation(inner, outer scope) string {
	sql := " WHERE " + g.expression(boolean, inner, 2)
	// A bare name would mean the subquery's own column.
	keys := slices.DeleteFunc(outer.of(small), func(c column) bool { return !strings.Contains(c.name, ".") })
	if len(keys) > 0 && g.chance(80) {
		sql += " AND " + pick(g, inner.of(small)).name + " = " + pick(g, keys).name
	}
	return sql
}
