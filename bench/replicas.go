package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"sluice/internal/testbed"
)

func (b *bench) revoking(ctx context.Context) error {
	database, stop, err := testbed.StartPostgres(ctx)
	if err != nil {
		return err
	}
	defer stop()
	options := testbed.GatewayOptions{
		TrinoURL:   b.trino,
		Governance: "version: 1\nroles: {admin: {unrestricted: true}, staff: {can: [select]}}\n",
		Config:     fmt.Sprintf("links: {key_file: links.key}\nstore: {url: %q}\n", database.URL),
		Files:      map[string]string{"links.key": strings.Repeat("k", 32)},
	}
	var replicas []*testbed.Gateway
	for range 3 {
		g, err := b.startGateway(ctx, options)
		if err != nil {
			return err
		}
		defer g.Kill()
		replicas = append(replicas, g)
	}
	took, err := timeRevokes(ctx, replicas)
	if err != nil {
		return err
	}
	b.section("Three gateways on one PostgreSQL")
	b.show("from REVOKE to a denial by all, median", median(took), "ms")
	b.show("the same, slowest of 30", slices.Max(took), "ms")
	return nil
}

// timeRevokes counts from the sending of a REVOKE, at each replica in turn.
func timeRevokes(ctx context.Context, replicas []*testbed.Gateway) (took []float64, err error) {
	for i := range 30 {
		admin := replicas[i%len(replicas)].Client("root", "admin")
		if err := changeEverywhere(ctx, admin, replicas, "GRANT SELECT ON tpch.tiny.region TO sam", true); err != nil {
			return nil, err
		}
		// A replica has just polled the store. Without a pause, every revoke would fall at that phase.
		time.Sleep(time.Duration(i) * 7 * time.Millisecond)
		start := time.Now()
		if err := changeEverywhere(ctx, admin, replicas, "REVOKE SELECT ON tpch.tiny.region FROM sam", false); err != nil {
			return nil, err
		}
		took = append(took, float64(time.Since(start).Microseconds())/1000)
	}
	return took, nil
}

// changeEverywhere runs a statement, and waits until each replica answers for sam as it should then.
func changeEverywhere(ctx context.Context, admin *testbed.Client, replicas []*testbed.Gateway, sql string, allowed bool) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if _, err := admin.Exec(ctx, sql); err != nil {
		return err
	}
	for _, g := range replicas {
		for sam := g.Client("sam", "staff"); ; time.Sleep(2 * time.Millisecond) {
			reply, err := sam.Do(ctx, http.MethodPost, g.URL+"/v1/authorize", `{"resource": {"type": "dataset", "id": "tpch.tiny.region"}, "action": {"name": "read"}}`)
			if err != nil {
				return fmt.Errorf("waiting for %s to hold: %w", sql, err)
			}
			if reply.Status == http.StatusOK && bytes.Contains(reply.Body, []byte(`"allow":true`)) == allowed {
				break
			}
		}
	}
	return nil
}
