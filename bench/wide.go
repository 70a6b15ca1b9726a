package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"sluice/internal/testbed"
)

// wideTables plans SELECT * on tables of which every column is masked. Only the columns come from a real Trino.
func (b *bench) wideTables(ctx context.Context) error {
	mock, err := newMockTrino(b.trino, 1, 1)
	if err != nil {
		return err
	}
	defer mock.Close()
	trino, home := &testbed.Client{URL: b.trino, User: "bench"}, fmt.Sprint("memory.wide", os.Getpid())
	if _, err := trino.Exec(ctx, "CREATE SCHEMA "+home); err != nil {
		return err
	}
	defer func() { _, _ = trino.Exec(ctx, "DROP SCHEMA "+home+" CASCADE") }()

	b.section("Peak resident memory for SELECT * on a table of masked columns")
	peaks := map[int]float64{}
	for _, width := range []int{1, 2000, 10_000} {
		table, columns := fmt.Sprint(home, ".t", width), make([]string, width)
		for i := range columns {
			columns[i] = fmt.Sprintf("c%d varchar", i)
		}
		if _, err := trino.Exec(ctx, "CREATE TABLE "+table+" ("+strings.Join(columns, ", ")+")"); err != nil {
			return err
		}
		g, err := b.startGateway(ctx, testbed.GatewayOptions{TrinoURL: mock.URL,
			Governance: fmt.Sprintf("version: 1\nroles: {analyst: {can: [select], scope: [%s], masks: [{column: %[1]s.*, mask: sha256}]}}", table)})
		if err != nil {
			return err
		}
		page, err := g.Client("anna", "analyst").Submit(ctx, "SELECT * FROM "+table)
		if err := errors.Join(err, g.Stop()); err != nil {
			return err
		}
		if page.Error != nil {
			return page.Error
		}
		if mock.unmasked.Load() > 0 {
			return fmt.Errorf("%d columns reached Trino without their masks", width)
		}
		peaks[width] = float64(g.PeakMemory()) / 1e6
	}
	b.show("one column", peaks[1], "MB")
	b.under("2,000 columns", peaks[2000], 150, "MB")
	b.show("10,000 columns", peaks[10_000], "MB")
	// Linear growth gives 5, and quadratic 25. The collector lets the heap grow to twice what is live.
	b.under("what those add, to what 2,000 add", (peaks[10_000]-peaks[1])/(peaks[2000]-peaks[1]), 10, "×")
	return nil
}
