package workflow

import (
	"time"

	"sluice/internal/authz"
	"sluice/internal/governance"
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

// Keys are made by package signin.
var Keys = Owned[store.Key, Key]{
	Kind: store.Keys, owner: keyOwner, status: keyStatus,
	view: ShowKey,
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

// ShowKey returns a key without its secret.
func ShowKey(c *Call, meta Meta, k store.Key) Key {
	return Key{Meta: meta, Owner: keyOwner(k), Label: k.Label, Scopes: k.Scopes, Status: keyStatus(c.State, meta.ID, k), Created: k.Created, Expires: k.Expires}
}

// Bookmark is what a favorite points at. It is never looked up, so it tells nothing of what exists.
type Bookmark struct {
	Type   string `json:"type" enum:"table,schema,project,draft,query"`
	Target string `json:"target" minLength:"1" maxLength:"10000" doc:"A name, an id, or a query's text."`
	Label  string `json:"label,omitempty" maxLength:"200"`
}

// Favorite is a bookmark that only its owner sees.
type Favorite struct {
	Meta
	StoredFavorite
}

// StoredFavorite is what the store keeps of a Favorite.
type StoredFavorite struct {
	Bookmark
	Owner   governance.Grantee `json:"owner"`
	Created time.Time          `json:"created"`
}

// Favorites leave no audit event.
var Favorites = Owned[StoredFavorite, Favorite]{
	Kind: store.DefineQuiet[StoredFavorite]("favorite"), private: true, limit: 200,
	owner: func(f StoredFavorite) governance.Grantee { return f.Owner },
	view:  func(_ *Call, meta Meta, f StoredFavorite) Favorite { return Favorite{meta, f} },
}

// AddFavorite refuses a second one with the same target.
func AddFavorite(c *Call, b Bookmark) (Favorite, error) {
	id := NewID()
	return Favorites.save(c, id, "create", "", func(ch *authz.Change) error {
		for _, f := range Favorites.All(ch.Tx) {
			if f.Owner == ch.Self() && f.Type == b.Type && f.Target == b.Target {
				return AlreadyExists("favorite", f.Target)
			}
		}
		return Favorites.add(ch, id, StoredFavorite{b, ch.Self(), Now()})
	})
}
