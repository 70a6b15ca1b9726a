// Package postgres is the endpoint for PostgreSQL's wire protocol. It finds out
// who is calling, translates between that protocol and the query pipeline, and
// holds no policy: every statement, and every look-up made for pg_catalog or
// for a description, goes through the pipeline as the caller.
package postgres

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/budget"
	"sluice/internal/config"
	"sluice/internal/execute"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/signin"
)

var errShuttingDown = sqlstate.New(sqlstate.Shutdown, "the gateway is shutting down; connect again")

// Endpoint serves the protocol. It is a prometheus.Collector.
type Endpoint struct {
	prometheus.Collector

	cfg          config.Postgres
	writeTimeout time.Duration
	pipeline     *execute.Pipeline
	gate         *signin.Gate
	tls          *tls.Config // nil if there is no certificate
	version      string
	log          *slog.Logger

	listener net.Listener
	closed   chan struct{}
	// starting holds a token for each connection that has not signed in yet. Those
	// are counted apart, so that a cancel request gets in when all places are taken.
	starting chan struct{}
	places   *budget.Allowance // of those that have

	mu          sync.Mutex
	connections map[uint32]*connection // by process id
}

// Listen returns an endpoint whose address is open. certificates may be nil.
func Listen(cfg *config.Config, pipeline *execute.Pipeline, gate *signin.Gate, certificates *tls.Config, version string, log *slog.Logger) (*Endpoint, error) {
	listener, err := net.Listen("tcp", cfg.Postgres.Listen)
	if err != nil {
		return nil, err
	}
	d := &Endpoint{
		cfg: cfg.Postgres, writeTimeout: cfg.Queries.ClientTimeout, pipeline: pipeline, gate: gate, version: version, log: log,
		listener: listener, closed: make(chan struct{}), starting: make(chan struct{}, maxStarting),
		connections: map[uint32]*connection{},
	}
	d.places = pipeline.Budget().Add("postgres_connections", budget.Limit{
		What:   fmt.Sprintf("%d PostgreSQL connections (postgres.max_connections)", d.cfg.MaxConnections),
		Advice: "close one, or try again later", Total: d.cfg.MaxConnections,
	})
	if certificates != nil {
		d.tls = certificates.Clone()
		d.tls.NextProtos = []string{applicationProtocol}
	}
	d.Collector = prometheus.NewGaugeFunc(
		prometheus.GaugeOpts{Name: "sluice_postgres_connections", Help: "Connections that are signed in at the PostgreSQL endpoint."},
		func() float64 {
			d.mu.Lock()
			defer d.mu.Unlock()
			return float64(len(d.connections))
		})
	return d, nil
}

// Addr returns the address that the endpoint listens on.
func (d *Endpoint) Addr() net.Addr { return d.listener.Addr() }

// Serve takes connections until Close, and serves them until ctx ends.
func (d *Endpoint) Serve(ctx context.Context) {
	var connections sync.WaitGroup
	defer connections.Wait()
	context.AfterFunc(ctx, func() { _ = d.listener.Close() })
	for {
		socket, err := d.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // such as too many open files
			d.log.Warn("cannot accept a PostgreSQL connection", "error", err)
			time.Sleep(100 * time.Millisecond)
		default:
			connections.Go(func() { d.serve(ctx, socket) })
		}
	}
}

// Close takes no more connections, and ends each open one once it is idle.
func (d *Endpoint) Close() {
	close(d.closed)
	_ = d.listener.Close()
}

// admit gives a connection its place, and the key with which it can be cancelled.
func (d *Endpoint) admit(c *connection, keyBytes int) error {
	if err := c.takePlace(); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for c.key.ProcessID == 0 || d.connections[c.key.ProcessID] != nil {
		random := make([]byte, 4+keyBytes)
		_, _ = rand.Read(random) // never fails
		c.key = pgproto3.BackendKeyData{ProcessID: binary.BigEndian.Uint32(random) >> 1, SecretKey: random[4:]}
	}
	d.connections[c.key.ProcessID] = c
	return nil
}

func (d *Endpoint) release(c *connection) {
	c.kept.Release()
	c.place.Release()
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.connections, c.key.ProcessID)
}

// cancel stops what a connection is running. As in PostgreSQL, the request gets no answer.
func (d *Endpoint) cancel(request *pgproto3.CancelRequest) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if c := d.connections[request.ProcessID]; c != nil && subtle.ConstantTimeCompare(c.key.SecretKey, request.SecretKey) == 1 {
		if stop := c.interrupt.Load(); stop != nil {
			(*stop)(errCancelRequest)
		}
	}
}

// guarded turns a panic into an error.
func (d *Endpoint) guarded(work func() error) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			d.log.Error("a PostgreSQL connection failed", "panic", fault, "stack", string(debug.Stack()))
			err = sqlstate.New(sqlstate.Internal, "The gateway failed on this connection; tell its operator")
		}
	}()
	return work()
}
