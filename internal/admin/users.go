package admin

import (
	"cmp"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// User is the record of a person. Nobody needs one to run a query.
type User struct {
	Meta
	Name        string   `json:"name" maxLength:"512"`
	Tier        string   `json:"tier,omitempty" enum:"analyst,admin,ops"`
	Groups      []string `json:"groups,omitempty" maxItems:"1000" doc:"They stand in for a token's, where auth.directory is the users table."`
	Deactivated bool     `json:"deactivated,omitempty"`
}

// Me is the caller, as the gateway knows them.
type Me struct {
	Name   string   `json:"name"`
	Type   string   `json:"type" enum:"user,service"`
	Owner  string   `json:"owner" doc:"What records and grants call the caller."`
	Groups []string `json:"groups"`
	Scopes []string `json:"scopes"`
	SignIn string   `json:"sign_in"`
	Tier   string   `json:"tier" enum:"analyst,admin,ops"`
	May    []string `json:"may" nullable:"false" doc:"Those of AdministerServer, ManageGrants, ShowRules, CreateRole and ReadAudit that the caller has on the whole server."`
	Audits []string `json:"audits,omitempty" doc:"The scopes of the projects that the caller audits, if not the server."`

	RulesEnforced bool   `json:"rules_enforced" doc:"False if the built-in Rego is replaced, so that rules and grants cannot be changed."`
	TwoPerson     bool   `json:"two_person"`
	Maintenance   string `json:"maintenance,omitempty" doc:"The message, while statements are refused."`
}

func (a *API) userRoutes() {
	handle(a, "GET /api/me", "Describe the caller", signedIn, showMe)
	handle(a, "GET /api/users", "List users", serverAdmins, func(c *call, in *Paging) (Page[User], error) {
		return pageOf(*in, store.Users.All(c.state), func(id string, _ store.User) (*User, error) {
			user, err := showUser(c, id)
			return &user, err
		})
	})
	handle(a, "GET /api/users/{id}", "Read one user", signedIn, readUser)
	handle(a, "POST /api/users", "Create a user", serverAdmins, createUser, creates)
	handle(a, "PUT /api/users/{id}", "Change a user", serverAdmins, changeUser)
	handle(a, "DELETE /api/users/{id}", "Deactivate a user", serverAdmins, deactivateUser)
}

func showMe(c *call, _ *struct{}) (Me, error) {
	me := Me{
		Name: c.Caller.Name, Type: string(c.Caller.Type), Owner: string(c.Self()), Groups: c.Caller.Groups, Scopes: c.Caller.Scopes,
		SignIn: string(c.Caller.SignIn), Tier: c.Tier.String(), May: []string{}, RulesEnforced: c.Enforced() == nil, TwoPerson: c.twoPerson(),
	}
	if settings := c.state.Settings(); settings.Maintenance {
		me.Maintenance = cmp.Or(settings.MaintenanceMessage, "try again later")
	}
	for _, op := range []policy.Operation{policy.AdministerServer, policy.ManageGrants, policy.ShowRules, policy.CreateRole, policy.ReadAudit} {
		if allowed, err := allows(c.Authorizer, op, authz.Server); err != nil {
			return me, err
		} else if allowed {
			me.May = append(me.May, string(op))
		}
	}
	var order ExportOrder
	err := c.confine(&order)
	me.Audits = order.Audits
	return me, err
}

func showUser(c *call, id string) (User, error) {
	user, err := find(c.state, store.Users, id)
	return User{metaOf(c.state, store.Users, id), user.Name, cmp.Or(user.Tier, authz.Analyst.String()), user.Groups, user.Deactivated}, err
}

func readUser(c *call, in *Ref) (User, error) {
	id := store.UserID(in.ID)
	if c.Caller.Type != identity.User || id != store.UserID(c.Caller.Name) {
		if err := c.require(serverAdmins); err != nil {
			return User{}, err
		}
	} else if store.Users.Version(c.state, id) == 0 {
		return User{Meta: Meta{ID: id}, Name: c.Caller.Name, Tier: authz.Analyst.String()}, nil
	}
	return showUser(c, id)
}

func (u User) record() (store.User, error) {
	if err := governance.CheckName(u.Name); err != nil {
		return store.User{}, authz.Invalidf("name", "%v", err)
	}
	user := store.User{Name: u.Name, Tier: cmp.Or(u.Tier, authz.Analyst.String()), Deactivated: u.Deactivated}
	for _, group := range u.Groups {
		if err := governance.CheckName(group); err != nil {
			return user, authz.Invalidf("groups", "%v", err)
		}
		user.Groups = append(user.Groups, strings.TrimPrefix(group, "/"))
	}
	return user, nil
}

func createUser(c *call, in *Creation[User]) (User, error) {
	id := store.UserID(in.Body.Name)
	return editUser(c, id, "user.create", in.Reason, func(ch *authz.Change) (store.User, error) {
		if store.Users.Version(ch.Tx, id) != 0 {
			return store.User{}, errExists("user", in.Body.Name)
		}
		return in.Body.record()
	})
}

func changeUser(c *call, in *Update[User]) (User, error) {
	id := store.UserID(in.ID)
	return editUser(c, id, "user.change", in.Reason, func(ch *authz.Change) (user store.User, err error) {
		if _, err := find(ch.Tx, store.Users, id); err != nil {
			return user, err
		}
		if store.UserID(in.Body.Name) != id {
			return user, authz.Invalidf("name", "a user cannot be renamed")
		}
		user, err = in.Body.record()
		return user, cmp.Or(err, checkVersion(ch.Tx, store.Users, id, in.Match, in.Body.Version))
	})
}

// deactivateUser keeps the record, since that is what refuses the user's tokens.
func deactivateUser(c *call, in *Target) (User, error) {
	id := store.UserID(in.ID)
	return editUser(c, id, "user.deactivate", in.Reason, func(ch *authz.Change) (store.User, error) {
		user, err := find(ch.Tx, store.Users, id)
		user.Deactivated = true
		return user, cmp.Or(err, checkVersion(ch.Tx, store.Users, id, in.Match, anyVersion))
	})
}

// learnTier asks Keycloak for the groups of someone who may never have signed in.
// It can only raise what is known, since a token may have groups that the directory lacks.
// If it is down, that must do: shutting someone out cannot wait.
func (c *call) learnTier(name string) {
	if c.api.Config.Directory() != config.KeycloakDirectory {
		return
	}
	if person, err := c.api.Gate.Directory().Person(c.ctx, name); err == nil {
		c.api.rights.NoteSignIn(c.ctx, person)
	}
}

func editUser(c *call, id, action, reason string, edit func(*authz.Change) (store.User, error)) (User, error) {
	c.learnTier(id)
	err := c.apply(action, reason, func(ch *authz.Change) error {
		user, err := edit(ch)
		if err == nil {
			store.Users.Put(ch.Tx, id, user)
		}
		return err
	})
	if err != nil {
		return User{}, err
	}
	return showUser(c, id)
}
