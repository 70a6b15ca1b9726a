package main

import "context"

func (g *gateway) openAudit(context.Context) error { return nil }
