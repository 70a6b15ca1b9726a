package policy

import (
	"context"
	"errors"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/failure"
	"sluice/internal/identity"
)

// Impersonate asks whether the caller may act as user, and if so returns the
// principal to act as: that person, with the caller's scopes. All that is
// known of the person but the name comes from the gateway's directory.
func (a *Evaluator) Impersonate(ctx context.Context, user string) (*identity.Principal, Verdict, error) {
	person, unknown := a.caller.Directory.Person(ctx, user)
	var groups []string // nil if there is no source
	switch {
	case unknown == nil:
		user, groups = person.Name, append([]string{}, person.Groups...)
	case errors.Is(unknown, identity.ErrDirectoryDown):
		return nil, Verdict{}, failure.New(failure.GenericInternal, "Cannot act as another user: %s", unknown.Error())
	case !errors.Is(unknown, identity.ErrNoDirectory):
		groups = []string{} // so that a denial does not tell who exists, or is shut out
	}
	if verdict, err := a.MayImpersonate(ctx, user, groups); !verdict.Allowed {
		return nil, verdict, err
	}
	if unknown != nil {
		// A policy that reads groups would take the person for one in no group, and could drop a mask.
		onlyTheName := errors.Is(unknown, identity.ErrNoDirectory) || errors.Is(unknown, identity.ErrUnknownUser)
		if !onlyTheName || a.snapshot.dependencies.membership {
			return nil, Verdict{Reason: unknown.Error() + "; send the user's own token"}, nil
		}
		person = identity.Named(user)
		person.Issuer = a.caller.Issuer
	}
	person.SignIn, person.Scopes, person.Client = identity.ByService, a.caller.Scopes, a.caller.Client
	return person, Verdict{Allowed: true}, nil
}

// MayImpersonate asks the plugin's question, with the person's groups if they are known.
func (a *Evaluator) MayImpersonate(ctx context.Context, user string, groups []string) (Verdict, error) {
	a.begin("impersonate", ImpersonateUser)
	a.key.text(user)
	a.key.value(groups != nil)
	a.key.list(groups)
	return remember(a, func() (Verdict, error) {
		person := []field{textItem("user", user)}
		if groups != nil {
			person = append(person, item("groups", textArray(groups)))
		}
		resource := item("resource", ast.ObjectTerm(item("user", ast.ObjectTerm(person...))))
		if allowed, err := a.allows(ctx, ImpersonateUser, resource); allowed || err != nil {
			return Verdict{Allowed: allowed}, err
		}
		return a.denial(ctx, ImpersonateUser, []field{resource})
	})
}
