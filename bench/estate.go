package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/testbed"
)

const estateRules = `version: 1
roles:
  admin: {unrestricted: true}
  denied: {can: [select], scope: [memory.*.*], deny_columns: ["*.*.*.secret*"]}
  one: {can: [select], scope: [memory.s050.*], deny_columns: ["*.*.*.secret*"]}
  half: {can: [select], scope: [memory.*.even*, tpch.flat.even*]}
`

const estateRego = `package trino

allow := true

batch contains i if {
	input.action.operation != "FilterColumns"
	some i, resource in input.action.filterResources
	not startswith(object.get(resource, ["table", "tableName"], ""), "odd")
}

batch contains i if {
	input.action.operation == "FilterColumns"
	some i, column in input.action.filterResources[0].table.columns
	not startswith(column, "secret")
}
`

const (
	tablesListing      = `"memory"."information_schema"."tables" WHERE table_catalog = 'memory'`
	columnsListing     = `"memory"."information_schema"."columns" WHERE table_catalog = 'memory'`
	jdbcTablesListing  = `"system"."jdbc"."tables" WHERE table_cat = 'memory' AND table_name LIKE '%' ESCAPE '\'`
	jdbcColumnsListing = `"system"."jdbc"."columns" WHERE table_cat = 'memory' AND table_name LIKE '%' ESCAPE '\' AND column_name LIKE '%' ESCAPE '\'`
	showTables         = `SHOW TABLES FROM tpch.flat`
)

var listingNames = map[string]string{
	tablesListing: "information_schema.tables", columnsListing: "information_schema.columns",
	jdbcTablesListing: "getTables", jdbcColumnsListing: "getColumns", showTables: "SHOW TABLES, all in one schema",
}

// estateCaller is one who sees a part of the estate: the rows that pass visible.
type estateCaller struct {
	title, role, visible string
	schemas              int
	listings             []string
}

func (b *bench) largeEstate(ctx context.Context) error {
	pages, err := newMockTrino(b.trino, 200, 10_000)
	if err != nil {
		return err
	}
	defer pages.Close()
	estate := &estateMock{real: pages.real, pages: pages}
	server := httptest.NewServer(estate)
	defer server.Close()
	with := func(options testbed.GatewayOptions, work func(*testbed.Gateway) error) error {
		options.TrinoURL = server.URL
		g, err := b.startGateway(ctx, options)
		if err != nil {
			return err
		}
		if err := errors.Join(work(g), g.Stop()); err != nil {
			return err
		}
		b.under("the gateway's peak resident memory", float64(g.PeakMemory())/1e6, 256, "MB")
		return nil
	}

	const open, even = "column_name NOT LIKE 'secret%'", "table_name LIKE 'even%'"
	for _, caller := range []estateCaller{
		{"with a denied column in each table", "denied", open, estateSchemas, []string{columnsListing, jdbcColumnsListing}},
		{"who sees one schema", "one", open + " AND CAST(substr(table_name, -6) AS int) / 100 = 50", 1, []string{columnsListing, jdbcColumnsListing}},
		{"who sees half of each schema", "half", even, estateSchemas, []string{tablesListing, jdbcTablesListing, showTables, jdbcColumnsListing}},
		{"with that half and a denied column, by custom Rego", "own", open + " AND " + even, estateSchemas, []string{jdbcColumnsListing}},
	} {
		options := testbed.GatewayOptions{Governance: estateRules}
		if caller.role == "own" {
			options = testbed.GatewayOptions{Config: "policy: {files: [], rego: [own]}", Files: map[string]string{"own/trino.rego": estateRego}}
		}
		b.section("100,000 tables of 20 columns on a mock Trino, for a caller " + caller.title)
		if err := with(options, func(g *testbed.Gateway) error { return b.listEstate(ctx, g, estate, caller) }); err != nil {
			return err
		}
	}
	b.section("The same for an admin, who reads all 2 million rows")
	return with(testbed.GatewayOptions{Governance: estateRules}, func(g *testbed.Gateway) error { return b.syncAsAdmin(ctx, g, estate) })
}

// listEstate compares each answer with that of a plain condition, on the sample.
func (b *bench) listEstate(ctx context.Context, g *testbed.Gateway, estate *estateMock, caller estateCaller) error {
	estate.schemas.Store(0)
	for _, listing := range caller.listings {
		sql := "SELECT count(*), checksum(table_name) FROM " + listing
		if strings.Contains(listing, `"columns"`) {
			sql = "SELECT count(*), checksum(column_name) FROM " + listing
		}
		plain := sql + " AND " + caller.visible
		if listing == showTables {
			sql, plain = listing, `SELECT table_name FROM "tpch"."information_schema"."tables" WHERE `+caller.visible+" ORDER BY 1"
		}
		want, err := (&testbed.Client{URL: b.trino, User: "bench"}).Exec(ctx, estateListing.ReplaceAllStringFunc(plain, sampleOf))
		if err != nil {
			return err
		}
		var got *testbed.Result
		start := time.Now()
		seconds, err := cpuSeconds(ctx, g, func() (err error) {
			got, err = g.Client("anna", caller.role).Exec(ctx, sql)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %.500w", sql, err)
		}
		if !slices.Equal(got.Lines(), want.Lines()) || len(want.Rows) == 0 || want.Rows[0].Text()[0] == "0" {
			return fmt.Errorf("%s: got %.200s, want %.200s", sql, fmt.Sprint(got.Lines()), fmt.Sprint(want.Lines()))
		}
		b.under(listingNames[listing]+": characters", float64(estate.length.Load())/1000, 1000, "k")
		b.show("  the gateway's processor time", seconds, "s")
		b.show("  the whole statement", time.Since(start).Seconds(), "s")
	}
	b.under("schemas listed that the caller cannot see", float64(int(estate.schemas.Load())-caller.schemas), 1, "")
	return nil
}

func (b *bench) syncAsAdmin(ctx context.Context, g *testbed.Gateway, estate *estateMock) error {
	const rounds = 5
	plain, listing, before := g.Client(unrestricted, "admin"), g.Client(unrestricted, "admin"), estate.queries.Load()
	ofPlain, ofListing, err := inTurns(rounds, plain, listing, func(client *testbed.Client) (float64, error) {
		return cpuSeconds(ctx, g, func() error {
			_, err := runStatement(ctx, client, "SELECT * FROM "+map[*testbed.Client]string{plain: "tpch.tiny.customer", listing: jdbcColumnsListing}[client])
			return err
		})
	})
	if err != nil {
		return err
	}
	b.under("queries in Trino for each statement", float64(estate.queries.Load()-before)/(2*(1+rounds)), 1.01, "")
	b.show("processor time for a plain query's rows", ofPlain, "s")
	b.under("for as many of getColumns", ofListing/ofPlain, 1.5, "×")
	return nil
}

var cpuMetric = regexp.MustCompile(`(?m)^process_cpu_seconds_total (\S+)`)

// cpuSeconds returns the processor time that the gateway uses during some work.
func cpuSeconds(ctx context.Context, g *testbed.Gateway, work func() error) (float64, error) {
	used := func() (float64, error) {
		reply, err := (&testbed.Client{}).Do(ctx, http.MethodGet, g.URL+"/metrics", "")
		if err != nil {
			return 0, err
		}
		match := cpuMetric.FindSubmatch(reply.Body)
		if match == nil {
			return 0, errors.New("the gateway does not report its processor time")
		}
		return strconv.ParseFloat(string(match[1]), 64)
	}
	before, err := used()
	if err := cmp.Or(err, work()); err != nil {
		return 0, err
	}
	after, err := used()
	return after - before, err
}
