package identity

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"sluice/internal/config"
	"sluice/internal/identity/keycloak"
	"sluice/internal/store"
)

const (
	// Groups are read again in the background after groupsRefresh. They count
	// for groupsLifetime, so that a short outage refuses nobody who is at work.
	groupsRefresh  = time.Minute
	groupsLifetime = 5 * time.Minute
	lookupTimeout  = 20 * time.Second
	maxPeople      = 10_000
)

// The errors of Directory.Person that callers tell apart.
var (
	ErrNoDirectory   = errors.New("the gateway has no trusted source for the user's groups (auth.directory)")
	ErrUnknownUser   = errors.New("the gateway's source of groups does not know the user")
	ErrDirectoryDown = errors.New("the user's groups cannot be read just now; the gateway's log has the cause")
)

// Directory knows people who come without a token: by an API key, through a
// proxy, or named by a service. It never takes "not known" for "in no group",
// since a missing group can mean a missing mask. It is safe for concurrent use.
type Directory struct {
	records  *store.Store
	source   string
	mappings []mapping

	realm  mapping
	claims func(ctx context.Context, name string) (map[string]any, error)
	// whole is set if claims gives all that a token would have.
	whole  bool
	people *otter.Cache[string, entry]
}

// entry is Keycloak's last word on a name.
type entry struct {
	person  *Principal
	refusal error
}

// NewDirectory returns the directory that cfg names, without waiting for it.
func NewDirectory(cfg *config.Config, records *store.Store) (*Directory, error) {
	d := &Directory{records: records, source: cfg.Directory()}
	for i := range cfg.Auth.Issuers {
		d.mappings = append(d.mappings, newMapping(cfg.Auth, i))
	}
	if d.source != config.KeycloakDirectory {
		return d, nil
	}
	admin, err := keycloak.New(*cfg.Keycloak)
	if err != nil {
		return nil, err
	}
	d.realm, d.claims, d.whole = d.mappings[cfg.KeycloakIssuer()], admin.Claims, cfg.Keycloak.LoginClient != ""
	d.people = newPeople()
	return d, nil
}

func newPeople() *otter.Cache[string, entry] {
	return otter.Must(&otter.Options[string, entry]{
		MaximumSize:       maxPeople,
		RefreshCalculator: otter.RefreshWriting[string, entry](groupsRefresh),
		ExpiryCalculator:  otter.ExpiryWriting[string, entry](groupsLifetime),
		Logger:            &otter.NoopLogger{},
	})
}

// Person returns a new principal for the person whom the policy calls name,
// without scopes. A nil directory knows nobody.
func (d *Directory) Person(ctx context.Context, name string) (*Principal, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	if d == nil {
		return nil, ErrNoDirectory
	}
	state := d.records.State()
	if why := state.Barred(name, ""); why != "" {
		return nil, errors.New(why)
	}
	switch d.source {
	case config.KeycloakDirectory:
		return d.inKeycloak(ctx, name)
	case config.UsersDirectory:
		user, found := store.Users.Get(state, store.UserID(name))
		if d.records.TooStale() {
			return nil, ErrDirectoryDown
		} else if !found {
			return nil, ErrUnknownUser
		}
		person := Named(user.Name)
		person.Groups, person.Issuer = distinct(slices.Clone(user.Groups)), d.issuerOf(name)
		return person, nil
	}
	return nil, ErrNoDirectory
}

// issuerOf returns the first issuer whose tokens could have the name.
func (d *Directory) issuerOf(name string) string {
	for _, m := range d.mappings {
		if _, own := m.local(name); own {
			return m.issuer
		}
	}
	return ""
}

func (d *Directory) inKeycloak(ctx context.Context, name string) (*Principal, error) {
	local, own := d.realm.local(name)
	if !own {
		return nil, ErrUnknownUser
	}
	found, err := d.people.Get(ctx, store.UserID(local), otter.LoaderFunc[string, entry](d.read))
	switch {
	case err != nil:
		return nil, ErrDirectoryDown
	case found.refusal != nil:
		return nil, found.refusal
	}
	return found.person.By(""), nil
}

// read has its own context: many requests may wait for it, and none may cancel it.
func (d *Directory) read(_ context.Context, local string) (entry, error) {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	claims, err := d.claims(ctx, local)
	switch {
	case errors.Is(err, keycloak.ErrNoUser):
		return entry{refusal: ErrUnknownUser}, nil
	case errors.Is(err, keycloak.ErrDisabled):
		return entry{refusal: err}, nil
	case err != nil:
		slog.Warn("cannot read a user's groups from Keycloak", "error", err)
		return entry{}, err
	}
	person, err := d.realm.principal(claims)
	switch {
	case err != nil:
		return entry{refusal: fmt.Errorf("the user's token would be refused: %w", err)}, nil
	// Where names come from another claim, the user of that login may be someone else.
	case person.Type != User || store.UserID(person.Name) != store.UserID(d.realm.prefix+local):
		return entry{refusal: ErrUnknownUser}, nil
	}
	person.Scopes, person.Client, person.AbsentGroupClaims = nil, "", nil
	if !d.whole {
		person.Claims = Named(person.Name).Claims
	}
	return entry{person: person}, nil
}

// local returns a name as its issuer has it, and whether it is in that issuer's namespace.
func (m mapping) local(name string) (string, bool) {
	local, prefixed := strings.CutPrefix(name, m.prefix)
	_, err := m.qualify(local)
	return local, prefixed && err == nil
}
