package main

import (
	"context"
	"errors"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"sluice/internal/testbed"
)

// severalClusters puts what a real Trino Gateway adds to a query beside what the gateway does.
func (b *bench) severalClusters(ctx context.Context) error {
	const warmUp, rounds = 300, 300
	mock, err := newMockTrino(b.trino, 1, 10)
	if err != nil {
		return err
	}
	defer mock.Close()
	router, stop, err := testbed.StartTrinoGateway(ctx, os.Stderr, "-XX:TieredStopAtLevel=4") // which the testbed turns off
	if err != nil {
		return err
	}
	defer stop()
	if err := router.Add(ctx, "mock", mock.URL, "adhoc"); err != nil {
		return err
	}
	start := func(trinoURL string) (*testbed.Gateway, error) {
		return b.startGateway(ctx, testbed.GatewayOptions{TrinoURL: trinoURL, Governance: governance, Config: "queries: {max_per_second: 10000}"})
	}
	alone, err := start(mock.URL)
	if err != nil {
		return err
	}
	defer alone.Kill()
	inFront, err := start(router.URL)
	if err != nil {
		return err
	}
	defer inFront.Kill()

	// The token tells the mock that no mask is due.
	direct := &testbed.Client{URL: mock.URL, User: "direct", Token: "none"}
	routed := &testbed.Client{URL: router.URL, User: "direct", Token: "none", HTTP: sentTo(router.URL)}
	sides := []struct {
		name   string
		client *testbed.Client
		times  []float64
	}{
		{name: "straight on the mock", client: direct},
		{name: "Trino Gateway adds", client: routed},
		{name: "the gateway adds, with nothing hidden", client: alone.Client(unrestricted, "admin")},
		{name: "  under a mask and a filter", client: alone.Client("anna", "analyst")},
		{name: "both add, with nothing hidden", client: inFront.Client(unrestricted, "admin")},
		{name: "  under a mask and a filter", client: inFront.Client("anna", "analyst")},
	}
	for round := range warmUp + rounds {
		for i := range sides {
			began := time.Now()
			if _, err := runQuery(ctx, sides[i].client); err != nil {
				return err
			}
			if round >= warmUp {
				sides[i].times = append(sides[i].times, time.Since(began).Seconds()*1000)
			}
		}
	}
	if mock.unmasked.Load() > 0 {
		return errors.New("some queries reached Trino without their mask")
	}
	b.section("One caller's whole query on a mock Trino, behind a real Trino Gateway: medians")
	base := median(sides[0].times)
	b.show(sides[0].name, base, "ms")
	for _, side := range sides[1:] {
		b.show(side.name, median(side.times)-base, "ms")
	}
	b.show("the gateway's, restricted, to Trino Gateway's", (median(sides[3].times)-base)/(median(sides[1].times)-base), "×")
	return nil
}

// sentTo returns a client whose every request goes to one address. The mock's links lead to
// itself, where those of a Trino that processes forwarded headers lead to Trino Gateway.
func sentTo(address string) *http.Client {
	dial := func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, strings.TrimPrefix(address, "http://"))
	}
	return &http.Client{Transport: &http.Transport{DialContext: dial}}
}
