package policy

import (
	"context"

	"sluice/internal/identity"
	"sluice/internal/schema"
)

// Impersonate asks whether the caller may act as user, and if so returns the
// principal to act as: that person, with the caller's scopes.
//
// Nothing but the name is known of the person. A policy that reads groups
// would take that for "in no group" and could drop a mask, so it refuses.
func (a *Asker) Impersonate(ctx context.Context, user string) (*identity.Principal, Verdict, error) {
	verdict, err := a.Allow(ctx, Action{Operation: ImpersonateUser, Resource: Resource{Kind: User, Name: schema.Name{Object: user}}})
	if !verdict.Allowed {
		return nil, verdict, err
	}
	if a.snapshot.habits.membership {
		return nil, Verdict{Reason: "the gateway has no trusted source for that user's groups; send the user's own token"}, nil
	}
	return &identity.Principal{
		Name: user, Type: identity.User, Scopes: a.caller.Scopes, Issuer: a.caller.Issuer, Client: a.caller.Client,
	}, verdict, nil
}
