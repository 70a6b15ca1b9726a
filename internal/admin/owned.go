package admin

import (
	"errors"
	"net/http"
	"time"

	"sluice/internal/authz"
	"sluice/internal/identity"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/workflow"
)

// OwnedFilter is the input of a list of records that have owners.
type OwnedFilter struct {
	Paging
	Owner  string `query:"owner" maxLength:"600" doc:"A person's name, or service:CLIENT."`
	Status string `query:"status" maxLength:"20"`
}

func ownedRoutes[T, V any](r *router, records workflow.Owned[T, V]) {
	path, what := pathOf(records.Name()), workflow.Noun(records.Name())
	handle(r, "GET "+path, "List "+what+"s", signedIn, func(c *workflow.Call, in *OwnedFilter) (Page[V], error) {
		owner := workflow.OwnerNamed(in.Owner)
		return pageOf(in.Paging, records.All(c.State), func(id string, value T) (*V, error) { return records.Listed(c, id, value, owner, in.Status) })
	})
	handle(r, "GET "+path+"/{id}", "Read one "+what, signedIn, func(c *workflow.Call, in *Ref) (V, error) { return records.Read(c, in.ID) })
	handle(r, "DELETE "+path+"/{id}", "Delete one "+what, signedIn, func(c *workflow.Call, in *Target) (workflow.Meta, error) {
		return workflow.Meta{ID: in.ID}, records.Remove(c, in.ID, in.Reason, in.expected(workflow.AnyVersion))
	})
}

// NewKey says what a key is to be like.
type NewKey struct {
	Label   string    `json:"label,omitempty"`
	Scopes  []string  `json:"scopes,omitempty" doc:"Some of the token's; all of them by default."`
	Expires time.Time `json:"expires,omitzero" doc:"In 30 days by default."`
}

func personalRoutes(r *router, gate *signin.Gate, records *store.Store) {
	ownedRoutes(r, workflow.Favorites)
	handle(r, "POST /api/favorites", "Add a favorite", signedIn, func(c *workflow.Call, in *struct{ Body workflow.Bookmark }) (workflow.Favorite, error) {
		return workflow.AddFavorite(c, in.Body)
	}, creates)
	ownedRoutes(r, workflow.Keys)
	handle(r, "POST /api/keys", "Make a key", signedIn, func(c *workflow.Call, in *struct{ Body NewKey }) (workflow.Key, error) {
		minted, err := gate.MintKey(c.Ctx, identity.Origin{ID: c.Subject.RequestID, Caller: c.Caller, ClientIP: c.Subject.ClientIP}, signin.KeyRequest(in.Body))
		if err != nil {
			return workflow.Key{}, keyRefusal(err)
		}
		key := workflow.ShowKey(c, workflow.MetaOf(records.State(), store.Keys, minted.ID), minted.Key)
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
