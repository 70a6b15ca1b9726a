package main

import "context"

func (g *gateway) openPostgres(context.Context) error { return nil }
