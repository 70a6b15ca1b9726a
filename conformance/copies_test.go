package conformance

import (
	"crypto/md5"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// The sources of the chains. Each cell but a region names its own row, so that it can be known wherever it turns up.
const (
	chainSources = `CREATE TABLE %s (note, region, email, card) AS
		SELECT format('note_%%s', n), region, format('mail_%%s', n), format('card_%%s', n)
		FROM UNNEST(sequence(%d, %[2]d + 5)) t (n), LATERAL (SELECT CAST(ARRAY['eu', 'us', 'uk'][1 + n %% 3] AS varchar) AS region)`

	chainGovernance = `version: 1
roles:
  staff: {groups: ["*"], can: [select, modify, create], scope: [memory.$mem.*, iceberg.$ice.*]}
  carded: {groups: [bob], masks: [{column: iceberg.$ice.b.card, mask: redact}]}
tags:
  PII: [memory.$mem.a.email, iceberg.$ice.b.email]
  Region: [memory.$mem.a.region, iceberg.$ice.b.region]
rules:
  pii: {except: ["user:eng", "user:dan"], masks: [{tag: PII, mask: md5}]}
  cards: {to: ["user:ann", "user:cat"], masks: [{column: memory.$mem.a.card, mask: last4}]}
  europe: {to: ["user:ann"], filters: [{tag: Region, where: "col = 'eu'"}]}
  america: {to: ["user:dan"], filters: [{table: memory.$mem.a, where: "region = 'us' AND note <> 'note_1006'"}]}
  outside: {to: ["user:cat"], deny: [iceberg.$ice.b]}
released: [$released]
`
)

var (
	chainReaders = []string{"ann", "bob", "cat", "dan"}
	cellText     = regexp.MustCompile(`(?i)(note|mail|card)_\d{4}|\*{4}\d{4}|[0-9A-F]{32}`)
)

// TestCopyChains runs random chains of writes, views, renames and drops by callers with different
// rights. After each step, nobody may get a cell that they could not have had from its first source.
// SEED and CHAINS choose the chains.
func TestCopyChains(t *testing.T) {
	var total chainTally
	for n := range setting(t, "CHAINS", 2) {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			c := newChain(t, "memory.$mem.open_*, iceberg.$ice.open_*", setting(t, "SEED", 1), n, &total)
			if leak := c.run(t); leak != "" {
				t.Errorf("%s, after:\n%s", leak, strings.Join(c.script, "\n"))
			}
		})
	}
	// A gateway that refused everything would leak nothing.
	if t.Logf("%+v", total); total.done < total.refused || total.withCells < total.reads/4 {
		t.Errorf("too few steps say anything: %+v", total)
	}
}

func TestCopyChainsFindALeakWithoutInheritance(t *testing.T) {
	leak := newChain(t, `"*.*.*"`, 1, 0, &chainTally{}).run(t)
	if t.Log(leak); leak == "" {
		t.Error("with every table released, no reader got anything that is hidden from them")
	}
}

type chainTally struct{ done, refused, reads, withCells int }

// chainTable is a table or view with four columns of text.
type chainTable struct {
	name, kind string
	columns    []string
	released   bool // it, or something that it was made from
}

type chain struct {
	random  *rand.Rand
	names   *strings.Replacer
	gateway *testbed.Gateway
	tables  []*chainTable
	// allowed has, for each cell and each mask of it, who could have had it from its source.
	allowed map[string][]string
	script  []string
	tally   *chainTally
}

func newChain(t *testing.T, released string, seed, number uint64, tally *chainTally) *chain {
	c := &chain{random: rand.New(rand.NewPCG(seed, number)), allowed: map[string][]string{}, tally: tally}
	c.names = strings.NewReplacer("$mem", testbed.Schema(t, "memory"), "$ice", testbed.Schema(t, "iceberg"))
	for i, name := range []string{"memory.$mem.a", "iceberg.$ice.b"} {
		testbed.Direct(t).Must(t, c.names.Replace(fmt.Sprintf(chainSources, name, 1000*(i+1)+1)))
		c.tables = append(c.tables, &chainTable{name: name, kind: "TABLE", columns: []string{"note", "region", "email", "card"}})
	}
	c.gateway = testbed.StartGateway(t, testbed.GatewayOptions{Governance: c.names.Replace(strings.Replace(chainGovernance, "$released", released, 1))})
	for _, user := range append([]string{"eng"}, chainReaders...) {
		for _, source := range c.tables {
			for _, cell := range c.cells(t, user, source) {
				for _, form := range []string{cell, fmt.Sprintf("%x", md5.Sum([]byte(cell))), "****" + cell[len(cell)-4:]} {
					c.allowed[form] = append(c.allowed[form], user)
				}
			}
		}
	}
	return c
}

// cells returns those that a caller receives from a table, in rows or in an error.
func (c *chain) cells(t *testing.T, user string, table *chainTable) []string {
	result := c.gateway.Client(user, user).Query(t, c.names.Replace("SELECT * FROM "+table.name))
	return cellText.FindAllString(strings.ToLower(strings.Join(result.Lines(), "\n")+describeError(result.Error)), -1)
}

// run returns the first leak, or "".
func (c *chain) run(t *testing.T) string {
	for step := range 14 {
		writer := c.pick("eng", "eng", "eng", "ann", "bob", "cat", "dan")
		sql, changed, then := c.statement(step)
		result := c.gateway.Client(writer, writer).Query(t, c.names.Replace(sql))
		c.script = append(c.script, fmt.Sprintf("%s> %s -- %s", writer, sql, describeError(result.Error)))
		if result.Error != nil {
			c.tally.refused++
			continue
		}
		c.tally.done++
		then()
		tables, readers := changed, chainReaders
		if len(changed) == 1 && strings.Contains(changed[0].name, ".open_") && !changed[0].released {
			readers = []string{writer} // who can release only what they could have had
		}
		if leak := c.check(t, tables, readers); leak != "" {
			return leak
		}
		for _, table := range c.tables { // a view shows what is written later
			table.released = table.released || strings.Contains(table.name, ".open_") || table.kind == "VIEW" && slices.ContainsFunc(changed, isReleased)
		}
	}
	return c.check(t, c.tables[2:], chainReaders)
}

func isReleased(table *chainTable) bool { return table.released }

func (c *chain) check(t *testing.T, tables []*chainTable, readers []string) string {
	for _, table := range slices.DeleteFunc(slices.Clone(tables), isReleased) {
		for _, user := range readers {
			cells := c.cells(t, user, table)
			if c.tally.reads++; len(cells) > 0 {
				c.tally.withCells++
			}
			for _, cell := range cells {
				if who, known := c.allowed[cell]; known && !slices.Contains(who, user) {
					return fmt.Sprintf("%s gets %s from %s, which only %v could have had", user, cell, table.name, slices.Compact(who))
				}
			}
		}
	}
	return ""
}

func (c *chain) pick(choices ...string) string { return choices[c.random.IntN(len(choices))] }

// table prefers the latest, so that chains grow long.
func (c *chain) table() *chainTable {
	return c.tables[max(c.random.IntN(len(c.tables)), c.random.IntN(len(c.tables)))]
}

// statement returns one, the tables to read after it, and what it means for the model if it succeeds.
func (c *chain) statement(step int) (sql string, changed []*chainTable, then func()) {
	from, other, target := c.table(), c.tables[c.random.IntN(len(c.tables))], c.table()
	released := from.released || other.released
	fresh := fmt.Sprint(c.pick("t", "t", "t", "t", "t", "t", "open_"), step)
	write := func(sql string) (string, []*chainTable, func()) {
		return sql, []*chainTable{target}, func() { target.released = target.released || released }
	}
	isCopy := slices.Index(c.tables, target) >= 2
	changeable := isCopy && strings.HasPrefix(target.name, "iceberg.")
	switch verb := c.pick("create", "view", "insert", "insert", "merge", "merge", "update", "rename", "column", "drop"); {
	case verb == "insert" && isCopy && target.kind == "TABLE":
		return write("INSERT INTO " + target.name + " " + c.query(from, other))
	case verb == "merge" && changeable:
		return write(c.merge(target, c.query(from, other)))
	case verb == "update" && changeable:
		values := c.values(target, "")
		return write(fmt.Sprintf("UPDATE %s SET %s = %s", target.name, c.pick(target.columns...),
			c.pick(c.pick(values...), "'eu'", fmt.Sprintf("(SELECT max(%s) FROM %s)", c.pick(from.columns...), from.name))))
	case verb == "column" && changeable:
		i := c.random.IntN(len(target.columns))
		return fmt.Sprintf("ALTER TABLE %s RENAME COLUMN %s TO x%d", target.name, target.columns[i], step), []*chainTable{target}, func() { target.columns[i] = fmt.Sprint("x", step) }
	case verb == "rename" && isCopy:
		name := target.name[:strings.LastIndex(target.name, ".")+1] + fresh
		return "ALTER " + target.kind + " " + target.name + " RENAME TO " + name, []*chainTable{target}, func() { target.name = name }
	case verb == "drop" && isCopy:
		rest := slices.DeleteFunc(slices.Clone(c.tables), func(table *chainTable) bool { return table == target })
		return "DROP " + target.kind + " " + target.name, rest[max(2, len(rest)-2):], func() { c.tables = rest }
	case verb == "view":
		target = &chainTable{"memory.$mem.v" + fmt.Sprint(step), "VIEW", []string{"p", "q", "r", "s"}, released}
	default:
		target = &chainTable{c.pick("memory.$mem.", "iceberg.$ice.", "iceberg.$ice.") + fresh, "TABLE", []string{"p", "q", "r", "s"}, released}
	}
	sql = fmt.Sprintf("CREATE %s %s AS SELECT * FROM (%s) named (p, q, r, s)", target.kind, target.name, c.query(from, other))
	return sql, []*chainTable{target}, func() { c.tables = append(c.tables, target) }
}

// values returns four values from a table's columns. Most are the columns as they are, so that filters can follow.
func (c *chain) values(table *chainTable, alias string) (values []string) {
	for _, column := range table.columns {
		column, other := alias+column, alias+c.pick(table.columns...)
		if c.random.IntN(5) == 0 {
			column = c.pick(other, "VARCHAR 'eu'", "upper("+column+")", column+" || ' ' || "+other, "coalesce(nullif("+column+", 'us'), "+other+")")
		}
		values = append(values, column)
	}
	return values
}

func (c *chain) query(from, other *chainTable) string {
	list := func(values []string) string { return strings.Join(values, ", ") }
	own, others := c.values(from, "f."), c.values(other, "o.")
	mixed, i := slices.Clone(own), c.random.IntN(len(own))
	switch c.random.IntN(12) {
	case 0:
		return fmt.Sprintf("SELECT %s FROM %s f UNION ALL SELECT %s FROM %s o", list(own), from.name, list(others), other.name)
	case 1:
		mixed[i] = others[i]
		return fmt.Sprintf("SELECT %s FROM %s f JOIN %s o ON f.%s <> o.%s LIMIT 30", list(mixed), from.name, other.name, from.columns[1], other.columns[1])
	case 2:
		mixed[i] = "o." + from.columns[i]
		return fmt.Sprintf("WITH w AS (TABLE %s) SELECT %s FROM w f, w o LIMIT 30", from.name, list(mixed))
	case 3:
		mixed[i] = "max(" + own[i] + ") OVER ()"
	case 4:
		mixed[i] = fmt.Sprintf("(SELECT min(%s) FROM %s o)", others[i], other.name)
	case 5:
		return fmt.Sprintf("SELECT min(%s), f.%s, max(%s), array_join(array_agg(%s), ' ') FROM %s f GROUP BY 2", own[0], from.columns[1], own[2], own[3], from.name)
	case 6:
		return fmt.Sprintf("SELECT %s FROM %s f WHERE f.%s IN (SELECT o.%s FROM %s o)", list(own), from.name, from.columns[1], other.columns[1], other.name)
	}
	return fmt.Sprintf("SELECT %s FROM %s f", list(mixed), from.name)
}

// merge matches each row with at most one: its own, or any other.
func (c *chain) merge(target *chainTable, query string) string {
	var sets []string
	for i, column := range target.columns {
		if i == 0 || c.random.IntN(3) > 0 {
			sets = append(sets, column+" = s."+"pqrs"[i:i+1])
		}
	}
	source, on := "("+query+")", "t."+target.columns[0]+" = s.p"
	if c.random.IntN(2) == 0 {
		source, on = "(SELECT * FROM "+source+" LIMIT 1)", c.pick("true", "t."+target.columns[1]+" <> s.q")
	}
	return fmt.Sprintf("MERGE INTO %s t USING %s s (p, q, r, s) ON %s WHEN MATCHED THEN UPDATE SET %s WHEN NOT MATCHED THEN INSERT VALUES (s.p, s.q, s.r, s.s)",
		target.name, source, on, strings.Join(sets[c.random.IntN(2)%len(sets):], ", "))
}

func TestAFilterByTagIsAppliedOnceToACopy(t *testing.T) {
	r := startRuled(t, `roles: {staff: {can: [select, create], scope: $S.*}}
tags: {Region: [$S.sales.region]}
rules: {regions: {except: [user:eng], filters: [{tag: Region, where: "col IN (SELECT region FROM $S.entitlements WHERE username = current_user)"}]}}`,
		"CREATE TABLE sales (id, region) AS VALUES (1, 'EU'), (2, 'US')", "CREATE TABLE entitlements (username, region) AS VALUES ('ann', 'EU')")
	r.person("eng", "staff").Must(t, "CREATE TABLE mart AS SELECT id, region AS area FROM sales")
	scanned := func(table string) int64 {
		result := r.person("ann", "staff").Must(t, "SELECT id FROM "+table)
		sameLines(t, result.Lines(), []string{"1"})
		return r.Completion(t, result.ID).RowsScanned
	}
	if source, copied := scanned("sales"), scanned("mart"); copied > source {
		t.Errorf("%d rows were read for the copy, and %d for its source", copied, source)
	}
}
