package signin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"sluice/internal/audit"
	"sluice/internal/identity"
	"sluice/internal/store"
)

const (
	defaultKeyLifetime = 30 * 24 * time.Hour
	maxKeysOfOwner     = 50
	maxLabelBytes      = 200
)

// The errors of MintKey, besides a *KeyFieldError and those of Directory.Person and Store.Update.
var (
	// ErrMayNotMintKey is for a caller who is not a person signed in at an issuer.
	ErrMayNotMintKey = errors.New("an API key is made by a person, with a token or in the console; another key, a proxy or a service cannot make one")
	// ErrTooManyKeys is for an owner who has as many keys as one may.
	ErrTooManyKeys = fmt.Errorf("you have %d API keys, counting those that have expired; delete one first", maxKeysOfOwner)
)

// KeyRequest says what an API key is to be like. Each field may be left out.
type KeyRequest struct {
	Label string `json:"label"`
	// Scopes are some of the caller's; nil means all of them.
	Scopes []string `json:"scopes"`
	// Expires is by default in 30 days, or as late as the configuration allows.
	Expires time.Time `json:"expires"`
}

// KeyFieldError is a mistake in one field of a KeyRequest.
type KeyFieldError struct{ Field, Problem string }

func (e *KeyFieldError) Error() string { return e.Field + " " + e.Problem }

// MintedKey is a new API key. Secret is kept nowhere, so it can be shown only now.
type MintedKey struct {
	ID, Secret string
	store.Key
}

// MintKey makes an API key for the caller of an admitted request, and records that.
func (g *Gate) MintKey(ctx context.Context, req identity.Origin, wanted KeyRequest) (*MintedKey, error) {
	maker, now := req.Caller, time.Now().UTC().Truncate(time.Second)
	if !maker.MayMakeKey() {
		return nil, ErrMayNotMintKey
	}
	key := store.Key{
		Owner: maker.Name, OwnerType: string(maker.Type), Issuer: maker.Issuer, Client: maker.Client,
		Label: wanted.Label, Scopes: maker.Scopes, Created: now, Expires: now.Add(min(defaultKeyLifetime, g.maxKeyLifetime)),
	}
	if wanted.Scopes != nil {
		key.Scopes = slices.Compact(slices.Sorted(slices.Values(wanted.Scopes)))
	}
	if !wanted.Expires.IsZero() {
		key.Expires = wanted.Expires.UTC()
	}
	if err := g.checkKey(key, maker.Scopes); err != nil {
		return nil, err
	}
	if _, err := g.directory.Person(ctx, maker.Name); err != nil {
		return nil, fmt.Errorf("an API key would not work for you: %w", err)
	}

	minted := &MintedKey{Key: key}
	err := g.records.Update(ctx, audit.AdminChange{Subject: req.Subject(), Action: "key.create"}, func(tx *store.Tx) error {
		if err := admissible(tx.Before(), maker); err != nil { // the request may have been held open since
			return err
		}
		if keysOf(tx, maker.Name) >= maxKeysOfOwner {
			return ErrTooManyKeys
		}
		minted.ID, minted.Secret = store.NewKey(tx, key)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return minted, nil
}

func (g *Gate) checkKey(key store.Key, held []string) error {
	latest := time.Now().Add(g.maxKeyLifetime)
	switch {
	case len(key.Label) > maxLabelBytes || !utf8.ValidString(key.Label) || strings.ContainsFunc(key.Label, unicode.IsControl):
		return &KeyFieldError{"label", fmt.Sprintf("must be one line of text, of at most %d bytes", maxLabelBytes)}
	case slices.ContainsFunc(key.Scopes, func(scope string) bool { return !slices.Contains(held, scope) }):
		return &KeyFieldError{"scopes", fmt.Sprintf("must be among those of your token, which are %q", held)}
	case !key.Expires.After(time.Now()) || key.Expires.After(latest):
		return &KeyFieldError{"expires", "must be in the future, and no later than " + latest.UTC().Format(time.RFC3339)}
	}
	return nil
}

func keysOf(records store.View, owner string) (count int) {
	owner = store.UserID(owner)
	for _, key := range store.Keys.All(records) {
		if store.UserID(key.Owner) == owner {
			count++
		}
	}
	return count
}
