package main

import (
	"context"

	"sluice/internal/authz"
	"sluice/internal/signin"
)

func (g *gateway) openSignIn(context.Context) (err error) {
	if g.gate, err = signin.NewGate(g.cfg, g.journal, g.store); err != nil {
		return err
	}
	g.gate.OnSignIn(authz.New(g.engine).NoteSignIn)
	g.pipeline.UseDirectory(g.gate.Directory())
	g.gate.Register(g.mux)
	g.metrics = append(g.metrics, g.gate)
	return nil
}
