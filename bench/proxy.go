package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/testbed"
)

const governance = `version: 1
roles:
  analyst:
    level: 1
    can: [select]
    scope: [tpch.tiny.*]
    masks: [{column: tpch.tiny.customer.name, mask: sha256}]
    filters: [{table: tpch.tiny.customer, column: mktsegment, op: IN, value: [BUILDING, MACHINERY]}]
`

// literal makes each statement's text new, so that no cache of whole statements could help.
var literal atomic.Int64

func newStatement() string {
	return fmt.Sprintf("SELECT name, acctbal FROM tpch.tiny.customer WHERE acctbal > %d", literal.Add(1))
}

var nextURI = regexp.MustCompile(`"nextUri":"([^"]+)"`)

// runQuery follows a query to its end and returns how many bytes came. It decodes
// no rows, as that would cost more than what is being measured.
func runQuery(ctx context.Context, client *testbed.Client) (size int, err error) {
	sql := newStatement()
	for method, link := http.MethodPost, client.URL+"/v1/statement"; ; method, sql = http.MethodGet, "" {
		reply, err := client.Do(ctx, method, link, sql)
		if err != nil {
			return 0, err
		}
		size += len(reply.Body)
		head, _, hasRows := bytes.Cut(reply.Body, []byte(`"data":`))
		switch next := nextURI.FindSubmatch(head); {
		case next != nil:
			link = string(next[1])
		case hasRows:
			return size, nil
		default:
			return 0, fmt.Errorf("a query ended with HTTP %d: %.500s", reply.Status, reply.Body)
		}
	}
}

// withGateway runs work against a gateway in front of a mock, and stops it afterwards.
func (b *bench) withGateway(ctx context.Context, mock *mockTrino, work func(*testbed.Client) error) (*testbed.Process, error) {
	dir, err := os.MkdirTemp(b.dir, "gateway")
	if err != nil {
		return nil, err
	}
	gateway, err := testbed.NewGateway(ctx, dir, testbed.GatewayOptions{TrinoURL: mock.URL, Governance: governance})
	if err != nil {
		return nil, err
	}
	if err := gateway.Start(ctx); err != nil {
		return nil, err
	}
	before := mock.queries.Load()
	err = work(gateway.Client("anna", "analyst"))
	if err == nil && mock.masked.Load() != mock.queries.Load()-before {
		err = errors.New("some queries reached Trino without their mask")
	}
	return gateway.Process, errors.Join(err, gateway.Stop())
}

func (b *bench) largeResult(ctx context.Context) error {
	const megabyte = 1 << 20
	mock, err := newMockTrino(b.trino, 1024, megabyte/len(mockRow+",")+1)
	if err != nil {
		return err
	}
	defer mock.Close()
	var size int
	speedOf := func(client *testbed.Client) (speed float64, err error) {
		start := time.Now()
		size, err = runQuery(ctx, client)
		return float64(size) / 1e6 / time.Since(start).Seconds(), err
	}
	var speed float64
	gateway, err := b.withGateway(ctx, mock, func(client *testbed.Client) (err error) {
		speed, err = speedOf(client)
		return err
	})
	if err != nil {
		return err
	}
	proxy, client, err := b.startBareProxy(ctx, mock.URL)
	if err != nil {
		return err
	}
	bare, err := speedOf(client)
	if proxy.Kill(); err != nil {
		return err
	}
	b.section("A large result in pages of 1 MB, from a mock Trino")
	b.over("size", float64(size)/1e6, 1000, "MB")
	b.show("bare httputil.ReverseProxy", bare, "MB/s")
	b.show("gateway", speed, "MB/s")
	b.over("the gateway's share of that", 100*speed/bare, 90, "%")
	b.under("the gateway's peak resident memory", float64(gateway.PeakMemory())/1e6, 100, "MB")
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
		mock.masked.Store(0)
		gateway, err := b.withGateway(ctx, mock, func(client *testbed.Client) error {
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
	mock, err := newMockTrino(b.trino, 1, 10)
	if err != nil {
		return err
	}
	defer mock.Close()
	b.section("A whole query of three requests on a mock Trino; the gateway syncs its journal for each")

	proxy, client, err := b.startBareProxy(ctx, mock.URL)
	if err != nil {
		return err
	}
	bare, err := b.load(ctx, "bare httputil.ReverseProxy", client)
	if proxy.Kill(); err != nil {
		return err
	}
	_, err = b.withGateway(ctx, mock, func(client *testbed.Client) error {
		governed, err := b.load(ctx, "gateway", client)
		if err == nil {
			b.show("the gateway adds, at the median", governed.median-bare.median, "µs")
			b.show("the gateway adds, at the 99th percentile", governed.p99-bare.p99, "µs")
			b.over("the gateway's requests", 3*governed.rate, 5000, "/s")
			b.over("its share of the proxy's throughput", 100*governed.rate/bare.rate, 67, "%")
		}
		return err
	})
	return err
}

// loadFigures are the times of a query alone, and the queries a second side by side.
type loadFigures struct{ median, p99, rate float64 }

func (b *bench) load(ctx context.Context, name string, client *testbed.Client) (f loadFigures, err error) {
	const warmUp, alone, callers, each = 500, 3000, 64, 200
	var times []float64
	for range warmUp + alone {
		start := time.Now()
		if _, err := runQuery(ctx, client); err != nil {
			return f, err
		}
		times = append(times, float64(time.Since(start).Microseconds()))
	}
	f.median, f.p99 = median(times[warmUp:]), percentile(times[warmUp:], 0.99)
	f.rate, err = throughput(callers, each, func() error {
		_, err := runQuery(ctx, client)
		return err
	})
	b.show(name+", median", f.median, "µs")
	b.show(name+", 99th percentile", f.p99, "µs")
	b.show(fmt.Sprintf("%s, %d callers", name, callers), f.rate, "/s")
	return f, err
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

// proxyVariable makes this program the bare proxy. It holds "address target".
const proxyVariable = "SLUICE_BENCH_PROXY"

// startBareProxy gives the proxy a process of its own, as the gateway has.
func (b *bench) startBareProxy(ctx context.Context, target string) (*testbed.Process, *testbed.Client, error) {
	address, err := testbed.FreeAddress()
	if err != nil {
		return nil, nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), proxyVariable+"="+address+" "+target)
	proxy, err := testbed.StartProcess(cmd, filepath.Join(b.dir, "proxy.log"))
	if err != nil {
		return nil, nil, err
	}
	client := &testbed.Client{URL: "http://" + address, User: "anna"}
	return proxy, client, testbed.Poll(ctx, func() bool {
		_, err := runQuery(ctx, client)
		return err == nil || proxy.Exited()
	})
}

func serveBareProxy(setting string) error {
	address, target, _ := strings.Cut(setting, " ")
	trino, err := url.Parse(target)
	if err != nil {
		return err
	}
	return http.ListenAndServe(address, bareProxy(trino))
}
