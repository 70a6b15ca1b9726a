package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"sluice/internal/testbed"
)

// suite is a TPC benchmark with protections, which the gateway and Trino's own
// access control are given in the same words.
type suite struct {
	name    string
	filters map[string]string // by table
	masks   map[string]string // by table.column, of which col is the value
}

const (
	hashMask   = "to_hex(sha256(to_utf8(col)))"
	prefixMask = "concat(substr(col, 1, 3), '***')"
	redactMask = "CAST('***' AS varchar)"
)

var tpch = suite{
	name: "tpch",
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
	name: "tpcds",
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
	governance, native := s.rules(schema)
	files := map[string]string{"etc/rules.json": native, "etc/access-control.properties": "access-control.name=file\nsecurity.config-file=etc/rules.json\n"}
	return b.besideTrino(ctx, "lake", governance, files, func(direct *testbed.Client, gateway *testbed.Gateway) error {
		if err := s.load(ctx, &testbed.Client{URL: direct.URL, User: "loader"}, scale, schema); err != nil {
			return err
		}
		b.section(fmt.Sprintf("%s at %s in Iceberg: seconds under Trino's own masks and filters, and through the gateway", s.name, scale))
		return b.compare(ctx, queries, direct.In("lake", schema), gateway.Client("anna", "analyst").In("lake", schema))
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
	_, err = trino.Exec(ctx, "CREATE SCHEMA IF NOT EXISTS lake."+schema)
	for _, row := range tables.Rows {
		if table := row.Text(); err == nil {
			_, err = trino.Exec(ctx, fmt.Sprintf("CREATE TABLE IF NOT EXISTS lake.%s.%s AS SELECT %s FROM %s.%s.%[2]s", schema, table[0], table[1], s.name, scale))
		}
	}
	return err
}

// compare runs each query once each way, taking turns to go first. Where the two
// differ by over a fifth, either way, it runs both again and keeps the better times.
func (b *bench) compare(ctx context.Context, queries []testbed.Statement, native, governed *testbed.Client) error {
	const warmUp, rounds, tolerance = 10, 3, 1.2
	clients := []*testbed.Client{native, governed}
	var logs float64
	for n, query := range slices.Concat(queries[:warmUp], queries) {
		best, rows := [2]float64{math.Inf(1), math.Inf(1)}, [2]int{}
		for round := range rounds {
			for turn := range 2 {
				side, start := (n+round+turn)%2, time.Now()
				result, err := clients[side].Exec(ctx, query.SQL)
				if err != nil {
					return fmt.Errorf("%s as %s: %w", query.ID, clients[side].User, err)
				}
				best[side], rows[side] = min(best[side], time.Since(start).Seconds()), len(result.Rows)
			}
			if n < warmUp || max(best[0], best[1]) < tolerance*min(best[0], best[1]) {
				break
			}
		}
		if rows[0] != rows[1] {
			return fmt.Errorf("%s gave %d rows under Trino's rules and %d under the gateway's", query.ID, rows[0], rows[1])
		}
		if n >= warmUp {
			logs += math.Log(best[1] / best[0])
			b.show(fmt.Sprintf("%-5s %6.2f %6.2f", query.ID, best[0], best[1]), best[1]/best[0], "×")
		}
	}
	b.under("the geometric mean", math.Exp(logs/float64(len(queries))), 1.05, "×")
	return nil
}
