package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/testbed"
)

const governance = `version: 1
roles:
  admin: {level: 5, unrestricted: true}
  analyst:
    level: 1
    can: [select]
    scope: [tpch.tiny.*]
    masks: [{column: tpch.tiny.customer.name, mask: sha256}]
    filters: [{table: tpch.tiny.customer, column: mktsegment, op: IN, value: [BUILDING, MACHINERY]}]
`

// unrestricted is the user from whom nothing is hidden.
const unrestricted = "root"

// literal makes each statement's text new, so that no cache of whole statements could help.
var literal atomic.Int64

func newStatement() string {
	return fmt.Sprintf("SELECT name, acctbal FROM tpch.tiny.customer WHERE acctbal > %d", literal.Add(1))
}

// runQuery follows a query to its end and returns how many bytes came. It decodes
// no rows, as that would cost more than what is being measured.
func runQuery(ctx context.Context, client *testbed.Client) (size int, err error) {
	return runStatement(ctx, client, newStatement())
}

func runStatement(ctx context.Context, client *testbed.Client, sql string) (size int, err error) {
	for method, link := http.MethodPost, client.URL+"/v1/statement"; ; method, sql = http.MethodGet, "" {
		reply, err := client.Do(ctx, method, link, sql)
		if err != nil {
			return 0, err
		}
		size += len(reply.Body)
		head, rest, hasRows := bytes.Cut(reply.Body, []byte(`"data":`))
		_, next, goesOn := bytes.Cut(head, []byte(`"nextUri":"`))
		if !goesOn { // the gateway has it after the rows
			_, next, goesOn = bytes.Cut(rest[max(len(rest)-8<<10, 0):], []byte(`"nextUri":"`))
		}
		switch {
		case goesOn:
			next, _, _ = bytes.Cut(next, []byte(`"`))
			link = string(next)
		case hasRows:
			return size, nil
		default:
			return 0, fmt.Errorf("a query ended with HTTP %d: %.1000s", reply.Status, reply.Body)
		}
	}
}

// withGateway runs work against a gateway in front of a mock, and stops it afterwards.
func (b *bench) withGateway(ctx context.Context, mock *mockTrino, work func(restricted, admin *testbed.Client) error) (*testbed.Process, error) {
	address, err := testbed.FreeAddress()
	if err != nil {
		return nil, err
	}
	// One caller stands for many here, and so needs a higher rate.
	settings := fmt.Sprintf("{listen: '%s', public_url: 'http://%[1]s', behind_proxy: [127.0.0.1/32], queries: {max_per_second: 10000}}", address)
	gateway, err := b.newGateway(ctx, testbed.GatewayOptions{TrinoURL: mock.URL, Governance: governance, Config: settings})
	if err != nil {
		return nil, err
	}
	gateway.URL = "http://" + address
	if err := gateway.Start(ctx); err != nil {
		return nil, err
	}
	err = work(gateway.Client("anna", "analyst"), gateway.Client(unrestricted, "admin"))
	if err == nil && mock.unmasked.Load() > 0 {
		err = errors.New("some queries reached Trino without their mask")
	}
	return gateway.Process, errors.Join(err, gateway.Stop())
}

// sideBySide runs work against a gateway and a bare proxy, both in front of a mock.
func (b *bench) sideBySide(ctx context.Context, row func(int) string, pages, rows int, work func(bare, governed, admin *testbed.Client) error) (*testbed.Process, error) {
	mock, err := newMockTrinoOf(row, b.trino, pages, rows)
	if err != nil {
		return nil, err
	}
	defer mock.Close()
	return b.withGateway(ctx, mock, func(governed, admin *testbed.Client) error {
		proxy, bare, err := b.startBareProxy(ctx, mock.URL, governed)
		if err != nil {
			return err
		}
		defer proxy.Kill()
		return work(bare, governed, admin)
	})
}

// allInTurns measures clients by turns, since a shared machine's speed drifts,
// and returns the median of each. The first round only warms up.
func allInTurns(rounds int, clients []*testbed.Client, measure func(*testbed.Client) (float64, error)) (medians []float64, err error) {
	figures := make([][]float64, len(clients))
	for range 1 + rounds {
		for i, client := range clients {
			figure, err := measure(client)
			if err != nil {
				return nil, err
			}
			figures[i] = append(figures[i], figure)
		}
	}
	for _, own := range figures {
		medians = append(medians, median(own[1:]))
	}
	return medians, nil
}

// inTurns is allInTurns for two.
func inTurns(rounds int, first, second *testbed.Client, measure func(*testbed.Client) (float64, error)) (ofFirst, ofSecond float64, err error) {
	medians, err := allInTurns(rounds, []*testbed.Client{first, second}, measure)
	if err != nil {
		return 0, 0, err
	}
	return medians[0], medians[1], nil
}

func (b *bench) largeResults(ctx context.Context) error {
	const megabyte = 1 << 20
	speed := func(client *testbed.Client) (float64, error) {
		start := time.Now()
		size, err := runQuery(ctx, client)
		return float64(size) / 1e6 / time.Since(start).Seconds(), err
	}
	for _, test := range []struct {
		name          string
		row           func(int) string
		pages, rounds int
		via           http.RoundTripper
	}{
		{"256 MB in pages of 1 MB", hashRow, 256, 11, &http.Transport{}},
		{"256 MB of short rows with escaped quotes", quotedRow, 256, 11, &http.Transport{}},
		{"64 MB, with gzip", hashRow, 64, 7, &fromAfar{}},
	} {
		b.section("A result of " + test.name + ", from a mock Trino")
		gateway, err := b.sideBySide(ctx, test.row, test.pages, megabyte/(len(test.row(13))+1), func(bare, governed, _ *testbed.Client) error {
			bare.HTTP = &http.Client{Transport: test.via}
			governed.HTTP = bare.HTTP
			if size, err := runQuery(ctx, governed); err != nil || size < test.pages*megabyte*9/10 {
				return fmt.Errorf("the client read only %d bytes: %w", size, cmp.Or(err, io.ErrUnexpectedEOF))
			}
			ofBare, ofGateway, err := inTurns(test.rounds, bare, governed, speed)
			if err == nil {
				b.show("bare httputil.ReverseProxy", ofBare, "MB/s")
				b.show("gateway", ofGateway, "MB/s")
				b.over("the gateway's share of that", 100*ofGateway/ofBare, 90, "%")
			}
			return err
		})
		if err != nil {
			return err
		}
		b.under("the gateway's peak resident memory", float64(gateway.PeakMemory())/1e6, 100, "MB")
	}
	return nil
}

// openQueries leaves each query after its first page.
func (b *bench) openQueries(ctx context.Context) error {
	mock, err := newMockTrino(b.trino, 2, 10)
	if err != nil {
		return err
	}
	defer mock.Close()
	b.section("Peak resident memory, on a mock Trino")
	for _, test := range []struct{ each, limit int }{{0, 80}, {40, 256}} {
		const callers = 50
		gateway, err := b.withGateway(ctx, mock, func(client, _ *testbed.Client) error {
			_, err := throughput(callers, test.each, func() error {
				page, err := client.Submit(ctx, newStatement())
				for fetched := 0; fetched < 2 && err == nil; fetched++ {
					page, err = client.Fetch(ctx, page.NextURI)
				}
				return err
			})
			return err
		})
		if err != nil {
			return err
		}
		b.under(fmt.Sprint("with ", callers*test.each, " queries open"), float64(gateway.PeakMemory())/1e6, float64(test.limit), "MB")
	}
	return nil
}

func (b *bench) wholeQuery(ctx context.Context) error {
	const rounds, callers, each = 21, 64, 50
	b.section("A whole query of three requests on a mock Trino; the gateway syncs its journal for each")
	_, err := b.sideBySide(ctx, hashRow, 1, 10, func(bare, governed, admin *testbed.Client) error {
		rates, err := allInTurns(rounds, []*testbed.Client{bare, admin, governed}, func(client *testbed.Client) (float64, error) {
			return throughput(callers, each, func() error {
				_, err := runQuery(ctx, client)
				return err
			})
		})
		if err != nil {
			return err
		}
		b.show(fmt.Sprint("bare httputil.ReverseProxy, ", callers, " callers"), rates[0], "/s")
		b.show("gateway, with nothing hidden", rates[1], "/s")
		b.over("its share of the proxy's throughput", 100*rates[1]/rates[0], 67, "%")
		b.show("gateway, under a mask and a filter", rates[2], "/s")
		b.show("its share of the proxy's throughput", 100*rates[2]/rates[0], "%")
		return b.latency(ctx, bare, governed)
	})
	return err
}

func (b *bench) latency(ctx context.Context, bare, governed *testbed.Client) error {
	times := map[*testbed.Client][]float64{}
	for range 3000 {
		for _, client := range []*testbed.Client{bare, governed} {
			start := time.Now()
			if _, err := runQuery(ctx, client); err != nil {
				return err
			}
			times[client] = append(times[client], float64(time.Since(start).Microseconds()))
		}
	}
	for _, percent := range []float64{50, 99} {
		alone := percentile(times[bare], percent/100)
		b.show(fmt.Sprintf("one caller, p%v through the proxy", percent), alone, "µs")
		b.show("the gateway adds", percentile(times[governed], percent/100)-alone, "µs")
	}
	return nil
}

// throughput returns how many calls succeed in a second while several callers make them.
func throughput(callers, each int, call func() error) (float64, error) {
	var group errgroup.Group
	start := time.Now()
	for range callers {
		group.Go(func() (err error) {
			for i := 0; i < each && err == nil; i++ {
				err = call()
			}
			return err
		})
	}
	err := group.Wait()
	return float64(callers*each) / time.Since(start).Seconds(), err
}
