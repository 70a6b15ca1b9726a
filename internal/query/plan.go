// Package query is the pipeline that every door sends its statements through.
package query

import (
	"context"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/upstream"
)

// Request is one statement from a caller who has signed in.
type Request struct {
	ID       string
	Caller   *identity.Principal
	Actor    string
	ClientIP string
	SQL      string
	Session  upstream.Session
}

// Plan is the decision on a statement and, if it may run, what to send.
type Plan struct {
	Refusal  *failure.Error
	Decision audit.Decision
	SQL      string
	Session  upstream.Session
	Limits   policy.Limits
	Warnings []string
	Trail    Trail
}

// Planner turns requests into plans.
type Planner struct{}

// NewPlanner returns a planner.
func NewPlanner(*policy.Engine, *upstream.Client, *config.Config) *Planner { return &Planner{} }

// Plan refuses every statement.
func (p *Planner) Plan(context.Context, Request) *Plan {
	return &Plan{Refusal: failure.New(failure.NotSupported, "No statement is supported")}
}

// Finished is told of each query that ends.
func (p *Planner) Finished(*Trail) {}

// MayCancel reports whether caller may cancel a query.
func (p *Planner) MayCancel(context.Context, *identity.Principal, string) (bool, error) {
	return false, nil
}
