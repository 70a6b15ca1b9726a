// Package trinohttp is the endpoint for Trino's HTTP client protocol. It finds out
// who is calling, translates between HTTP and the query pipeline, and holds no
// policy. No request is forwarded: a route, header or field that is not named
// here or in package upstream goes nowhere.
package trinohttp

import (
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/execute"
	"sluice/internal/failure"
	"sluice/internal/plan"
	"sluice/internal/seal"
	"sluice/internal/signin"
	"sluice/internal/upstream"
)

// Endpoint serves the protocol. It is a prometheus.Collector.
type Endpoint struct {
	pipeline *execute.Pipeline
	gate     *signin.Gate
	journal  audit.Journal
	info     *infoCache
	sealer   *sealer

	publicURL string
	proxies   config.Networks
	compress  bool
	patience  time.Duration // with a client that does not read its page

	closed         atomic.Bool
	resultBytesOut prometheus.Counter
}

// New returns an endpoint. It reads the sealing key, or generates one in the data folder.
func New(cfg *config.Config, pipeline *execute.Pipeline, gate *signin.Gate, journal audit.Journal, trino *upstream.Client) (*Endpoint, error) {
	secret, err := seal.LoadSecret(cfg)
	if err != nil {
		return nil, err
	}
	sealer, err := newSealer(secret, max(minLinkLifetime, 2*cfg.Queries.ClientTimeout))
	if err != nil {
		return nil, err
	}
	return &Endpoint{
		pipeline:  pipeline,
		gate:      gate,
		journal:   journal,
		info:      &infoCache{trino: trino},
		sealer:    sealer,
		publicURL: cfg.PublicURL,
		proxies:   cfg.BehindProxy,
		compress:  !cfg.Queries.DisableCompression,
		patience:  cfg.Queries.ClientTimeout,
		resultBytesOut: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "sluice_result_bytes_total", Help: "Bytes of rows passed to clients, before compression.",
		}),
	}, nil
}

// The routes that lead to one query. Each is followed by its id.
const (
	pageRoute  = "/v1/statement/executing/"
	stageRoute = "/v1/statement/partialCancel/"
	queryRoute = "/v1/query/"
)

// infoRoute is the console's page of a query, and is followed by its request id. Trino's own would show the rewritten SQL.
const infoRoute = "/console/queries?id="

// Register adds the protocol's routes to mux.
func (d *Endpoint) Register(mux *http.ServeMux) {
	mux.HandleFunc("POST /v1/statement", d.signedIn(d.submit))
	mux.HandleFunc("HEAD /v1/statement", d.signedIn(func(http.ResponseWriter, *http.Request, plan.Request) {}))
	mux.HandleFunc("DELETE "+queryRoute+"{id}", d.signedIn(d.cancelByID))

	// As in Trino the link is the only credential, so a query outlives its token.
	mux.HandleFunc("GET "+pageRoute+"{id}/{link}", d.linked(pageRoute, d.next))
	mux.HandleFunc("HEAD "+pageRoute+"{id}/{link}", d.linked(pageRoute, d.heartbeat))
	mux.HandleFunc("DELETE "+pageRoute+"{id}/{link}", d.linked(pageRoute, d.cancel))
	mux.HandleFunc("DELETE "+stageRoute+"{id}/{link}", d.linked(stageRoute, d.cancelStage))
	mux.HandleFunc("GET "+downloadRoute+"{id}/{link}", d.download)
	mux.HandleFunc("GET "+ackRoute+"{id}/{link}", d.acknowledge)

	mux.HandleFunc("GET /v1/info", d.serverInfo)
}

// signedIn wraps a handler that needs to know its caller.
func (d *Endpoint) signedIn(handle func(http.ResponseWriter, *http.Request, plan.Request)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		req, err := d.gate.Admit(w, r, d.pipeline.Anonymous)
		if err != nil {
			http.Error(w, err.Error(), signin.Status(err))
			return
		}
		handle(w, r, plan.Request{Origin: req})
	}
}

// baseURL returns the address at which the client reaches the gateway.
func (d *Endpoint) baseURL(r *http.Request) string {
	switch {
	case d.publicURL != "":
		return d.publicURL
	case r.TLS != nil:
		return "https://" + r.Host
	}
	return "http://" + r.Host
}

// Close makes the endpoint turn new statements away. Open queries are still served.
func (d *Endpoint) Close() { d.closed.Store(true) }

// Describe implements prometheus.Collector.
func (d *Endpoint) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(d, out) }

// Collect implements prometheus.Collector.
func (d *Endpoint) Collect(out chan<- prometheus.Metric) { out <- d.resultBytesOut }

// writeError answers a request that has failed without ending its query. Every
// client repeats a request that gets 503.
func writeError(w http.ResponseWriter, err error) {
	message, status := "The request was cut off", http.StatusServiceUnavailable
	if e, ok := errors.AsType[*failure.Error](err); ok {
		message, status = e.Message, http.StatusInternalServerError
	}
	switch {
	case errors.Is(err, upstream.ErrUnavailable):
		status = http.StatusServiceUnavailable
	case errors.Is(err, upstream.ErrPageGone):
		message, status = "This page is gone: only the latest page of a query can be read again", http.StatusGone
	case errors.Is(err, upstream.ErrSegmentGone), errors.Is(err, execute.ErrStopped):
		status = http.StatusGone
	case errors.Is(err, execute.ErrNotOwner):
		message, status = "Access Denied: "+execute.ErrNotOwner.Error(), http.StatusForbidden
	}
	http.Error(w, message, status)
}
