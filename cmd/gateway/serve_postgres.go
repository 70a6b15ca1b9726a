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
	door, err := postgres.Listen(g.cfg, g.pipeline, g.gate, g.tls, version(), g.log)
	if err != nil {
		return fmt.Errorf("open postgres.listen: %w", err)
	}
	g.log.Info("listening for PostgreSQL clients", "address", door.Addr())
	g.metrics, g.watchers, g.doors = append(g.metrics, door), append(g.watchers, door.Serve), append(g.doors, door)
	return nil
}
