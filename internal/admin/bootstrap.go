package admin

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/workflow"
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

// bootstrap makes the first ops user, for whoever can read the gateway's log.
type bootstrap struct {
	store  *store.Store
	engine *policy.Engine
	audit  workflow.Audit
	log    *slog.Logger
}

func (b bootstrap) routes(r *router) {
	handle(r, "POST /api/users/bootstrap", "Make the first ops user", public, b.makeFirst, creates)
}

// offer keeps only the token's hash, so each start without an ops user logs another.
func (b bootstrap) offer(ctx context.Context) error {
	if b.isDone() {
		return nil
	}
	token := rand.Text()
	if err := b.store.PutTicket(ctx, bootstrapTicket(token), nil, bootstrapLifetime); err != nil {
		return fmt.Errorf("store the bootstrap token: %w", err)
	}
	b.log.Warn(`there is no ops user yet; to make one, POST {"token": …, "name": …} to /api/users/bootstrap`, "bootstrap_token", token)
	return nil
}

func bootstrapTicket(token string) string {
	return fmt.Sprintf("bootstrap/%x", sha256.Sum256([]byte(token)))
}

func (b bootstrap) isDone() bool {
	return bootstrapped.Version(b.store.State(), bootstrapID) != 0 || authz.KnowsOps(b.engine.Snapshot())
}

var errBootstrapped = authz.Refusef(authz.Conflict, "bootstrapped", "the first ops user has been made; ask an ops user to give you a tier")

func (b bootstrap) makeFirst(c *workflow.Call, in *struct{ Body Bootstrap }) (User, error) {
	if b.isDone() {
		return User{}, errBootstrapped
	}
	if ticket, err := b.store.Ticket(c.Ctx, bootstrapTicket(in.Body.Token)); err != nil {
		return User{}, err
	} else if ticket == nil {
		b.audit.Post(&audit.AuthFailure{Subject: c.Subject, Reason: "the bootstrap token is wrong"})
		return User{}, &Problem{Status: http.StatusUnauthorized, Field: "token", Message: "the token is wrong or has expired; the gateway logs a new one at each start"}
	}
	first, err := User{Name: in.Body.Name, Tier: authz.Ops.String()}.record()
	if err != nil {
		return User{}, err
	}
	id := store.UserID(first.Name)
	// Not through authz, which lets nobody give a tier above their own.
	err = b.store.Update(c.Ctx, audit.AdminChange{Subject: c.Subject, Action: "user.bootstrap"}, func(tx *store.Tx) error {
		if bootstrapped.Version(tx, bootstrapID) != 0 {
			return errBootstrapped
		}
		old, _ := store.Users.Get(tx, id)
		first.Groups = old.Groups
		store.Users.Put(tx, id, first)
		bootstrapped.Put(tx, bootstrapID, workflow.Now())
		return nil
	})
	if err != nil {
		return User{}, err
	}
	c.State = b.store.State()
	return showUser(c, id)
}
