package admin

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/store"
)

const bootstrapLifetime = 7 * 24 * time.Hour

// bootstrapped has one record, with the time at which a token was used.
var bootstrapped = store.DefineQuiet[time.Time]("bootstrap")

const bootstrapID = "done"

// Bootstrap names the first ops user.
type Bootstrap struct {
	Token string `json:"token" maxLength:"200" doc:"The one in the gateway's log."`
	Name  string `json:"name" maxLength:"512" doc:"The person's name, as their tokens have it."`
}

func (a *API) bootstrapRoutes() {
	handle(a, "POST /api/users/bootstrap", "Make the first ops user", public, bootstrap, creates)
}

// OfferBootstrap logs a token with which the first ops user can be made, unless
// there is one. Only its hash is kept, so each start until then logs another.
func (a *API) OfferBootstrap(ctx context.Context) error {
	if a.isBootstrapped() {
		return nil
	}
	token := rand.Text()
	if err := a.Store.PutTicket(ctx, bootstrapTicket(token), nil, bootstrapLifetime); err != nil {
		return fmt.Errorf("store the bootstrap token: %w", err)
	}
	a.Log.Warn(`there is no ops user yet; to make one, POST {"token": …, "name": …} to /api/users/bootstrap`, "bootstrap_token", token)
	return nil
}

func bootstrapTicket(token string) string {
	return fmt.Sprintf("bootstrap/%x", sha256.Sum256([]byte(token)))
}

func (a *API) isBootstrapped() bool {
	return bootstrapped.Version(a.Store.State(), bootstrapID) != 0 || authz.KnowsOps(a.Engine.Snapshot())
}

var errBootstrapped = authz.Refusef(authz.Conflict, "bootstrapped", "the first ops user has been made; ask one of them for a tier")

func bootstrap(c *call, in *struct{ Body Bootstrap }) (User, error) {
	if c.api.isBootstrapped() {
		return User{}, errBootstrapped
	}
	records := c.api.Store
	if ticket, err := records.Ticket(c.ctx, bootstrapTicket(in.Body.Token)); err != nil {
		return User{}, err
	} else if ticket == nil {
		c.api.Journal.Post(&audit.AuthFailure{Subject: c.Subject, Reason: "the bootstrap token is wrong"})
		return User{}, &Problem{Status: http.StatusUnauthorized, Field: "token", Message: "the token is wrong or has expired; the gateway logs a new one at each start"}
	}
	first, err := User{Name: in.Body.Name, Tier: authz.Ops.String()}.record()
	if err != nil {
		return User{}, err
	}
	id := store.UserID(first.Name)
	// Not through rights, which lets nobody give a tier above their own.
	err = records.Update(c.ctx, audit.AdminChange{Subject: c.Subject, Action: "user.bootstrap"}, func(tx *store.Tx) error {
		if bootstrapped.Version(tx, bootstrapID) != 0 {
			return errBootstrapped
		}
		old, _ := store.Users.Get(tx, id)
		first.Groups = old.Groups
		store.Users.Put(tx, id, first)
		bootstrapped.Put(tx, bootstrapID, now())
		return nil
	})
	if err != nil {
		return User{}, err
	}
	c.state = records.State()
	return showUser(c, id)
}
