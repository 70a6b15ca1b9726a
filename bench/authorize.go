package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"sluice/internal/policy/policytest"
	"sluice/internal/testbed"
)

// asker is one user of the large policy, with a question about a table of theirs.
type asker struct {
	client *testbed.Client
	body   string
}

// ask returns the reply, which must allow the read under a filter.
func (a asker) ask(ctx context.Context) ([]byte, error) {
	reply, err := a.client.Do(ctx, http.MethodPost, a.client.URL+"/v1/authorize", a.body)
	if err != nil {
		return nil, err
	}
	if !bytes.Contains(reply.Body, []byte(`"allow":true`)) || !bytes.Contains(reply.Body, []byte("EMEA")) {
		return nil, fmt.Errorf("HTTP %d: %s", reply.Status, reply.Body)
	}
	return reply.Body, nil
}

// withPlatform runs work against a gateway that has the large policy.
func (b *bench) withPlatform(ctx context.Context, work func(*testbed.Gateway, []asker) error) error {
	g, err := b.newGateway(ctx, testbed.GatewayOptions{TrinoURL: b.trino, Governance: policytest.Platform(policytest.Projects)})
	if err != nil {
		return err
	}
	askers := make([]asker, policytest.Projects*policytest.UsersPerProject)
	for i := range askers {
		name, groups, table := policytest.Member(i, policytest.Projects)
		askers[i] = asker{g.Client(name, groups...), fmt.Sprintf(`{"resource": {"type": "dataset", "id": %q}, "action": {"name": "read"}}`, table)}
	}
	if err := g.Start(ctx); err != nil {
		return err
	}
	return errors.Join(work(g, askers), g.Stop())
}

func (b *bench) authorizing(ctx context.Context) error {
	const callers, rounds = 50, 12
	b.section(fmt.Sprintf("/v1/authorize on a table, for 5,000 users in turn over %d connections; each answer is synced to the journal first", callers))
	return b.withPlatform(ctx, func(g *testbed.Gateway, askers []asker) error {
		var sent atomic.Int64
		next := func() error {
			_, err := askers[int(sent.Add(1))%len(askers)].ask(ctx)
			return err
		}
		first, err := throughput(callers, len(askers)/callers, next)
		if err != nil {
			return err
		}
		later, err := throughput(callers, rounds*len(askers)/callers, next)
		if err != nil {
			return err
		}
		events, err := g.Journal()
		if err != nil {
			return err
		}
		if decisions := slices.DeleteFunc(events, func(e testbed.Event) bool { return !e.Allowed }); len(decisions) != int(sent.Load()) {
			return fmt.Errorf("%d requests left %d events", sent.Load(), len(decisions))
		}
		b.show("a new token and an uncached decision", first, "/s")
		b.show("a known token and a cached decision", later, "/s")
		return nil
	})
}

func (b *bench) reloading(ctx context.Context) error {
	b.section("From an edit of 10,000 rules to the first answer under it, with no failed request")
	return b.withPlatform(ctx, func(g *testbed.Gateway, askers []asker) error {
		var took []float64
		for _, mask := range []string{"md5", "sha512", "first4", "last4", "sha256"} {
			text := strings.ReplaceAll(policytest.Platform(policytest.Projects), "mask: sha256", "mask: "+mask)
			if err := os.WriteFile(g.Path("governance.yaml"), []byte(text), 0o600); err != nil {
				return err
			}
			start := time.Now()
			for inForce := false; !inForce; time.Sleep(5 * time.Millisecond) {
				reply, err := askers[0].ask(ctx)
				if err != nil {
					return err
				}
				inForce = bytes.Contains(reply, []byte(`"mask":"`+mask+`"`))
			}
			took = append(took, float64(time.Since(start).Milliseconds()))
		}
		b.show("slowest of five", slices.Max(took), "ms")
		return nil
	})
}
