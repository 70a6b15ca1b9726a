package main

import (
	"context"
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/tags"
)

// registerOperations adds the routes for probes and monitoring, which need no token.
func registerOperations(mux *http.ServeMux, ready func(context.Context) error, engine *policy.Engine, parts []prometheus.Collector) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "ok")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := ready(r.Context()); err != nil {
			http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
		// Still ready: one bad edit would otherwise take every replica out at once.
		if engine.Stale() != nil {
			fmt.Fprintln(w, "the newest policy cannot be loaded, so the last good one is in force; the log has the cause")
		}
	})

	build := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "sluice_build_info", Help: "Always 1; the label is the gateway's version.",
		ConstLabels: prometheus.Labels{"version": version()},
	})
	build.Set(1)
	registry := prometheus.NewRegistry()
	registry.MustRegister(build, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(parts...)
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
}

func staleMetric(engine *policy.Engine) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "sluice_policy_stale", Help: "1 while the newest policy cannot be loaded and the last good one is in force.",
	}, func() float64 {
		if engine.Stale() != nil {
			return 1
		}
		return 0
	})
}

func rollbackMetric(records *store.Store) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "sluice_store_rolled_back_timestamp_seconds", Help: "When the store was last found to have lost changes; 0 if not since the start.",
	}, func() float64 { return float64(records.RolledBackAt()) })
}

func syncMetric(synced *tags.Sync) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "sluice_tags_synced_timestamp_seconds", Help: "When column tags were last synced; 0 if not since the start.",
	}, func() float64 { return float64(synced.SyncedAt()) })
}
