package admin

import (
	"time"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/store"
)

const maxFavorites = 200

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

var favorites = owned[StoredFavorite, Favorite]{
	kind: store.DefineQuiet[StoredFavorite]("favorite"), private: true,
	owner: func(f StoredFavorite) governance.Grantee { return f.Owner },
	view:  func(_ *call, meta Meta, f StoredFavorite) Favorite { return Favorite{meta, f} },
}

func (a *API) favoriteRoutes() {
	favorites.routes(a, "/api/favorites")
	handle(a, "POST /api/favorites", "Add a favorite", signedIn, func(c *call, in *struct{ Body Bookmark }) (Favorite, error) {
		id := newID()
		err := c.apply("favorite.create", "", func(ch *authz.Change) error {
			for _, f := range favorites.kind.All(ch.Tx) {
				if f.Owner == ch.Self() && f.Type == in.Body.Type && f.Target == in.Body.Target {
					return errExists("favorite", f.Target)
				}
			}
			return favorites.add(ch, id, StoredFavorite{in.Body, ch.Self(), now()}, maxFavorites)
		})
		if err != nil {
			return Favorite{}, err
		}
		return favorites.show(c, id)
	}, creates)
}
