package main

import "context"

func (g *gateway) openAdmin(context.Context) error { return nil }
