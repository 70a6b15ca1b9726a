// Package authz makes the changes that people ask for, by SQL or by the API,
// with the checks that every one of them needs.
//
// A change is a function that edits the store and says, as it goes, what its
// author must be allowed. Apply runs it in one transaction, judges the result
// as a whole, and commits it or, under two_person, keeps it for an approver:
//
//	result, err := service.Apply(ctx, actor, "grant", reason, func(c *authz.Change) error {
//		return c.Grant(g)
//	})
//
// Who may do what is decided in policies/sluice/administration.rego. Only the
// tiers of the API are known here.
package authz

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/yamlfile"
)

// MaxReasonBytes bounds the reason for a change.
const MaxReasonBytes = 2000

// Service changes the store that is under a policy.
type Service struct {
	engine *policy.Engine
	// building is held by a change that is slow to build, so that two do not outdate each other's rules.
	building sync.Mutex
}

// maxAttempts is how often such a change is built, if files or other gateways outdate it.
const maxAttempts = 10

// New returns the service for an engine. Without a store it can only Try.
func New(engine *policy.Engine) *Service { return &Service{engine: engine} }

// Change is a change in the making. Its Authorizer goes by the state before it.
type Change struct {
	*store.Tx
	*Authorizer

	candidates *policy.Candidates
	compared   *compared
	warnings   []string
	approved   bool
}

// Result is what a change came to.
type Result struct {
	Edits    []store.Edit
	Warnings []string
	// Widens is set if the author would reach more data through it.
	Widens bool
	// Openings are what it opens of the data that other projects protect.
	Openings []governance.Opening
	// Proposal is set if nothing has changed yet, because it waits for a second approver.
	Proposal string
	// After is the policy with the change.
	After *policy.Snapshot
}

// Apply makes a change, whole or not at all. Its error is an *Error, one of
// the store's, the policy's *failure.Error, or what edit returned. edit must be
// quick, must not call the store or Trino, and may be run several times.
func (s *Service) Apply(ctx context.Context, actor Actor, action, reason string, edit func(*Change) error) (result Result, err error) {
	if len(reason) > MaxReasonBytes {
		return result, Invalidf("reason", "a reason has at most %d bytes", MaxReasonBytes)
	}
	event := audit.AdminChange{Subject: actor.Subject, Action: action, Reason: reason}
	candidates, known := s.engine.Candidates(), &compared{}
	attempt := func() error {
		candidates.InTurn = true
		return s.engine.Store().Update(ctx, event, func(tx *store.Tx) (err error) {
			result, err = change(ctx, actor, s.engine.Snapshot(), tx, candidates, known).apply(edit) // the store has just brought it up to date
			return err
		})
	}
	if err = attempt(); !errors.Is(err, policy.ErrSlow) {
		return result, err
	}
	// Its rules are built outside the store's turn, and it is then made again.
	s.building.Lock()
	defer s.building.Unlock()
	for range maxAttempts {
		snapshot := s.engine.Snapshot()
		candidates.InTurn = false
		if _, err := change(ctx, actor, snapshot, store.Begin(snapshot.State()), candidates, known).run(edit); err != nil && !snapshot.Behind() {
			return Result{}, err
		}
		if err = attempt(); !errors.Is(err, policy.ErrSlow) {
			return result, err
		}
	}
	return Result{}, Refusef(Conflict, "busy", "the rules kept changing while this change was being checked, so nothing was changed; try again")
}

// Try is Apply without effect, on a given revision.
func (s *Service) Try(ctx context.Context, snapshot *policy.Snapshot, actor Actor, edit func(*Change) error) (Result, error) {
	return change(ctx, actor, snapshot, store.Begin(snapshot.State()), s.engine.Candidates(), &compared{}).run(edit)
}

func change(ctx context.Context, actor Actor, snapshot *policy.Snapshot, tx *store.Tx, candidates *policy.Candidates, known *compared) *Change {
	return &Change{Tx: tx, Authorizer: NewAuthorizer(ctx, snapshot, actor), candidates: candidates, compared: known}
}

// apply is run in the store's turn.
func (c *Change) apply(edit func(*Change) error) (result Result, err error) {
	result, err = c.run(edit)
	if c.snapshot.Behind() && (err != nil || !c.OnlyRestricts() || result.Widens || len(result.Openings) > 0 || c.losesRights()) {
		return result, policy.ErrSlow
	} else if err != nil {
		return result, err
	}
	c.Event.WidensOwnAccess = c.Event.WidensOwnAccess || result.Widens
	c.Event.Opens = c.Describe(result.Openings)
	if result.Widens && !c.approved && c.snapshot.Model().TwoPerson() {
		result.Proposal, err = c.propose(result.Edits)
	}
	return result, err
}

// losesRights reports whether a change that is not yet in force takes a role or a tier from the actor.
func (c *Change) losesRights() bool {
	inForce, newest, id := c.snapshot.State(), c.Before(), store.UserID(c.Caller.Name)
	if store.Users.Version(inForce, id) != store.Users.Version(newest, id) {
		return true
	}
	for id, g := range store.Grants.All(inForce) {
		if g.Privilege == governance.Assignee && store.Grants.Version(newest, id) == 0 && c.snapshot.EffectiveGrants(c.Caller).Has(g.Grantee) {
			return true
		}
	}
	return false
}

func (c *Change) run(edit func(*Change) error) (result Result, err error) {
	if err := cmp.Or(edit(c), c.Err()); err != nil {
		return result, err
	}
	c.clearLeftovers()
	r := &review{Change: c, edits: c.Edits()}
	if err := cmp.Or(r.checkEnforced(), r.checkScopes()); err != nil {
		return result, err
	}
	if r.after, err = c.candidates.Of(c.After()); err != nil {
		return result, invalidPolicy(err)
	}
	result = Result{Edits: r.edits, After: r.after, Warnings: c.warnings, Openings: r.openings()}
	if err := cmp.Or(r.checkTiers(), r.checkOpenings(result.Openings)); err != nil {
		return result, err
	}
	result.Widens, err = r.widens()
	return result, err
}

// Warn adds to what the author is told.
func (c *Change) Warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(c.warnings, warning) {
		c.warnings = append(c.warnings, warning)
	}
}

func invalidPolicy(err error) error {
	problems, ok := errors.AsType[yamlfile.Problems](err)
	if !ok {
		return err
	}
	e := Invalidf("", "the policy would be invalid, so nothing was changed: %s", problems[0].Message)
	e.Problems = problems
	return e
}
