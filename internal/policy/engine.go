// Package policy answers questions about what a caller may do, by evaluating
// Rego on the contract of Trino's OPA plugin.
package policy

import (
	"context"
	"errors"
	"log/slog"

	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/schema"
)

var errNoPolicy = errors.New("no policy is loaded")

// Options are what an Engine needs besides its configuration.
type Options struct {
	DataDir  string
	OnChange func(Change)
	Logger   *slog.Logger
}

// Change describes a new revision.
type Change struct {
	Revision, Previous string
	Source             string // start, file, bundle or tags
	Summary            string
}

// Engine holds the policy in force.
type Engine struct{}

// Open loads the policy.
func Open(config.Policy, Options) (*Engine, error) { return nil, errNoPolicy }

// Watch reloads the policy until ctx ends.
func (e *Engine) Watch(context.Context) {}

// Snapshot returns the policy in force.
func (e *Engine) Snapshot() *Snapshot { return &Snapshot{} }

// Snapshot is one revision.
type Snapshot struct{}

func (s *Snapshot) Revision() string               { return "" }
func (s *Snapshot) Name() string                   { return "" }
func (s *Snapshot) For(*identity.Principal) *Asker { return &Asker{} }

// Asker asks on behalf of one caller.
type Asker struct{}

func (a *Asker) Allow(context.Context, Action) (Verdict, error) { return Verdict{}, errNoPolicy }
func (a *Asker) Filter(context.Context, Operation, []Resource) ([]bool, error) {
	return nil, errNoPolicy
}
func (a *Asker) FilterColumns(context.Context, schema.Name, []string) ([]bool, error) {
	return nil, errNoPolicy
}
func (a *Asker) RowFilters(context.Context, Read) ([]Expression, error) { return nil, errNoPolicy }
func (a *Asker) Masks(context.Context, Read, []schema.Column) ([]Expression, error) {
	return nil, errNoPolicy
}
func (a *Asker) ChecksFunction(context.Context, string) (bool, error) { return false, errNoPolicy }
func (a *Asker) Impersonate(context.Context, string) (*identity.Principal, Verdict, error) {
	return nil, Verdict{}, errNoPolicy
}
func (a *Asker) Limits(context.Context) (Limits, error) { return Limits{}, errNoPolicy }
func (a *Asker) Cached() bool                           { return false }
