package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"           // the driver "pgx"
	_ "github.com/trinodb/trino-go-client/trino" // the driver "trino"

	"sluice/internal/testbed"
)

const (
	millionRows = 1_000_000
	// The rows are in memory, so that Trino's time is that of sending them.
	millionRowsTable = `CREATE TABLE orders AS SELECT orderkey, custkey, CAST(totalprice AS decimal(15,2)) AS totalprice,
		totalprice / 7 AS share, orderdate, clerk, comment FROM tpch.sf1.orders LIMIT 1000000`
	millionRowsGovernance = "version: 1\nroles: {analyst: {level: 1, can: [select], scope: [memory.%s.*]}}"
)

// postgresRows reads one table by turns straight from Trino and through the PostgreSQL endpoint.
func (b *bench) postgresRows(ctx context.Context) (err error) {
	const rounds = 5
	schema := fmt.Sprint("bench_", os.Getpid())
	trino := (&testbed.Client{URL: b.trino, User: "bench"}).In("memory", schema)
	if _, err := trino.Exec(ctx, "CREATE SCHEMA "+schema); err != nil {
		return err
	}
	defer func() {
		_, dropped := trino.Exec(context.WithoutCancel(ctx), "DROP SCHEMA "+schema+" CASCADE")
		err = errors.Join(err, dropped)
	}()
	if _, err := trino.Exec(ctx, millionRowsTable); err != nil {
		return err
	}

	gateway, err := b.startGateway(ctx, testbed.GatewayOptions{TrinoURL: b.trino, Governance: fmt.Sprintf(millionRowsGovernance, schema), Postgres: true})
	if err != nil {
		return err
	}
	defer gateway.Kill()

	ways := [2]struct{ driver, source string }{
		{"trino", strings.Replace(b.trino, "://", "://bench@", 1) + "?catalog=memory&schema=" + schema},
		{"pgx", fmt.Sprintf("postgresql://%s@%s/memory?search_path=%s", url.UserPassword("anna", gateway.Issuer.Token("anna", "analyst")), gateway.Postgres, schema)},
	}
	var times [2][]float64
	for range 1 + rounds { // the first warms Trino up
		for i, way := range ways {
			start := time.Now()
			if err := readOrders(ctx, way.driver, way.source); err != nil {
				return fmt.Errorf("%s: %w", way.driver, err)
			}
			times[i] = append(times[i], time.Since(start).Seconds())
		}
	}
	if err := gateway.Stop(); err != nil {
		return err
	}
	straight, endpoint := median(times[0][1:]), median(times[1][1:])
	b.section("A million rows of seven columns from a real Trino, each value scanned through database/sql")
	b.show("trino-go-client, straight from Trino", straight, "s")
	b.show("pgx, through the PostgreSQL endpoint", endpoint, "s")
	b.under("the endpoint's time against Trino's", 100*endpoint/straight, 100, "%")
	b.under("the gateway's peak resident memory", float64(gateway.PeakMemory())/1e6, 100, "MB")
	return nil
}

func readOrders(ctx context.Context, driver, source string) error {
	db, err := sql.Open(driver, source)
	if err != nil {
		return err
	}
	defer db.Close()
	rows, err := db.QueryContext(ctx, "SELECT * FROM orders")
	if err != nil {
		return err
	}
	defer rows.Close()
	var (
		order, customer       int64
		price, clerk, comment string
		share                 float64
		day                   time.Time
	)
	count := 0
	for ; rows.Next(); count++ {
		if err := rows.Scan(&order, &customer, &price, &share, &day, &clerk, &comment); err != nil {
			return err
		}
	}
	if rows.Err() == nil && count != millionRows {
		return fmt.Errorf("%d rows came", count)
	}
	return rows.Err()
}
