package plan

import (
	"context"
	"fmt"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// access puts questions to the policy for one caller, and words its denials as Trino does.
type access struct {
	ctx      context.Context
	snapshot *policy.Snapshot
	caller   *identity.Principal // under impersonation, the person
	subject  audit.Subject
	ask      *policy.Evaluator // nil until the caller is identified

	refusedPurpose error // why the session may not name the one that it does

	// These are set by admit.
	limits     policy.Limits
	restricted bool // something could be hidden from the caller
}

func newAccess(ctx context.Context, snapshot *policy.Snapshot, req Request) *access {
	caller := *req.Caller
	caller.Session = identity.Session{Source: req.Session.Source, Address: req.ClientIP, ClientTags: req.Session.ClientTags, QueryID: req.ID}
	return &access{ctx: ctx, snapshot: snapshot, caller: &caller, subject: req.Subject()}
}

// impersonate goes on as the person whom a service has named, if it may act for them.
func (ac *access) impersonate(name string) error {
	if ac.caller.Type != identity.Service || name == "" || name == ac.caller.Name {
		return nil
	}
	person, verdict, err := ac.ask.Impersonate(ac.ctx, name)
	if err != nil {
		return err
	}
	if !verdict.Allowed {
		return deny(policy.Action{Operation: policy.ImpersonateUser, Resource: user(name)}, verdict, "User %s cannot impersonate user %s", ac.caller.Name, name)
	}
	ac.subject.ActorID, ac.subject.SubjectID, ac.subject.SubjectType = ac.caller.Name, person.Name, string(person.Type)
	person.Session = ac.caller.Session
	ac.caller, ac.ask = person, ac.snapshot.For(person)
	return nil
}

// admit refuses a caller who may run no statement.
func (ac *access) admit(gatewayUser string) (err error) {
	if why := ac.snapshot.State().Barred(ac.caller.Name, ac.caller.Client); why != "" { // it may have been queued since it signed in
		return failure.New(failure.PermissionDenied, "Access Denied: %s", failure.Sentence(why))
	}
	// Trino knows only names, and would give this caller the queries of another.
	if name := ac.caller.Name; name == gatewayUser || name == identity.Nobody.Name && ac.caller.Type != identity.Anonymous {
		return failure.New(failure.PermissionDenied, "Access Denied: The gateway keeps the name %s for itself; sign in under another", name)
	}
	if err := ac.require(policy.Action{Operation: policy.ExecuteQuery}, "execute query"); err != nil {
		return err
	}
	if ac.limits, err = ac.ask.Limits(ac.ctx); err != nil {
		return err
	}
	unrestricted, err := ac.ask.Unrestricted(ac.ctx)
	ac.restricted = !unrestricted || HasBlockedTables(ac.snapshot)
	return err
}

// usesGrants reports whether grants are in force.
func (ac *access) usesGrants() bool { return ac.snapshot.BuiltIn() }

func (ac *access) actor() authz.Actor { return authz.Actor{Caller: ac.caller, Subject: ac.subject} }

// currentGroups returns what current_groups gives: the groups as governance files name them.
func (ac *access) currentGroups() ([]string, error) {
	caller := ac.caller
	if caller.SignIn == identity.ByService && caller.Groups == nil && caller.Claims[identity.ClaimsUnknown] != nil {
		return nil, failure.New(failure.PermissionDenied, "Access Denied: The statement depends on current_groups, "+
			"and the gateway does not know the groups of %s; send the user's own token", caller.Name)
	}
	groups := make([]string, len(caller.Groups))
	for i, group := range caller.Groups {
		groups[i] = strings.TrimPrefix(group, "/")
	}
	return groups, nil
}

// may asks about an action, after asking about the catalog that it is in.
func (ac *access) may(action policy.Action) (policy.Verdict, error) {
	if r := action.Resource; r.Name.Catalog != "" && (r.Kind != policy.Catalog || action.Operation == policy.ShowSchemas) && r.Name.Parent() != builtin {
		if verdict, err := ac.ask.Allow(ac.ctx, accessTo(r.Name)); !verdict.Allowed {
			return verdict, err
		}
	}
	return ac.ask.Allow(ac.ctx, action)
}

// require refuses the statement unless the action is allowed. The words
// complete "Cannot …".
func (ac *access) require(action policy.Action, words string, args ...any) error {
	verdict, err := ac.may(action)
	if err != nil || verdict.Allowed {
		return err
	}
	return deny(action, verdict, "Cannot "+words, args...)
}

// deniedError is the refusal of an action, which the audit event is then about.
type deniedError struct {
	action  policy.Action
	refusal *failure.Error
}

func (d *deniedError) Error() string { return d.refusal.Error() }

func (d *deniedError) Unwrap() error { return d.refusal }

func deny(action policy.Action, verdict policy.Verdict, format string, args ...any) error {
	message := "Access Denied: " + fmt.Sprintf(format, args...)
	if verdict.Reason != "" {
		message += ": " + verdict.Reason
	}
	return &deniedError{action, failure.New(failure.PermissionDenied, "%s", message)}
}

// withGroupsWarning adds to a denial that the caller's token lacks the groups claim, if it does.
func (ac *access) withGroupsWarning(refusal *failure.Error) *failure.Error {
	if refusal.Code != failure.PermissionDenied {
		return refusal
	}
	explained := *refusal
	explained.Message = ac.caller.ExplainDenial(refusal.Message)
	return &explained
}

// requireVisibleByName is requireVisible before any look-up: the rights to "t" will do for "t$files".
func (ac *access) requireVisibleByName(read *resolve.Read) error {
	err := ac.requireVisible(read, read.Name)
	if i := strings.LastIndex(read.Name.Object, "$"); i > 0 && failure.Is(err, failure.PermissionDenied) && ac.requireVisible(read, within(read.Name, read.Name.Object[:i])) == nil {
		return nil
	}
	return err
}

// requireVisible refuses to read a table unless the caller may know of the one that
// usesGrants it, in the same words whether or not there is such a table.
func (ac *access) requireVisible(read *resolve.Read, governing schema.Name) error {
	action := selectFrom(governing)
	verdict, err := ac.may(action)
	if err != nil || verdict.Allowed {
		return err
	}
	// A policy may allow some columns and not the table as such.
	if listed, err := ac.visible([][]string{governing.Parts()}); err != nil || listed[0] {
		return err
	}
	return deny(action, verdict, "Cannot select from table or view %s", read.Name)
}

// firstDenied returns the first of the actions that is denied, or nil.
func (ac *access) firstDenied(actions []policy.Action) (*policy.Action, policy.Verdict, error) {
	for i := range actions {
		if verdict, err := ac.may(actions[i]); !verdict.Allowed {
			return &actions[i], verdict, err
		}
	}
	return nil, policy.Verdict{}, nil
}

// grounds returns the roles, projects and grants behind an action. As a rule
// it was asked about before, and the answer is in the cache.
func (ac *access) grounds(action policy.Action) []string {
	if !ac.usesGrants() {
		return nil
	}
	verdict, _ := ac.ask.Allow(ac.ctx, action) // other questions decide, and report a failure
	return verdict.Grounds
}
