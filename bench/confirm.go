package main

import (
	"context"
	"errors"
	"time"

	"sluice/internal/testbed"
)

// confirming measures what it costs to go by Trino's present definitions. The
// reader has no mask or filter, so Trino runs the same SQL for both callers.
func (b *bench) confirming(ctx context.Context) error {
	const rounds, each, view = 9, 20, "memory.default.bench_nations"
	b.section("Small queries on a real Trino: the confirmation, and the checks of definitions")
	direct := &testbed.Client{URL: b.trino, User: "direct"}
	if _, err := direct.Exec(ctx, "CREATE OR REPLACE VIEW "+view+" AS SELECT name FROM tpch.tiny.nation"); err != nil {
		return err
	}
	gateway, err := b.startGateway(ctx, testbed.GatewayOptions{
		TrinoURL: b.trino, Governance: "version: 1\nroles: {admin: {unrestricted: true}, reader: {can: [select], scope: ['*.*.*']}}",
	})
	if err != nil {
		return err
	}
	admin, reader := gateway.Client("alice", "admin"), gateway.Client("rita", "reader")
	for _, test := range []struct {
		name, sql     string
		first, second *testbed.Client
	}{
		{"named columns, unrestricted against direct", "SELECT name FROM tpch.tiny.nation", direct, admin},
		{"the confirmation: restricted against that", "SELECT name FROM tpch.tiny.nation", admin, reader},
		{"SELECT *, restricted against direct", "SELECT * FROM tpch.tiny.nation", direct, reader},
		{"a view, restricted against direct", "SELECT name FROM " + view, direct, reader},
	} {
		ofFirst, ofSecond, err := inTurns(rounds, test.first, test.second, func(client *testbed.Client) (float64, error) {
			start := time.Now()
			for range each {
				if _, err := client.Exec(ctx, test.sql); err != nil {
					return 0, err
				}
			}
			return time.Since(start).Seconds() * 1000 / each, nil
		})
		if err != nil {
			return errors.Join(err, gateway.Stop())
		}
		b.show(test.name, ofSecond/ofFirst, "×")
		b.show("  which adds", ofSecond-ofFirst, "ms")
	}
	_, err = direct.Exec(ctx, "DROP VIEW "+view)
	return errors.Join(err, gateway.Stop())
}
