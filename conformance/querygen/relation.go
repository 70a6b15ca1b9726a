package querygen

import (
	"fmt"
	"slices"
	"strings"
)

// relation is what may follow FROM, and the columns that it brings into scope.
type relation struct {
	sql     string
	columns scope
}

// from returns a FROM clause that reads at least one protected table.
func (g *generator) from(depth int) relation {
	if g.tables > 1 && g.chance(65) {
		g.tables-- // kept for the right side
		left := g.aliased(g.source(depth))
		g.tables++
		return g.join(left, depth)
	}
	source := g.source(depth)
	named := !strings.HasPrefix(source.sql, "(")
	switch {
	case g.chance(20):
		return g.extend(g.aliased(source))
	case named && g.chance(12):
		return relation{source.sql, qualify(source.sql, source.columns)}
	case g.chance(45):
		return source
	}
	return g.aliased(source)
}

// source returns a table or a subquery, with bare column names.
func (g *generator) source(depth int) relation {
	switch {
	case len(g.withs) > 0 && g.withs[len(g.withs)-1].sql != "regions" && g.chance(70):
		return g.withs[len(g.withs)-1]
	case depth > 0 && g.chance(22):
		outputs := g.outputs()
		sql, _ := g.query(outputs, depth-1)
		return relation{"(" + sql + ")", outputs}
	case g.chance(6):
		table := g.table()
		filtered, whole := g.filtered, "TABLE "+table.sql
		sql := pick(g, []string{whole, "SELECT * FROM " + table.sql + g.where(table.columns)})
		if sql == whole { // the tables of the condition are not read then
			g.filtered = filtered
		}
		return relation{"(" + sql + ")", table.columns}
	}
	return g.table()
}

// table returns a protected table or a view over some, in one of its spellings.
func (g *generator) table() relation {
	g.tables--
	name, columns := pick(g, inMemory).name, scope{}
	for _, c := range stored {
		columns = append(columns, c.column)
	}
	if changing := g.changing; changing != nil {
		g.changing, g.filtered = nil, g.filtered || g.behind != cards
		g.read = append(g.read, g.behind)
		return relation{"$changing", changing}
	}
	defer func() { g.filtered, g.read = g.filtered || name != cards, append(g.read, name) }()
	switch {
	case g.chance(14):
		name = pick(g, []string{events, visits})
		return relation{name, columns}
	case g.chance(20):
		v := pick(g, views)
		name = "memory.$memory." + v.name
		if strings.Contains(v.definition, " tickets ") {
			g.read = append(g.read, deniedTable)
		}
		columns = slices.DeleteFunc(columns, func(c column) bool { return !slices.Contains(strings.Fields(v.columns), c.name) })
	case len(g.withs) > 0 && g.withs[len(g.withs)-1].sql == "regions":
		name = "memory.$memory.tickets"
	}
	bare := strings.TrimPrefix(name, "memory.$memory.")
	spellings := []string{name, "$memory." + bare}
	if !slices.ContainsFunc(g.withs, func(with relation) bool { return with.sql == bare }) {
		spellings = append(spellings, bare, bare, bare, strings.ToUpper(bare), `"`+bare+`"`)
	}
	return relation{pick(g, spellings), columns}
}

// redefine returns the statement that makes $changing a copy of cards, or a view
// of any table. Its columns are some of the stored ones, id first, in any order.
func (g *generator) redefine() string {
	g.changing = scope{stored[0].column}
	names := []string{"id"}
	for _, i := range g.random.Perm(len(stored) - 1)[g.random.IntN(4):] {
		g.changing, names = append(g.changing, stored[i+1].column), append(names, stored[i+1].name)
	}
	kind := "VIEW"
	if g.behind = pick(g, inMemory).name; g.chance(40) {
		kind, g.behind = "TABLE", cards
	}
	return "CREATE " + kind + " $changing AS SELECT " + strings.Join(names, ", ") + " FROM " + g.behind
}

func (g *generator) alias() string {
	g.aliases++
	return fmt.Sprint("r", g.aliases)
}

// aliased names a relation, and sometimes its columns too.
func (g *generator) aliased(r relation) relation {
	alias := g.alias()
	sql, columns := r.sql+pick(g, []string{" ", " AS ", " /* as */ "})+alias, slices.Clone(r.columns)
	if g.chance(8) {
		// Each column after id takes the name of the next, which may be a masked one.
		names := []string{"id"}
		for i := 1; i < len(columns); i++ {
			columns[i].name = r.columns[1+i%(len(columns)-1)].name
			names = append(names, columns[i].name)
		}
		sql += " (" + strings.Join(names, ", ") + ")"
	}
	return relation{sql, qualify(alias, columns)}
}

func qualify(qualifier string, columns scope) scope {
	qualified := slices.Clone(columns)
	for i := range qualified {
		qualified[i].name = qualifier + "." + qualified[i].name
	}
	return qualified
}

func (g *generator) join(left relation, depth int) relation {
	right := g.aliased(g.source(depth))
	both := slices.Concat(left.columns, right.columns)
	how := pick(g, []string{" JOIN ", " INNER JOIN ", " LEFT JOIN ", " RIGHT JOIN ", " FULL JOIN "})
	switch {
	case g.chance(14):
		return relation{left.sql + pick(g, []string{", ", " CROSS JOIN "}) + right.sql, both}
	case g.chance(14) && !strings.Contains(left.sql, " JOIN "):
		both = slices.DeleteFunc(both, func(c column) bool { return strings.HasSuffix(c.name, ".id") })
		return relation{left.sql + how + right.sql + " USING (id)", append(scope{{"id", small}}, both...)}
	}
	k := pick(g, []kind{small, small, small, price, digits, card, birthday})
	if len(left.columns.of(k)) == 0 || len(right.columns.of(k)) == 0 {
		k = small
	}
	on := g.expression(k, left.columns, 1) + pick(g, []string{" = ", " = ", " = ", " = ", " < "}) + g.expression(k, right.columns, 1)
	if g.chance(25) {
		on = pick(g, []string{"", on + " AND "}) + g.offset(left.columns, right.columns)
	}
	if g.chance(40) {
		on += " AND " + g.expression(boolean, pick(g, []scope{left.columns, right.columns, both}), 2)
	}
	joined := relation{left.sql + how + right.sql + " ON " + on, both}
	if g.tables > 0 && g.chance(60) {
		return g.join(joined, 0)
	}
	return joined
}

// offset compares a column with one of another relation plus a constant. Where the two
// are equal as well, Trino tests the sum on each relation's rows as it scans them.
func (g *generator) offset(left, right scope) string {
	k, by := small, pick(g, []string{" + 1", " - 2"})
	if len(left.of(date)) > 0 && len(right.of(date)) > 0 && g.chance(40) {
		k, by = date, pick(g, []string{" + INTERVAL '18' DAY", " - INTERVAL '9' DAY", " + INTERVAL -'9' DAY"})
	}
	a, b := pick(g, left.of(k)).name, pick(g, right.of(k)).name
	if g.chance(50) {
		return a + " = " + b + " AND " + a + " <> " + b + by
	}
	return a + pick(g, []string{" = ", " < ", " >= "}) + b + by
}

// extend joins something that is not protected. Trino infers predicates across
// the join, from the open side to the protected one.
func (g *generator) extend(left relation) relation {
	alias := g.alias()
	key := pick(g, left.columns.of(small)).name
	added := append(slices.Clone(left.columns), column{alias + ".id", small})
	switch g.random.IntN(4) {
	case 0:
		return relation{left.sql + " CROSS JOIN UNNEST(" + g.expression(list, left.columns, 1) + ") " + alias + " (id)", added}
	case 1:
		return relation{left.sql + ", LATERAL (SELECT " + g.expression(small, left.columns, 2) + " AS id) " + alias, added}
	}
	open := pick(g, []string{"memory.$memory.regions " + alias, "(VALUES 1, 2, 3, 5, 8) " + alias + " (id)"})
	on := key + " = " + alias + ".id AND " + g.expression(boolean, added[len(added)-1:], 2)
	return relation{left.sql + pick(g, []string{" JOIN ", " JOIN ", " LEFT JOIN ", " RIGHT JOIN "}) + open + " ON " + on, added}
}
