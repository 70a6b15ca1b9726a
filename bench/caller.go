package main

import (
	"context"
	"fmt"
	"net/http/httptest"
	"os"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/testbed"
)

const callerRules = governance + `    max_concurrent_queries: 2
  unlimited: {can: [select], scope: [tpch.tiny.*]}
  denied: {can: [select], scope: [memory.*.*], deny_columns: ["*.*.*.secret*"]}
  administrator: {tier: admin}
`

// overload is one way in which a caller asks for too much.
type overload struct {
	name     string
	onEstate bool                                 // its Trino has 100,000 tables
	prepare  func(*target, context.Context) error // may be nil
	run      func(*target, context.Context) error
}

// target is a gateway with its default limits, and what has become of one caller's requests to it.
type target struct {
	*testbed.Gateway
	clients         sync.Map // by user and role
	served, refused atomic.Int64
	draft           string                          // its path in the API
	usual           func(ctx context.Context) error // what the other caller does
	after           func(*bench)                    // reports further figures, if it is set
}

// oneCaller has one caller overload a fresh gateway in each way, while another sends small queries.
func (b *bench) oneCaller(ctx context.Context) error {
	mock, err := newMockTrino(b.trino, 1, 10)
	if err != nil {
		return err
	}
	defer mock.Close()
	estate := httptest.NewServer(&estateMock{real: mock.real, pages: mock})
	defer estate.Close()
	for _, o := range overloads {
		if !regexp.MustCompile(os.Getenv("OVERLOAD")).MatchString(o.name) {
			continue
		}
		trino := mock.URL
		if o.onEstate {
			trino = estate.URL
		}
		if err := b.overload(ctx, trino, o); err != nil {
			return fmt.Errorf("%s: %w", o.name, err)
		}
	}
	return nil
}

func (b *bench) overload(ctx context.Context, trino string, o overload) error {
	gateway, err := b.startGateway(ctx, testbed.GatewayOptions{TrinoURL: trino, Governance: callerRules, Postgres: true})
	if err != nil {
		return err
	}
	defer gateway.Kill()
	other := gateway.Client("anna", "analyst")
	t := &target{Gateway: gateway, usual: func(ctx context.Context) error { _, err := runQuery(ctx, other); return err }}
	if err := t.usual(ctx); err != nil { // so that its table is known
		return err
	}
	if o.prepare != nil {
		if err := o.prepare(t, ctx); err != nil {
			return err
		}
	}
	t.served.Store(0)

	rest := func(*target, context.Context) error { time.Sleep(time.Second); return nil }
	var times [3][]float64 // before, during and after
	for i, work := range []func(*target, context.Context) error{rest, o.run, rest} {
		if times[i], err = t.timeUsual(ctx, work); err != nil {
			return err
		}
	}
	gateway.Kill()
	usual, during := median(append(times[0], times[2]...)), median(times[1])
	b.section("One caller: " + o.name)
	b.over("its requests that were served", float64(t.served.Load()), 0, "")
	b.show("and refused, with the limit's name", float64(t.refused.Load()), "")
	b.under("the gateway's peak resident memory", float64(gateway.PeakMemory())/1e6, 512, "MB")
	b.show("another caller's usual median", usual, "ms")
	b.under("and its median meanwhile", during/usual, 3, "×")
	if t.after != nil {
		t.after(b)
	}
	return nil
}

// timeUsual returns the other caller's times in milliseconds, for as long as work takes.
func (t *target) timeUsual(ctx context.Context, work func(*target, context.Context) error) (times []float64, err error) {
	done := make(chan error, 1)
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute)
	defer cancel()
	go func() { done <- work(t, ctx) }()
	for {
		start := time.Now()
		if err := t.usual(ctx); err != nil {
			return nil, fmt.Errorf("the other caller: %w", err)
		}
		times = append(times, time.Since(start).Seconds()*1000)
		select {
		case err := <-done:
			return times, err
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// as returns a new session. Its token is signed once, since that would take more time than the gateway does.
func (t *target) as(user, role string) *testbed.Client {
	client, known := t.clients.Load([2]string{user, role})
	if !known {
		client, _ = t.clients.LoadOrStore([2]string{user, role}, t.Client(user, role))
	}
	return client.(*testbed.Client).Clone()
}

var clearRefusal = regexp.MustCompile(`your share of the gateway's|that one may use|Too many queued queries|Access Denied`)

// count notes how a request has ended. It returns an error that names no limit.
func (t *target) count(err error) error {
	switch {
	case err == nil:
		t.served.Add(1)
	case clearRefusal.MatchString(err.Error()):
		t.refused.Add(1)
	default:
		return fmt.Errorf("%.500s", err.Error())
	}
	return nil
}

// atOnce makes so many requests, with at most width of them under way.
func (t *target) atOnce(requests, width int, request func(i int) error) error {
	var group errgroup.Group
	group.SetLimit(width)
	for i := range requests {
		group.Go(func() error { return t.count(request(i)) })
	}
	return group.Wait()
}
