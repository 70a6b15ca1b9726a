package main

import (
	"context"

	"sluice/internal/protocol/signin"
)

func (g *gateway) openSignIn(context.Context) (err error) {
	g.gate, err = signin.NewGate(g.cfg, g.journal)
	g.metrics = append(g.metrics, g.gate)
	return err
}
