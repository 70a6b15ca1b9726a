// Package workflow does the administration that takes more than one edit of the
// store: changes of rules, drafts, requests for access, the set-up of projects,
// audit exports and jobs. It knows no HTTP.
//
// Whatever a person changes goes through Call.Apply, and so through package authz.
package workflow

import (
	"context"
	"fmt"
	"log/slog"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/upstream"
)

// Service is what every call needs to check and make a change.
type Service struct {
	Changes *authz.Service
	Store   *store.Store
	Planner *plan.Planner
	Trino   *upstream.Client
	Log     *slog.Logger
}

// Call is one request. Its Authorizer goes by the policy as of its start.
type Call struct {
	*authz.Authorizer

	Ctx context.Context
	// State is that of the Authorizer or, once the call has made a change, the one after it.
	State   *store.State
	Outcome Outcome

	service *Service
}

// Outcome is what the reply to a change says beside the record.
type Outcome struct {
	Warnings        []string `json:"warnings,omitempty" readOnly:"true"`
	WidensOwnAccess bool     `json:"widens_own_access,omitempty" readOnly:"true"`
	Proposal        string   `json:"proposal,omitempty" readOnly:"true" doc:"With status 202: nothing has changed, and this proposal waits for a second approver."`
}

// Begin starts a call of an actor who has signed in.
func (s *Service) Begin(ctx context.Context, snapshot *policy.Snapshot, actor authz.Actor) *Call {
	return &Call{Authorizer: authz.NewAuthorizer(ctx, snapshot, actor), Ctx: ctx, State: snapshot.State(), service: s}
}

// Apply makes a change as the caller. Outcome says what it came to.
func (c *Call) Apply(action, reason string, edit func(*authz.Change) error) error {
	result, err := c.service.Changes.Apply(c.Ctx, c.Actor, action, reason, edit)
	if err != nil {
		return err
	}
	c.State = result.After.State()
	c.Outcome = Outcome{append(c.Outcome.Warnings, result.Warnings...), c.Outcome.WidensOwnAccess || result.Widens, result.Proposal}
	return nil
}

// Warn adds to what the caller is told.
func (c *Call) Warn(format string, args ...any) {
	c.Outcome.Warnings = append(c.Outcome.Warnings, fmt.Sprintf(format, args...))
}

// Try is Apply without effect.
func (c *Call) Try(edit func(*authz.Change) error) (authz.Result, error) {
	return c.service.Changes.Try(c.Ctx, c.Snapshot(), c.Actor, edit)
}

// Statement returns a request to plan SQL as the caller.
func (c *Call) Statement(sql string) plan.Request {
	return plan.Request{Origin: identity.Origin{ID: c.Subject.RequestID, Caller: c.Caller, ClientIP: c.Subject.ClientIP}, SQL: sql, Session: upstream.Session{Source: "sluice-api"}}
}

// TwoPerson reports whether a change that widens its author's access needs a second approver.
func (c *Call) TwoPerson() bool {
	return c.Snapshot().Model() != nil && c.Snapshot().Model().TwoPerson()
}

// gatewaySubject is the subject of what the gateway does unasked.
func gatewaySubject() audit.Subject {
	return audit.Subject{RequestID: audit.NewRequestID(), SubjectID: "gateway", SubjectType: "system"}
}
