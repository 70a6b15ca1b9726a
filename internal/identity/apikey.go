package identity

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// KeyOwner returns whom an API key stands for: its owner as the directory has
// them now, with the scopes that were recorded for the key.
func (d *Directory) KeyOwner(ctx context.Context, secret string) (*Principal, error) {
	id, key, found := d.records.State().KeyBySecret(secret)
	switch {
	case !found:
		return nil, errors.New("the API key is mistyped or has been deleted")
	case !time.Now().Before(key.Expires):
		return nil, fmt.Errorf("the API key expired at %s; make a new one", key.Expires.UTC().Format(time.RFC3339))
	case d.records.TooStale():
		return nil, errors.New("the API key cannot be checked, since the gateway's store has been out of reach for too long")
	case key.OwnerType != string(User):
		return nil, errors.New("the API key is not a person's; a service signs in with its client's id and secret")
	case !slices.ContainsFunc(d.mappings, func(m mapping) bool { _, own := m.local(key.Owner); return own && m.issuer == key.Issuer }):
		return nil, errors.New("the API key was made with a token of an issuer that the gateway no longer trusts with that name")
	}
	owner, err := d.Person(ctx, key.Owner)
	if err != nil {
		return nil, fmt.Errorf("the API key cannot be used: %w", err)
	}
	// Trino, quotas and transactions are to know the owner as they do by token.
	owner.Name, owner.Issuer, owner.Client = key.Owner, key.Issuer, key.Client
	owner.SignIn, owner.Key, owner.Scopes = ByKey, id, key.Scopes
	owner.Issued, owner.Expires = key.Created, key.Expires
	return owner, nil
}
