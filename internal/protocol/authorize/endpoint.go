// Package authorize is the endpoint through which other services ask the policy:
// POST /v1/authorize. It holds no rules. Whatever goes wrong, the reply says
// "allow": false, so a client that reads nothing else still refuses.
package authorize

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/signin"
)

// burstSeconds is how much of their ration anonymous callers may use at once.
const burstSeconds = 10

// Endpoint serves the route. It is a prometheus.Collector.
type Endpoint struct {
	prometheus.Collector

	engine    *policy.Engine
	gate      *signin.Gate
	journal   audit.Journal
	log       *slog.Logger
	anonymous *rate.Limiter

	allowed, refused prometheus.Counter
}

// New returns an endpoint.
func New(cfg config.Authorize, engine *policy.Engine, gate *signin.Gate, journal audit.Journal, log *slog.Logger) *Endpoint {
	requests := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "sluice_authorize_requests_total", Help: "Requests to /v1/authorize that were recorded, by decision.",
	}, []string{"decision"})
	return &Endpoint{
		Collector: requests,
		engine:    engine,
		gate:      gate,
		journal:   journal,
		log:       log,
		anonymous: rate.NewLimiter(rate.Limit(cfg.MaxAnonymousPerSecond), cfg.MaxAnonymousPerSecond*burstSeconds),
		allowed:   requests.WithLabelValues("allowed"),
		refused:   requests.WithLabelValues("refused"),
	}
}

// Register adds the route to mux.
func (d *Endpoint) Register(mux *http.ServeMux) { mux.HandleFunc("POST /v1/authorize", d.serve) }

func (d *Endpoint) tokenless(context.Context) *identity.Principal {
	if d.anonymous.Burst() == 0 {
		return nil
	}
	return identity.Nobody
}

func (d *Endpoint) serve(w http.ResponseWriter, r *http.Request) {
	from, err := d.gate.Admit(w, r, d.tokenless)
	w.Header().Set("X-Request-Id", from.ID)
	if err != nil {
		reply(w, signin.Status(err), policy.Denial(err.Error()))
		return
	}
	if from.Caller.Type == identity.Anonymous && !d.anonymous.Allow() {
		w.Header().Set("Retry-After", "1")
		reply(w, http.StatusTooManyRequests, policy.Denial("There are too many requests without a token; send one, or try again"))
		return
	}

	request, status, err := readRequest(w, r)
	request.ID = from.ID
	started, snapshot := time.Now(), d.engine.Snapshot()
	var decision policy.Decision
	if err == nil {
		if decision, err = snapshot.Authorize(r.Context(), from.Caller, request); err != nil {
			status = http.StatusInternalServerError
		}
	}
	if err != nil {
		decision = policy.Denial(err.Error())
	}
	record := event(from, snapshot, request, decision, time.Since(started))
	addGrounds(r.Context(), record, snapshot, from.Caller, request)
	if fault, ok := errors.AsType[*failure.Error](err); ok && fault.Cause != nil {
		record.Detail = fault.Cause.Error()
		d.log.Warn("authorization request failed", "request_id", from.ID, "cause", fault.Cause)
	}

	if d.journal.Append(record) != nil {
		reply(w, http.StatusServiceUnavailable,
			policy.Denial("The gateway cannot write its audit journal, and allows nothing until it can; tell its operator"))
		return
	}
	if decision.Allow {
		d.allowed.Inc()
	} else {
		d.refused.Inc()
	}
	reply(w, status, decision)
}

func reply(w http.ResponseWriter, status int, decision policy.Decision) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(decision) // the client may have gone
}
