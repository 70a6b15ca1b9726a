package admin

import (
	"cmp"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/workflow"
)

// User is the record of a person. Nobody needs one to run a query.
type User struct {
	workflow.Meta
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

	GroupsWarning string `json:"groups_warning,omitempty" doc:"Set if the caller's token has none of the claims that give groups."`

	RulesEnforced bool     `json:"rules_enforced" doc:"False if the built-in Rego is replaced, so that rules and grants cannot be changed."`
	TwoPerson     bool     `json:"two_person"`
	Maintenance   string   `json:"maintenance,omitempty" doc:"The message, while statements are refused."`
	BuiltInMasks  []string `json:"built_in_masks" nullable:"false" doc:"Those that any rule can name."`
}

// users serves the records that give people a tier, or shut them out.
type users struct {
	changes  *authz.Service
	keycloak *identity.Directory // nil unless Keycloak is the directory
}

func (u users) routes(r *router) {
	handle(r, "GET /api/me", "Describe the caller", signedIn, showMe)
	handle(r, "GET /api/users", "List users", serverAdmins, func(c *workflow.Call, in *Paging) (Page[User], error) {
		return pageOf(*in, store.Users.All(c.State), func(id string, _ store.User) (*User, error) {
			user, err := showUser(c, id)
			return &user, err
		})
	})
	handle(r, "GET /api/users/{id}", "Read one user", signedIn, readUser)
	handle(r, "POST /api/users", "Create a user", serverAdmins, u.create, creates)
	handle(r, "PUT /api/users/{id}", "Change a user", serverAdmins, u.change)
	handle(r, "DELETE /api/users/{id}", "Deactivate a user", serverAdmins, u.deactivate)
}

func showMe(c *workflow.Call, _ *struct{}) (Me, error) {
	me := Me{
		Name: c.Caller.Name, Type: string(c.Caller.Type), Owner: string(c.Self()), Groups: c.Caller.Groups, Scopes: c.Caller.Scopes,
		SignIn: string(c.Caller.SignIn), Tier: c.Tier.String(), May: []string{}, RulesEnforced: c.Enforced() == nil, TwoPerson: c.TwoPerson(),
		BuiltInMasks: governance.BuiltInMasks(), GroupsWarning: c.Caller.GroupsWarning(),
	}
	if settings := c.State.Settings(); settings.Maintenance {
		me.Maintenance = cmp.Or(settings.MaintenanceMessage, "try again later")
	}
	for _, op := range []policy.Operation{policy.AdministerServer, policy.ManageGrants, policy.ShowRules, policy.CreateRole, policy.ReadAudit} {
		if verdict, err := c.Allows(op, authz.Server); err != nil {
			return me, err
		} else if verdict.Allowed {
			me.May = append(me.May, string(op))
		}
	}
	_, audits, err := c.AuditScope()
	me.Audits = audits
	return me, err
}

func showUser(c *workflow.Call, id string) (User, error) {
	user, err := workflow.Find(c.State, store.Users, id)
	return User{workflow.MetaOf(c.State, store.Users, id), user.Name, cmp.Or(user.Tier, authz.Analyst.String()), user.Groups, user.Deactivated}, err
}

func readUser(c *workflow.Call, in *Ref) (User, error) {
	id := store.UserID(in.ID)
	if c.Caller.Type != identity.User || id != store.UserID(c.Caller.Name) {
		if err := c.RequireTier(serverAdmins.tier, serverAdmins.orGrant); err != nil {
			return User{}, err
		}
	} else if store.Users.Version(c.State, id) == 0 {
		return User{Meta: workflow.Meta{ID: id}, Name: c.Caller.Name, Tier: authz.Analyst.String()}, nil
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

func (u users) create(c *workflow.Call, in *Creation[User]) (User, error) {
	id := store.UserID(in.Body.Name)
	return u.edit(c, id, "user.create", in.Reason, func(ch *authz.Change) (store.User, error) {
		if store.Users.Version(ch.Tx, id) != 0 {
			return store.User{}, workflow.AlreadyExists("user", in.Body.Name)
		}
		return in.Body.record()
	})
}

func (u users) change(c *workflow.Call, in *Update[User]) (User, error) {
	id := store.UserID(in.ID)
	return u.edit(c, id, "user.change", in.Reason, func(ch *authz.Change) (user store.User, err error) {
		if _, err := workflow.Find(ch.Tx, store.Users, id); err != nil {
			return user, err
		}
		if store.UserID(in.Body.Name) != id {
			return user, authz.Invalidf("name", "a user cannot be renamed")
		}
		user, err = in.Body.record()
		return user, cmp.Or(err, workflow.CheckVersion(ch.Tx, store.Users, id, in.expected(in.Body.Version)))
	})
}

// deactivate keeps the record, since that is what refuses the user's tokens.
func (u users) deactivate(c *workflow.Call, in *Target) (User, error) {
	id := store.UserID(in.ID)
	return u.edit(c, id, "user.deactivate", in.Reason, func(ch *authz.Change) (store.User, error) {
		user, err := workflow.Find(ch.Tx, store.Users, id)
		user.Deactivated = true
		return user, cmp.Or(err, workflow.CheckVersion(ch.Tx, store.Users, id, in.expected(workflow.AnyVersion)))
	})
}

// learnTier asks Keycloak for the groups of someone who may never have signed in.
// It can only raise what is known, since a token may have groups that the directory lacks.
// If it is down, that must do: shutting someone out cannot wait.
func (u users) learnTier(c *workflow.Call, name string) {
	if u.keycloak == nil {
		return
	}
	if person, err := u.keycloak.Person(c.Ctx, name); err == nil {
		u.changes.NoteSignIn(c.Ctx, person)
	}
}

func (u users) edit(c *workflow.Call, id, action, reason string, edit func(*authz.Change) (store.User, error)) (User, error) {
	u.learnTier(c, id)
	err := c.Apply(action, reason, func(ch *authz.Change) error {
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
