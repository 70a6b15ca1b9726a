package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"os"
	"strings"
	"time"

	"sluice/internal/testbed"
)

// suite is a TPC benchmark with protections, which the gateway and Trino's own
// access control are given in the same words.
type suite struct {
	name     string
	maxTime  float64           // the target, as a ratio to Trino's own rules
	dateKeys map[string]string // by table: the column by which it is partitioned
	filters  map[string]string // by table
	masks    map[string]string // by table.column, of which col is the value
}

// maxRows bounds the rows that a query reads, as a ratio to Trino's own rules.
const maxRows = 1.2

const (
	hashMask   = "to_hex(sha256(to_utf8(col)))"
	prefixMask = "concat(substr(col, 1, 3), '***')"
	redactMask = "CAST('***' AS varchar)"
)

var tpch = suite{
	name: "tpch", maxTime: 1.05,
	filters: map[string]string{
		"lineitem": "shipmode <> 'TRUCK'", "orders": "orderpriority <> '5-LOW'", "customer": "acctbal BETWEEN -500 AND 9500",
		"supplier": "suppkey > 4", "partsupp": "availqty >= 500",
	},
	masks: map[string]string{
		"lineitem.comment": redactMask, "orders.clerk": hashMask, "customer.name": hashMask, "customer.phone": prefixMask,
		"customer.address": prefixMask, "supplier.name": hashMask, "supplier.address": redactMask,
	},
}

var tpcds = suite{
	name: "tpcds", maxTime: 1.03,
	dateKeys: map[string]string{
		"store_sales": "ss_sold_date_sk", "catalog_sales": "cs_sold_date_sk", "web_sales": "ws_sold_date_sk", "inventory": "inv_date_sk",
		"store_returns": "sr_returned_date_sk", "catalog_returns": "cr_returned_date_sk", "web_returns": "wr_returned_date_sk",
	},
	filters: map[string]string{
		"store_sales": "ss_quantity <= 95", "catalog_sales": "cs_quantity <= 95", "web_sales": "ws_quantity <= 95",
		"store_returns": "sr_return_quantity < 80", "customer": "c_birth_country <> 'CHILE'", "item": "i_manager_id NOT IN (2, 3, 5)",
		"inventory": "inv_quantity_on_hand <= 950",
	},
	masks: map[string]string{
		"customer.c_customer_id": hashMask, "customer.c_last_name": hashMask, "customer.c_first_name": prefixMask,
		"customer.c_email_address": redactMask, "customer_address.ca_street_name": redactMask, "item.i_item_id": hashMask,
	},
}

// rules returns the governance file, and the rules for Trino's file-based access control, which hold for the user "direct".
func (s suite) rules(schema string) (governance, native string) {
	type object = map[string]any
	var filters, uses, tables []object
	masks, byTable := object{}, map[string]object{}
	entry := func(table string) object {
		if byTable[table] == nil {
			byTable[table] = object{"user": "direct", "schema": schema, "table": table, "privileges": []string{"SELECT"}, "columns": []object{}}
			tables = append(tables, byTable[table])
		}
		return byTable[table]
	}
	for table, filter := range s.filters {
		filters = append(filters, object{"table": "lake." + schema + "." + table, "where": filter})
		entry(table)["filter"] = filter
	}
	for name, mask := range s.masks {
		table, column, _ := strings.Cut(name, ".")
		masks[table+"_"+column] = object{"expression": mask}
		uses = append(uses, object{"column": "lake." + schema + "." + name, "mask": table + "_" + column})
		entry(table)["columns"] = append(entry(table)["columns"].([]object), object{"name": column, "mask": strings.Replace(mask, "col", column, 1)})
	}
	tables = append(tables, object{"privileges": []string{"SELECT", "INSERT", "OWNERSHIP"}})
	analyst := object{"can": []string{"select"}, "scope": "lake." + schema + ".*", "filters": filters, "masks": uses}
	ours, _ := json.Marshal(object{"version": 1, "masks": masks, "roles": object{"analyst": analyst}})
	theirs, _ := json.Marshal(object{"tables": tables})
	return string(ours), string(theirs)
}

// tpc runs on one Trino, at the scale in TPC_SCALE.
func (b *bench) tpc(ctx context.Context, s suite) error {
	queries, err := testbed.ReadCorpus(s.name)
	if err != nil {
		return err
	}
	scale := cmp.Or(os.Getenv("TPC_SCALE"), "sf1")
	schema := s.name + "_" + scale
	if len(s.dateKeys) > 0 {
		schema += "_by_date"
	}
	governance, native := s.rules(schema)
	files := map[string]string{"etc/rules.json": native, "etc/access-control.properties": "access-control.name=file\nsecurity.config-file=etc/rules.json\n"}
	return b.besideTrino(ctx, "lake", governance, files, func(direct *testbed.Client, gateway *testbed.Gateway) error {
		if err := s.load(ctx, &testbed.Client{URL: direct.URL, User: "loader"}, scale, schema); err != nil {
			return err
		}
		b.section(fmt.Sprintf("%s at %s in Iceberg: seconds and rows read, under Trino's own masks and filters and through the gateway", s.name, scale))
		clients := [2]*testbed.Client{direct.In("lake", schema), gateway.Client("anna", "analyst").In("lake", schema)}
		for _, client := range clients { // or the rows that a scan reads would depend on timing
			client.Properties = map[string]string{"lake.dynamic_filtering_wait_timeout": "10s"}
		}
		return b.compare(ctx, queries, clients, s.maxTime)
	})
}

// load copies the tables into Parquet, since the connector generates them anew for each query.
func (s suite) load(ctx context.Context, trino *testbed.Client, scale, schema string) error {
	// Iceberg has no char. Money becomes the decimal that TPC-H specifies.
	tables, err := trino.Exec(ctx, fmt.Sprintf(`
		SELECT table_name, array_join(array_agg(format(CASE
			WHEN data_type LIKE 'char%%' THEN 'rtrim(CAST(%%s AS varchar)) AS %%1$s'
			WHEN data_type = 'double' THEN 'CAST(%%s AS decimal(15,2)) AS %%1$s'
			ELSE '%%s' END, column_name) ORDER BY ordinal_position), ', ')
		FROM %s.information_schema.columns WHERE table_schema = '%s' AND table_name <> 'dbgen_version' GROUP BY 1`, s.name, scale))
	if err != nil {
		return err
	}
	if _, err := trino.Exec(ctx, "CREATE SCHEMA IF NOT EXISTS lake."+schema); err != nil {
		return err
	}
	for _, row := range tables.Rows {
		table, columns, layout := row.Text()[0], row.Text()[1], ""
		if key := s.dateKeys[table]; key != "" { // 30 days to a partition: at this scale a day has too few rows for a file
			layout = "WITH (partitioning = ARRAY['truncate(" + key + ", 30)'])"
		}
		create := fmt.Sprintf("CREATE TABLE IF NOT EXISTS lake.%s.%s %s AS SELECT %s FROM %s.%s.%[2]s", schema, table, layout, columns, s.name, scale)
		if _, err := trino.Exec(ctx, create); err != nil {
			return err
		}
	}
	return nil
}

// compare runs each query under Trino's own rules, as the first client, and through the gateway.
func (b *bench) compare(ctx context.Context, queries []testbed.Statement, clients [2]*testbed.Client, maxTime float64) error {
	const warmUp = 10
	for _, query := range queries[:warmUp] {
		if _, err := measureBoth(ctx, query, clients, 0, 1); err != nil {
			return err
		}
	}
	var logs, mostRows float64
	for n, query := range queries {
		costs, err := measureBoth(ctx, query, clients, n%2, 3)
		if err != nil {
			return err
		}
		own, ours := costs[0], costs[1]
		logs += math.Log(ours.seconds / own.seconds)
		mostRows = max(mostRows, ours.rowsRead/max(own.rowsRead, 1))
		b.show(fmt.Sprintf("%-5s %6.2f %6.2f %10.0f %10.0f", query.ID, own.seconds, ours.seconds, own.rowsRead, ours.rowsRead), ours.seconds/own.seconds, "×")
	}
	b.under("time, the geometric mean", math.Exp(logs/float64(len(queries))), maxTime, "×")
	b.under("rows read, the worst query", mostRows, maxRows, "×")
	return nil
}

type queryCost struct{ seconds, rowsRead float64 }

// measureBoth runs a query as each client, which take turns to go first. While their
// times differ by over a fifth, either way, it runs further rounds and keeps the least costs.
func measureBoth(ctx context.Context, query testbed.Statement, clients [2]*testbed.Client, first, rounds int) ([2]queryCost, error) {
	const tolerance = 1.2
	none := queryCost{math.Inf(1), math.Inf(1)}
	best, returned := [2]queryCost{none, none}, [2]int{}
	for round := range rounds {
		for turn := range 2 {
			side, start := (first+round+turn)%2, time.Now()
			result, err := clients[side].Exec(ctx, query.SQL)
			if err != nil {
				return best, fmt.Errorf("%s as %s: %w", query.ID, clients[side].User, err)
			}
			seconds := time.Since(start).Seconds()
			read, err := rowsRead(ctx, clients[0], result.ID)
			if err != nil {
				return best, err
			}
			best[side], returned[side] = queryCost{min(best[side].seconds, seconds), min(best[side].rowsRead, read)}, len(result.Rows)
		}
		if returned[0] != returned[1] {
			return best, fmt.Errorf("%s gave %d rows under Trino's rules and %d under the gateway's", query.ID, returned[0], returned[1])
		}
		if max(best[0].seconds, best[1].seconds) < tolerance*min(best[0].seconds, best[1].seconds) {
			break
		}
	}
	return best, nil
}

// rowsRead asks Trino itself, since the gateway hides the count from a caller under a filter.
func rowsRead(ctx context.Context, trino *testbed.Client, queryID string) (float64, error) {
	reply, err := trino.Do(ctx, http.MethodGet, trino.URL+"/v1/query/"+queryID, "")
	if err != nil {
		return 0, err
	}
	var info struct {
		QueryStats struct{ PhysicalInputPositions *float64 }
	}
	if err := json.Unmarshal(reply.Body, &info); err != nil || info.QueryStats.PhysicalInputPositions == nil {
		return 0, fmt.Errorf("no count of the rows that query %s read: HTTP %d", queryID, reply.Status)
	}
	return *info.QueryStats.PhysicalInputPositions, nil
}
