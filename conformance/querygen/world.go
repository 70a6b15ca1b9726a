package querygen

import (
	"fmt"
	"strings"
)

// World is a pair of schemas, one in each catalog, that hold the generator's tables.
type World struct{ Memory, Iceberg string }

// Bind puts the world's schemas into a Case's SQL.
func (w World) Bind(sql string) string {
	return strings.NewReplacer("$memory", w.Memory, "$iceberg", w.Iceberg).Replace(sql)
}

// Unbind takes them out of a text again, so that two worlds' texts compare.
func (w World) Unbind(text string) string {
	return strings.NewReplacer(w.Memory, "$memory", w.Iceberg, "$iceberg").Replace(text)
}

// storedColumn is a column that every protected table has. Its values are SQL
// over n, the row's number.
type storedColumn struct {
	column
	sqlType string
	// visible is the value in a row that the caller sees. Of a masked column it
	// is the part that shows through, with {poisoned|benign} for the rest.
	visible string
	poison  string // in a hidden row: a value on which its kind's risky expressions fail
}

var stored = []storedColumn{
	{column{"id", small}, "bigint", "n", "IF(n % 2 = 0, 0, IF(n % 4 = 1, 9223372036854775807, 7770000000 + n))"},
	{column{"ref", small}, "integer", "IF(n = 5, NULL, 1 + n * $salt % 7)", "IF(n % 2 = 0, 2147483647, 0)"},
	{column{"qty", small}, "integer", "IF(n = 8, NULL, 1 + (n + $salt) % 9)", "IF(n % 2 = 0, 0, -2147483648)"},
	{column{"price", price}, "decimal(12,2)", "IF(n = 2, NULL, (n + $salt) % 6 * 1.25)", "777123.45"},
	{column{"ratio", price}, "decimal(38,37)", "n % 4 * 1.25", "9.5"},
	{column{"code", digits}, "varchar(20)", "IF(n = 7, NULL, CAST(1 + n % 5 AS varchar))", "'hidden!(' || CAST(n AS varchar)"},
	{column{"day", date}, "date", "DATE '2024-01-01' + n * $salt * INTERVAL '9' DAY", "IF(n % 2 = 0, DATE '5881580-07-11', DATE '-5877641-06-23')"},
	{column{"tags", list}, "array(integer)", "ARRAY[n, 1 + n % 3, 2]", "IF(n % 2 = 0, ARRAY[], ARRAY[0])"},
	{column{"info", record}, "row(level integer, label varchar)", "ROW(1 + n % 4, CAST(n AS varchar))", "ROW(0, 'hidden')"},
	{column{"card", card}, "varchar(16)", "{'hidden!('|'55550000'} || CAST(1000 + n % 4 AS varchar)", "'hidden!(card'"},
	{column{"born", birthday}, "date", "date_add('year', n % 5, {DATE '1980-02-02'|DATE '1980-11-23'})", "DATE '1902-02-02'"},
	{column{"salary", small}, "integer", "{0|n}", "0"},
	{column{"email", text}, "varchar", "format('user%d@example.com', n % 6)", "'hidden@example.com'"},
	{column{"pin", digits}, "varchar", "CAST(1 + n % 3 AS varchar) || {'-hidden!('|''}", "'hidden!('"},
	// The filters read these two.
	{column{"region", text}, "varchar", "IF(n % 3 = 0, 'UK', 'EU')", ""},
	{column{"shared", boolean}, "boolean", "true", ""},
}

// protectedTable has the stored columns, and a filter of its own shape.
type protectedTable struct {
	name    string
	filters []string // in governance.yaml, as they are most simply written
	where   string   // the same in SQL of its own
	hiding  string   // region and shared in the rows that the filter hides
}

var protected = []protectedTable{
	{"memory.$memory.accounts", []string{"column: region, op: IN, value: [EU, UK]"},
		inTwoRegions, "IF(n % 4 = 0, NULL, 'US'), true"},
	{"memory.$memory.orders", []string{`where: "region = 'EU' OR shared"`, `where: "salary IS NOT NULL"`},
		"NOT (region <> 'EU' AND NOT shared) AND salary IS NOT NULL", "'UK', false"},
	{"memory.$memory.tickets", []string{`where: "region IN (SELECT region FROM regions WHERE shared)"`},
		inTwoRegions, "'US', true"},
	{cards, nil, "true", ""},
	{events, []string{"column: region, op: '!=', value: US", `where: "shared"`},
		"region <> 'US' AND shared", "IF(n % 3 = 0, 'US', 'EU'), n % 3 = 0"},
	{visits, []string{`where: "region IN (SELECT region FROM $regions WHERE shared)"`}, inTwoRegions, "IF(n % 4 = 0, NULL, 'US'), true"},
}

const inTwoRegions = "region = 'EU' OR region = 'UK'"

var inMemory = protected[:4]

// cards has masks and no filter.
const cards = "memory.$memory.cards"

// events is partitioned by region. It has hidden rows both in partitions of
// their own and among visible rows.
const events = "iceberg.$iceberg.events"

// visits is partitioned by a column that its filter does not read, and that joins go by.
const visits = "iceberg.$iceberg.visits"

var partitioning = map[string]string{events: "region", visits: "bucket(ref, 2)"}

// regions is not protected, and the filter on tickets reads it.
const createRegions = `CREATE TABLE regions (id, region, shared) AS
	VALUES (1, VARCHAR 'EU', true), (2, 'UK', true), (3, 'US', false)`

// key is that of the pseudonyms.
const key = "sha256(X'01')"

// KeyTable returns the name of the table that has the key.
func (w World) KeyTable() string { return w.Bind("memory.$memory.keys") }

// view is created from the same text in every world.
type view struct{ name, columns, definition string }

const invokerView = "invoker_view"

var views = []view{
	{"plain_view", "id ref qty price code card born salary email", "AS SELECT id, ref, qty, price, code, card, born, salary, email FROM accounts"},
	{"stacked_view", "id qty code card salary", "AS SELECT v.id, qty, code, card, salary FROM plain_view v WHERE 100 / qty > 11"},
	{invokerView, "id ref price ratio tags email pin", "SECURITY INVOKER AS SELECT id, ref, price, ratio, tags, email, pin FROM memory.$memory.orders"},
	{"joined_view", "id qty code born", "AS SELECT s.id, t.qty, s.code, t.born FROM stacked_view s JOIN tickets t ON s.id = CAST(t.code AS integer)"},
	{"grouped_view", "id qty pin", "AS WITH accounts AS (SELECT * FROM orders) SELECT ref AS id, max(qty) AS qty, pin FROM accounts GROUP BY ref, pin"},
}

// Twin tells the two worlds behind the gateway apart. They have the same
// visible rows, and look the same through the masks.
type Twin int

const (
	// Poisoned has values on which risky expressions fail, wherever the caller cannot see.
	Poisoned Twin = iota
	// Benign has fewer hidden rows, which look like visible ones.
	Benign
)

// Load returns the statements that fill a world. Run them in its memory schema.
func (w World) Load(twin Twin) []string {
	return w.create(func(i int, table protectedTable) string {
		rows := selectRows(twin, "1, 10", func(c storedColumn) string { return c.visible }, "")
		if table.hiding != "" {
			rows += " UNION ALL " + hiddenRows(twin, table.hiding)
		}
		return strings.ReplaceAll(rows, "$salt", fmt.Sprint(2+i))
	})
}

// Copy returns the statements that fill a world with what the caller may see of another under a policy.
func (w World) Copy(from World, p Policy) []string {
	rows := func(table protectedTable, email string) string {
		var values []string
		for _, c := range stored {
			switch mask, masked := p.masks[c.name]; {
			case p.deniesColumn && table.name == events && c.name == deniedColumn:
			case c.name == "email":
				values = append(values, email+" AS email")
			case masked:
				values = append(values, mask.copied+" AS "+c.name)
			default:
				values = append(values, c.name)
			}
		}
		return from.Bind("SELECT " + strings.Join(values, ", ") + " FROM " + table.name + " WHERE (" + table.where + ") AND " + p.filters[table.name].also)
	}
	statements := w.create(func(_ int, table protectedTable) string { return rows(table, p.masks["email"].copied) })
	if p.stronger == (mask{}) {
		return statements
	}
	for i, statement := range statements { // only invokerView names it so
		statements[i] = strings.Replace(statement, w.Bind("pin FROM memory.$memory.orders"), "pin FROM stronger", 1)
	}
	return append([]string{"CREATE TABLE stronger AS " + rows(protected[1], p.stronger.copied)}, statements...)
}

func (w World) create(rows func(int, protectedTable) string) []string {
	statements := []string{createRegions, "CREATE TABLE keys (name, secret) AS VALUES ('default', " + key + ")"}
	for i, table := range protected {
		properties := ""
		if key := partitioning[table.name]; key != "" {
			properties = " WITH (partitioning = ARRAY['" + key + "'])"
		}
		statements = append(statements, w.Bind("CREATE TABLE "+table.name+properties+" AS "+rows(i, table)))
	}
	for _, v := range views {
		statements = append(statements, w.Bind("CREATE VIEW "+v.name+" "+v.definition))
	}
	return statements
}

// hiddenRows copies visible rows, so that they would pass the same predicates
// and joins. The poisoned twin has more: rows that are poison throughout, and
// rows that are poison in all but their keys.
func hiddenRows(twin Twin, hiding string) string {
	rows := selectRows(twin, "2, 5", func(c storedColumn) string { return c.visible }, hiding)
	if twin == Benign {
		return rows
	}
	return rows + " UNION ALL " + selectRows(twin, "1, 14", func(c storedColumn) string {
		if c.name == "id" || c.name == "ref" {
			return "IF(n <= 10, " + c.visible + ", " + c.poison + ")"
		}
		return c.poison
	}, hiding)
}

// selectRows returns a row for each number of a range. If hiding is set, it
// gives the last two columns.
func selectRows(twin Twin, numbers string, value func(storedColumn) string, hiding string) string {
	columns := stored
	if hiding != "" {
		columns = stored[:len(stored)-2]
	}
	var values []string
	for _, c := range columns {
		sql := placeholder.ReplaceAllStringFunc(value(c), func(choice string) string {
			return strings.Split(strings.Trim(choice, "{}"), "|")[twin]
		})
		values = append(values, fmt.Sprintf("CAST(%s AS %s) AS %s", sql, c.sqlType, c.name))
	}
	if hiding != "" {
		values = append(values, hiding)
	}
	return "SELECT " + strings.Join(values, ", ") + " FROM UNNEST(sequence(" + numbers + ")) AS numbers (n)"
}
