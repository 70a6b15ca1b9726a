package main

import (
	"context"

	"sluice/internal/admin"
	"sluice/internal/admin/console"
)

func (g *gateway) openAdmin(ctx context.Context) error {
	api, err := admin.New(admin.Parts{
		Config: g.cfg, Log: g.log, Store: g.store, Engine: g.engine, Gate: g.gate,
		Pipeline: g.pipeline, Journal: g.journal, Trino: g.trino, Version: version(),
	})
	if err != nil {
		return err
	}
	api.Register(g.mux)
	console.Register(g.mux, g.gate)
	g.watchers = append(g.watchers, api.Watch)
	return api.OfferBootstrap(ctx)
}
