package main

import (
	"context"
	"fmt"

	"sluice/internal/protocol/postgres"
)

func (g *gateway) openPostgres(context.Context) error {
	if g.cfg.Postgres.Listen == "" {
		return nil
	}
	endpoint, err := postgres.Listen(g.cfg, g.pipeline, g.gate, g.tls, version(), g.log)
	if err != nil {
		return fmt.Errorf("open postgres.listen: %w", err)
	}
	g.log.Info("listening for PostgreSQL clients", "address", endpoint.Addr())
	g.metrics, g.watchers, g.endpoints = append(g.metrics, endpoint), append(g.watchers, endpoint.Serve), append(g.endpoints, endpoint)
	return nil
}
