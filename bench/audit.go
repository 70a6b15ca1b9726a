package main

import "context"

func (b *bench) auditing(context.Context) error { return nil }
