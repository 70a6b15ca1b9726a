package keycloak

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const (
	pageSize  = 100
	maxGroups = 10_000
	// servicePrefix starts the name of the user that stands for a client.
	servicePrefix = "service-account-"
)

// The answers that are final. After any other error, nothing is known of the user.
var (
	ErrNoUser   = errors.New("Keycloak has no such user")
	ErrDisabled = errors.New("the user is disabled in Keycloak")
)

type user struct {
	ID      string `json:"id"`
	Name    string `json:"username"`
	Enabled bool   `json:"enabled"`
}

// Claims returns what a token would say of a person now, in the form that
// decoding one gives. Names match whole, in any case.
//
// With a login client, Keycloak works the claims out by that client's mappers.
// Without one they are sub, preferred_username, groups (full paths) and
// realm_access.roles (with those that come by groups and composites).
func (a *Admin) Claims(ctx context.Context, name string) (map[string]any, error) {
	u, err := a.user(ctx, name)
	switch {
	case err != nil:
		return nil, err
	case !u.Enabled:
		return nil, ErrDisabled
	case a.cfg.LoginClient != "":
		return a.evaluate(ctx, u)
	}
	groups, err := a.groupsOf(ctx, u)
	if err != nil {
		return nil, err
	}
	roles, err := a.rolesOf(ctx, u)
	if err != nil {
		return nil, err
	}
	return map[string]any{"sub": u.ID, "preferred_username": u.Name, "groups": groups, "realm_access": map[string]any{"roles": roles}}, nil
}

func (a *Admin) user(ctx context.Context, name string) (user, error) {
	// For an empty name Keycloak lists everyone.
	if strings.TrimSpace(name) == "" || strings.HasPrefix(strings.ToLower(name), servicePrefix) {
		return user{}, ErrNoUser
	}
	var found []user
	query := url.Values{"username": {name}, "exact": {"true"}, "briefRepresentation": {"true"}}
	if err := a.call(ctx, "view-users", http.MethodGet, "/users?"+query.Encode(), nil, &found); err != nil {
		return user{}, err
	}
	// Even an exact search trims the name, and a directory behind Keycloak has its own rules.
	i := slices.IndexFunc(found, func(u user) bool { return strings.EqualFold(u.Name, name) })
	if i < 0 {
		return user{}, ErrNoUser
	}
	return found[i], nil
}

func (u user) path() string { return "/users/" + url.PathEscape(u.ID) }

func (a *Admin) groupsOf(ctx context.Context, u user) ([]any, error) {
	paths := []any{}
	for len(paths) <= maxGroups {
		var page []struct {
			Path string `json:"path"`
		}
		if err := a.call(ctx, "view-users", http.MethodGet, fmt.Sprintf("%s/groups?first=%d&max=%d", u.path(), len(paths), pageSize), nil, &page); err != nil {
			return nil, err
		}
		for _, g := range page {
			paths = append(paths, g.Path)
		}
		if len(page) < pageSize {
			return paths, nil
		}
	}
	return nil, fmt.Errorf("the user is in more than %d groups", maxGroups)
}

func (a *Admin) rolesOf(ctx context.Context, u user) ([]any, error) {
	var roles []struct {
		Name string `json:"name"`
	}
	err := a.call(ctx, "view-users", http.MethodGet, u.path()+"/role-mappings/realm/composite", nil, &roles)
	names := []any{}
	for _, role := range roles {
		names = append(names, role.Name)
	}
	return names, err
}

// evaluate asks for the content of an access token, which Keycloak does not sign.
func (a *Admin) evaluate(ctx context.Context, u user) (claims map[string]any, err error) {
	client, err := a.Client(ctx, a.cfg.LoginClient)
	if err != nil {
		return nil, err
	} else if client == nil {
		return nil, fmt.Errorf("keycloak.login_client: the realm %s has no client %s", a.cfg.Realm, a.cfg.LoginClient)
	}
	query := url.Values{"userId": {u.ID}, "scope": {"openid"}}
	err = a.call(ctx, "view-clients", http.MethodGet, client.path()+"/evaluate-scopes/generate-example-access-token?"+query.Encode(), nil, &claims)
	for _, ofOneToken := range []string{"exp", "iat", "nbf", "jti", "sid", "session_state", "auth_time"} {
		delete(claims, ofOneToken)
	}
	return claims, err
}
