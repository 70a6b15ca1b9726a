package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/policy/policytest"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

func (b *bench) granting(ctx context.Context) error {
	timings, err := b.goBenchmarks(ctx, "internal/policy", "^BenchmarkGranted$", "2s")
	if err != nil {
		return err
	}
	b.section("The same policy with 100,000 grants")
	b.show("a decision by a grant, uncached", timings[0].microseconds, "µs")

	g, err := b.newGateway(ctx, testbed.GatewayOptions{TrinoURL: b.trino, Governance: policytest.Platform(policytest.Projects)})
	if err == nil {
		err = fillStore(ctx, g.Path("gateway.yaml"), policytest.AddGrants)
	}
	if err == nil {
		err = g.Start(ctx)
	}
	if err != nil {
		return err
	}
	took, err := timeGrants(ctx, g)
	if err := errors.Join(err, g.Stop()); err != nil {
		return err
	}
	b.show("from GRANT to an answer under it, median", median(took), "ms")
	b.show("the same, slowest of 50", slices.Max(took), "ms")
	b.under("the gateway's peak resident memory", float64(g.PeakMemory())/1e6, 500, "MB")
	return nil
}

func fillStore(ctx context.Context, configFile string, fill func(*store.Tx) error) error {
	cfg, err := config.Load(configFile)
	if err != nil {
		return err
	}
	records, err := store.Open(ctx, cfg, nil)
	if err != nil {
		return err
	}
	return errors.Join(records.Update(ctx, audit.AdminChange{Action: "import"}, fill), records.Close())
}

// timeGrants grants on a project, so that Trino's time to say whether a table exists is not in the figure.
func timeGrants(ctx context.Context, g *testbed.Gateway) (took []float64, err error) {
	const warmUp = 10
	admin := g.Client("root", "admin")
	reads := func(user string) (bool, error) {
		reply, err := g.Client(user, "analyst").Do(ctx, http.MethodPost, g.URL+"/v1/authorize", `{"resource": {"type": "dataset", "id": "lake.s1.t1"}, "action": {"name": "read"}}`)
		return err == nil && bytes.Contains(reply.Body, []byte(`"allow":true`)), err
	}
	for n := range policytest.Projects * policytest.UsersPerProject { // so that the caches are full
		name, _, _ := policytest.Member(n, policytest.Projects)
		if _, err := reads(name); err != nil {
			return nil, err
		}
	}
	for i := range warmUp + 50 {
		user := fmt.Sprint("newcomer", i)
		before, _ := reads(user)
		start := time.Now()
		if _, err := admin.Exec(ctx, `GRANT SELECT ON PROJECT "project-1" TO `+user); err != nil {
			return nil, err
		}
		if after, err := reads(user); before || !after {
			return nil, errors.Join(errors.New("a grant did not hold from the next request"), err)
		}
		took = append(took, float64(time.Since(start).Microseconds())/1000)
	}
	return took[warmUp:], nil
}
