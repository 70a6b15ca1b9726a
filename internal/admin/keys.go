package admin

import (
	"errors"
	"net/http"
	"time"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/signin"
	"sluice/internal/store"
)

// Key is an API key.
type Key struct {
	Meta
	Owner   governance.Grantee `json:"owner"`
	Label   string             `json:"label,omitempty"`
	Scopes  []string           `json:"scopes,omitempty"`
	Status  string             `json:"status" enum:"active,expired,revoked"`
	Created time.Time          `json:"created"`
	Expires time.Time          `json:"expires"`
	Secret  string             `json:"secret,omitempty" doc:"Only in the reply that makes the key."`
}

// NewKey says what a key is to be like.
type NewKey struct {
	Label   string    `json:"label,omitempty"`
	Scopes  []string  `json:"scopes,omitempty" doc:"Some of the token's; all of them by default."`
	Expires time.Time `json:"expires,omitzero" doc:"In 30 days by default."`
}

var keys = owned[store.Key, Key]{
	kind: store.Keys, owner: keyOwner, status: keyStatus,
	view: func(c *call, meta Meta, k store.Key) Key {
		return Key{Meta: meta, Owner: keyOwner(k), Label: k.Label, Scopes: k.Scopes, Status: keyStatus(c.state, meta.ID, k), Created: k.Created, Expires: k.Expires}
	},
}

func keyOwner(k store.Key) governance.Grantee { return governance.NewGrantee(k.OwnerType, k.Owner) }

func keyStatus(v store.View, _ string, k store.Key) string {
	switch {
	case !k.Expires.After(time.Now()):
		return "expired"
	case k.Revoked(v):
		return "revoked"
	}
	return "active"
}

func (a *API) keyRoutes() {
	keys.routes(a, "/api/keys")
	handle(a, "POST /api/keys", "Make a key", signedIn, func(c *call, in *struct{ Body NewKey }) (Key, error) {
		minted, err := a.Gate.MintKey(c.ctx, c.req, signin.KeyRequest(in.Body))
		if err != nil {
			return Key{}, keyRefusal(err)
		}
		key := keys.view(c, metaOf(a.Store.State(), store.Keys, minted.ID), minted.Key)
		key.Secret = minted.Secret
		return key, nil
	}, creates)
}

func keyRefusal(err error) error {
	if mistake, ok := errors.AsType[*signin.KeyFieldError](err); ok {
		return authz.Invalidf(mistake.Field, "%v", mistake)
	}
	switch {
	case errors.Is(err, store.ErrUnavailable):
		return err
	case errors.Is(err, signin.ErrMayNotMintKey):
		return authz.Refusef(authz.Forbidden, "sign_in", "%v", err)
	case errors.Is(err, signin.ErrTooManyKeys):
		return authz.Refusef(authz.Conflict, "limit", "%v", err)
	case errors.Is(err, identity.ErrDirectoryDown):
		return problemf(http.StatusServiceUnavailable, "%v", err)
	}
	return authz.Refusef(authz.Conflict, "directory", "%v", err)
}
