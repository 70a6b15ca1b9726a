package conformance

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

// tpcTable is a table of a benchmark with its protections, said twice: as rules
// for the gateway, and as SQL that makes the pre-masked copy without it.
type tpcTable struct {
	name    string
	sample  string    // a condition that leaves out rows which no query can reach
	filters []string  // rules
	where   string    // SQL
	masks   []tpcMask // both
}

type tpcMask struct{ column, rule, sql string }

func hashed(column, function string) tpcMask {
	return tpcMask{column, function, fmt.Sprintf("to_hex(%s(CAST(%s AS varbinary)))", function, column)}
}

const tpcMasks = `
  rounded: {expression: "round(col, 0)"}
  country: {expression: "substr(col, 1, 3) || '***'", types: [varchar]}
`

func TestTPCH(t *testing.T) {
	runTPC(t, "tpch", testbed.Corpus(t, "tpch"), 22, []tpcTable{
		{
			name:    "lineitem",
			filters: []string{"column: shipmode, op: NOT IN, value: [TRUCK]", `where: "orderkey % 11 <> 0 OR quantity > 45"`},
			where:   "shipmode <> 'TRUCK' AND NOT (mod(orderkey, 11) = 0 AND quantity <= 45)",
			masks: []tpcMask{
				{"extendedprice", "rounded", "CAST(CAST(extendedprice AS bigint) AS decimal(15,2))"},
				{"comment", "redact", "VARCHAR '***REDACTED***'"},
			},
		},
		{
			name:    "orders",
			filters: []string{`where: "custkey NOT IN (SELECT custkey FROM customer WHERE mktsegment = 'FURNITURE')"`},
			where:   "EXISTS (SELECT 1 FROM customer c WHERE c.custkey = orders.custkey AND mktsegment <> 'FURNITURE')",
			masks:   []tpcMask{hashed("clerk", "md5"), {"totalprice", `"null"`, "CAST(NULL AS decimal(15,2))"}},
		},
		{
			name:    "customer",
			filters: []string{"column: acctbal, op: BETWEEN, value: [-500, 9500]"},
			where:   "acctbal >= -500 AND acctbal <= 9500",
			masks: []tpcMask{
				hashed("name", "sha256"),
				{"phone", "country", "CAST(split_part(phone, '-', 1) || '-***' AS varchar)"},
				{"address", "first4", "CAST(rpad(substring(address FROM 1 FOR 4), 8, '*') AS varchar)"},
			},
		},
		{
			name:    "supplier",
			filters: []string{"column: suppkey, op: '>', value: 4"},
			where:   "suppkey >= 5",
			masks: []tpcMask{
				hashed("address", "sha512"),
				{"name", "last4", "CAST('****' || reverse(substring(reverse(name) FROM 1 FOR 4)) AS varchar)"},
			},
		},
		{name: "partsupp", filters: []string{`where: "availqty >= 500"`}, where: "availqty > 499"},
		{name: "part"}, {name: "nation"}, {name: "region"},
	})
}

// tpcdsSample is what runs unless TPCDS=all. Between them these have rollups,
// windows, set operations, correlated subqueries and outer joins.
var tpcdsSample = strings.Fields("q01 q03 q07 q15 q20 q27 q33 q35 q38 q46 q47 q51 q62 q68 q76 q79 q87 q97")

func TestTPCDS(t *testing.T) {
	queries, count := testbed.Corpus(t, "tpcds"), 103
	if os.Getenv("TPCDS") != "all" {
		queries = slices.DeleteFunc(queries, func(q testbed.Statement) bool { return !slices.Contains(tpcdsSample, q.ID) })
		count = len(tpcdsSample)
	}
	sales := func(name, prefix string) tpcTable {
		return tpcTable{
			name:    name,
			filters: []string{fmt.Sprintf(`where: "%[1]s_quantity %% 9 <> 0 OR %[1]s_quantity IS NULL"`, prefix)},
			where:   fmt.Sprintf("mod(coalesce(%s_quantity, 1), 9) > 0", prefix),
			masks:   []tpcMask{{prefix + "_sales_price", "rounded", fmt.Sprintf("CAST(CAST(%s_sales_price AS bigint) AS decimal(7,2))", prefix)}},
		}
	}
	tables := []tpcTable{
		sales("store_sales", "ss"), sales("catalog_sales", "cs"), sales("web_sales", "ws"),
		{name: "store_returns", filters: []string{"column: sr_return_quantity, op: '<', value: 80"}, where: "sr_return_quantity <= 79"},
		{
			name:    "customer",
			filters: []string{`where: "c_current_addr_sk IN (SELECT ca_address_sk FROM customer_address WHERE ca_state <> 'MI')"`},
			where:   "EXISTS (SELECT 1 FROM customer_address WHERE ca_address_sk = c_current_addr_sk AND ca_state <> 'MI')",
			masks: []tpcMask{
				hashedChar("c_customer_id", "sha256"), hashedChar("c_last_name", "md5"), hashedChar("c_first_name", "sha512"),
				{"c_email_address", `"null"`, "CAST(NULL AS char(50))"},
			},
		},
		{name: "customer_address", masks: []tpcMask{{"ca_street_name", "redact", "VARCHAR '***REDACTED***'"}}},
		{
			name:    "item",
			filters: []string{"column: i_manager_id, op: NOT IN, value: [2, 3, 5]"},
			where:   "i_manager_id <> 2 AND i_manager_id <> 3 AND i_manager_id <> 5",
			masks:   []tpcMask{hashedChar("i_item_id", "md5"), {"i_rec_start_date", "year", "date(CAST(year(i_rec_start_date) AS varchar) || '-01-01')"}},
		},
		{name: "inventory", filters: []string{`where: "inv_quantity_on_hand <= 950"`}, where: "inv_quantity_on_hand < 951"},
		{name: "date_dim", sample: "d_year BETWEEN 1997 AND 2004"},
		{name: "customer_demographics", sample: `cd_demo_sk IN (
			SELECT ss_cdemo_sk FROM store_sales UNION SELECT cs_bill_cdemo_sk FROM catalog_sales UNION SELECT c_current_cdemo_sk FROM customer
			UNION SELECT wr_refunded_cdemo_sk FROM web_returns UNION SELECT wr_returning_cdemo_sk FROM web_returns)`},
	}
	var others []tpcTable
	for name := range strings.FieldsSeq(`call_center catalog_page catalog_returns household_demographics income_band promotion
		reason ship_mode store time_dim warehouse web_page web_returns web_site`) {
		others = append(others, tpcTable{name: name})
	}
	runTPC(t, "tpcds", queries, count, append(others, tables...))
}

// hashedChar hashes a char without the spaces that pad it.
func hashedChar(column, function string) tpcMask {
	return tpcMask{column, function, fmt.Sprintf("to_hex(%s(CAST(regexp_replace(CAST(%s AS varchar), ' +$') AS varbinary)))", function, column)}
}

// dividesByZero lists the queries that fail on so few rows, with or without a gateway.
var dividesByZero = []string{"tpcds q12", "tpcds q90"}

// runTPC runs each query through the gateway, and on a pre-masked copy.
func runTPC(t *testing.T, catalog string, queries []testbed.Statement, count int, tables []tpcTable) {
	if len(queries) != count {
		t.Fatalf("the corpus has %d of the %d queries", len(queries), count)
	}
	raw, masked := testbed.Direct(t).In("memory", testbed.Schema(t, "memory")), testbed.Direct(t).In("memory", testbed.Schema(t, "memory"))
	loadTPC(t, catalog, tables, raw, masked.Schema)
	gateway := testbed.StartGateway(t, testbed.GatewayOptions{Governance: tpcGovernance(raw.Schema, tables), Postgres: true})
	analyst := gateway.Client("anna", "analyst").In("memory", raw.Schema)
	viaPostgres := gateway.PostgresClient(t, "anna", "analyst").In("memory", raw.Schema)

	var ran, filled, changed atomic.Int32
	t.Run("query", func(t *testing.T) {
		for _, query := range queries {
			t.Run(query.ID, func(t *testing.T) {
				t.Parallel()
				ran.Add(1)
				if slices.Contains(dividesByZero, catalog+" "+query.ID) {
					for _, client := range []*testbed.Client{raw, masked, analyst} {
						failsWith(t, client.Clone().Query(t, query.SQL), "DIVISION_BY_ZERO")
					}
					return
				}
				want := compareTPC(t, analyst.Clone(), masked.Clone(), query.SQL)
				if catalog == "tpch" {
					t.Run("postgres", func(t *testing.T) { compareTPC(t, viaPostgres.Clone(), masked.Clone(), query.SQL) })
				}
				if hasData(want) {
					filled.Add(1)
					if answerDiff(raw.Clone().Must(t, query.SQL), want, false) != "" {
						changed.Add(1)
					}
				}
			})
		}
	})
	// An answer that the protections do not touch would be right without a gateway.
	t.Logf("%d queries; %d have data, and the protections change %d of those", ran.Load(), filled.Load(), changed.Load())
	if int(ran.Load()) == count && int(changed.Load()) < count*2/3 {
		t.Error("too few answers depend on the protections")
	}
}

// loadTPC copies the tables into memory, since the connector generates them anew
// for each query. Money becomes the decimal that TPC-H specifies, so that sums are exact.
func loadTPC(t *testing.T, catalog string, tables []tpcTable, raw *testbed.Client, masked string) {
	copies := map[string]string{}
	for _, table := range tables {
		source := catalog + ".tiny." + table.name
		var stored, shown []string
		for _, column := range raw.Must(t, "SELECT * FROM "+source+" LIMIT 0").Columns {
			value := column.Name
			if column.Type == "double" {
				value = "CAST(" + value + " AS decimal(15,2))"
			}
			stored = append(stored, value+" AS "+column.Name)
			if i := slices.IndexFunc(table.masks, func(m tpcMask) bool { return m.column == column.Name }); i >= 0 {
				shown = append(shown, table.masks[i].sql+" AS "+column.Name)
			} else {
				shown = append(shown, column.Name)
			}
		}
		raw.Must(t, fmt.Sprintf("CREATE TABLE %s AS SELECT %s FROM %s WHERE %s", table.name, strings.Join(stored, ", "), source, cmp.Or(table.sample, "true")))
		kind := "TABLE"
		if table.where == "" && table.masks == nil {
			kind = "VIEW" // saves the memory
		}
		copies[table.name] = fmt.Sprintf("CREATE %s %s.%s AS SELECT %s FROM %[3]s WHERE %[5]s", kind, masked, table.name, strings.Join(shown, ", "), cmp.Or(table.where, "true"))
	}
	for _, sql := range copies { // only now, as a filter may read another table
		raw.Must(t, sql)
	}
}

func tpcGovernance(schema string, tables []tpcTable) string {
	var masks, filters strings.Builder
	for _, table := range tables {
		for _, mask := range table.masks {
			fmt.Fprintf(&masks, "      - {column: memory.%s.%s.%s, mask: %s}\n", schema, table.name, mask.column, mask.rule)
		}
		for _, filter := range table.filters {
			fmt.Fprintf(&filters, "      - {table: memory.%s.%s, %s}\n", schema, table.name, filter)
		}
	}
	return fmt.Sprintf("version: 1\nmasks:%sroles:\n  analyst:\n    level: 1\n    can: [select]\n    scope: [memory.%s.*]\n    masks:\n%s    filters:\n%s",
		tpcMasks, schema, &masks, &filters)
}

var finalLimit = regexp.MustCompile(`(?:LIMIT (\d+))?\s*$`)

// compareTPC wants the copy's rows in the copy's order, and returns them.
func compareTPC(t *testing.T, gateway, masked *testbed.Client, sql string) *testbed.Result {
	got, want := gateway.Must(t, sql), masked.Must(t, sql)
	diff := answerDiff(got, want, true)
	if diff == "" {
		return want
	}
	if !slices.Equal(got.Columns, want.Columns) || len(got.Rows) != len(want.Rows) || len(got.Rows) == 1 {
		t.Fatal(diff)
	}

	// Rows that tie under ORDER BY come in any order, and LIMIT keeps any of
	// them. So each row must be among those that could come, and with the ties
	// broken the answers must be equal.
	t.Logf("ties: %s", diff)
	match := finalLimit.FindStringSubmatch(sql)
	unlimited, candidates := strings.TrimSuffix(sql, match[0])+"\n", want
	if match[1] != "" {
		candidates = masked.Must(t, unlimited+"FETCH FIRST "+match[1]+" ROWS WITH TIES")
	}
	if stray := strayRow(got, candidates); stray != "" {
		t.Fatal(stray)
	}
	for i := range want.Columns {
		unlimited += fmt.Sprint(", ", i+1)
	}
	total := unlimited + " " + match[0]
	if diff := answerDiff(gateway.Must(t, total), masked.Must(t, total), true); diff != "" {
		t.Fatalf("with ties broken: %s", diff)
	}
	return want
}
