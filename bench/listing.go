package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"sluice/internal/testbed"
)

// Of 100 schemas with 100 tables each, by_schema sees 90 whole, a part of five and
// nothing of five. by_table sees a part of each, which is the worst case.
const listingRules = `version: 1
roles:
  by_schema: {can: [select], scope: [wide.s1*.*, wide.s2*.*, wide.s3*.*, wide.s4*.*, wide.s5*.*, wide.s6*.*, wide.s7*.*, wide.s8*.*, wide.s9*.*,
    wide.s00.t1*, wide.s01.t1*, wide.s02.t1*, wide.s03.t1*, wide.s04.t1*]}
  by_table: {can: [select], scope: [wide.*.t1*]}
`

func (b *bench) listing(ctx context.Context) error {
	return b.besideTrino(ctx, "wide", listingRules, map[string]string{}, func(direct *testbed.Client, gateway *testbed.Gateway) error {
		if err := b.makeWideCatalog(ctx, direct); err != nil {
			return err
		}
		b.section("Listing an Iceberg catalog of 10,000 tables")
		for _, listing := range []struct{ name, sql string }{
			{"information_schema", "SELECT * FROM wide.information_schema.tables WHERE table_schema <> 'information_schema'"},
			{"JDBC's getTables", "SELECT * FROM system.jdbc.tables WHERE table_cat = 'wide' AND table_schem <> 'information_schema' ORDER BY table_type, table_cat, table_schem, table_name"},
		} {
			for _, role := range []struct {
				name string
				sees int
			}{{"by_schema", 9050}, {"by_table", 1000}} {
				governed := gateway.Client("anna", role.name)
				alone, through, err := inTurns(3, direct, governed, func(client *testbed.Client) (float64, error) {
					start := time.Now()
					result, err := client.Exec(ctx, listing.sql)
					if want := map[*testbed.Client]int{direct: 10_000, governed: role.sees}[client]; err == nil && len(result.Rows) != want {
						err = fmt.Errorf("%s listed %d tables, not %d", client.User, len(result.Rows), want)
					}
					return time.Since(start).Seconds(), err
				})
				if err != nil {
					return err
				}
				b.show(listing.name+", direct", alone, "s")
				b.under("through the gateway, "+role.name, through/alone, 1.5, "×")
			}
		}
		return nil
	})
}

// makeWideCatalog copies one table's entry in the metastore, since Trino would take ten minutes to make them all.
func (b *bench) makeWideCatalog(ctx context.Context, trino *testbed.Client) error {
	const entry = ".trinoSchema"
	if _, err := os.Stat(filepath.Join(b.data, "wide", "s99", "t99", entry)); err == nil {
		return nil
	}
	for s := range 100 {
		if _, err := trino.Exec(ctx, fmt.Sprintf("CREATE SCHEMA IF NOT EXISTS wide.s%02d", s)); err != nil {
			return err
		}
	}
	if _, err := trino.Exec(ctx, "CREATE TABLE IF NOT EXISTS wide.s00.t00 (a bigint)"); err != nil {
		return err
	}
	model, err := os.ReadFile(filepath.Join(b.data, "wide", "s00", "t00", entry))
	for i := 1; i < 10_000 && err == nil; i++ {
		dir := filepath.Join(b.data, "wide", fmt.Sprintf("s%02d", i/100), fmt.Sprintf("t%02d", i%100))
		if err = os.MkdirAll(dir, 0o700); err == nil {
			err = os.WriteFile(filepath.Join(dir, entry), model, 0o600)
		}
	}
	return err
}
