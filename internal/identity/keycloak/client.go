package keycloak

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
)

// Client is an OAuth client of the realm, as far as the gateway reads and changes one.
type Client struct {
	UUID       string            `json:"id"`
	ID         string            `json:"clientId"`
	Enabled    bool              `json:"enabled"`
	Attributes map[string]string `json:"attributes"`
}

func (c *Client) path() string { return "/clients/" + url.PathEscape(c.UUID) }

// Client returns the client with the given id, or nil if there is none.
func (a *Admin) Client(ctx context.Context, id string) (*Client, error) {
	var found []*Client
	err := a.call(ctx, "view-clients", http.MethodGet, "/clients?clientId="+url.QueryEscape(id), nil, &found)
	if i := slices.IndexFunc(found, func(c *Client) bool { return c.ID == id }); i >= 0 {
		return found[i], err
	}
	return nil, err
}

// ServiceAccount describes a client that can sign in only as itself.
type ServiceAccount struct {
	ID, Description string
	Audience        string // of its tokens
	Attributes      map[string]string
}

// CreateServiceAccount makes a disabled client whose tokens carry the audience
// and its groups. It is one request, so no client is ever left without its
// attributes. If the id is taken, the client that has it is returned unchanged.
func (a *Admin) CreateServiceAccount(ctx context.Context, account ServiceAccount) (*Client, error) {
	mapper := func(name, kind string, config map[string]string) any {
		config["access.token.claim"] = "true"
		return map[string]any{"name": name, "protocol": "openid-connect", "protocolMapper": kind, "config": config}
	}
	err := a.call(ctx, "manage-clients", http.MethodPost, "/clients", map[string]any{
		"clientId": account.ID, "description": account.Description, "attributes": account.Attributes,
		"protocol": "openid-connect", "enabled": false, "publicClient": false,
		"serviceAccountsEnabled": true, "standardFlowEnabled": false, "directAccessGrantsEnabled": false,
		"protocolMappers": []any{
			mapper("audience", "oidc-audience-mapper", map[string]string{"included.custom.audience": account.Audience}),
			mapper("groups", "oidc-group-membership-mapper", map[string]string{"claim.name": "groups", "full.path": "true"}),
		},
	}, nil)
	if err != nil && !hasStatus(err, http.StatusConflict) {
		return nil, err
	}
	client, err := a.Client(ctx, account.ID)
	if err == nil && client == nil {
		err = errors.New("Keycloak does not list the client that it was asked to make")
	}
	return client, err
}

// Update saves Enabled and Attributes. It leaves the client's other settings as they are.
func (a *Admin) Update(ctx context.Context, client *Client) error {
	return a.call(ctx, "manage-clients", http.MethodPut, client.path(), client, nil)
}

// NewSecret replaces a client's secret, and returns the new one.
func (a *Admin) NewSecret(ctx context.Context, client *Client) (string, error) {
	var secret struct {
		Value string `json:"value"`
	}
	err := a.call(ctx, "manage-clients", http.MethodPost, client.path()+"/client-secret", nil, &secret)
	if err == nil && secret.Value == "" {
		err = errors.New("Keycloak gave no secret")
	}
	return secret.Value, err
}
