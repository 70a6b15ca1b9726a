package main

import "context"

func (b *bench) postgresRows(context.Context) error { return nil }
