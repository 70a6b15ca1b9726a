package keycloak

import (
	"context"
	"net/http"
	"net/url"
)

type group struct {
	ID   string `json:"id"`
	Path string `json:"path"`
}

// CreateGroup makes a top-level group, and reports false if it was there already.
func (a *Admin) CreateGroup(ctx context.Context, name string) (created bool, err error) {
	err = a.call(ctx, "manage-users", http.MethodPost, "/groups", map[string]string{"name": name}, nil)
	if hasStatus(err, http.StatusConflict) {
		return false, nil
	}
	return err == nil, err
}

// Join makes a client's service account a member of a top-level group.
func (a *Admin) Join(ctx context.Context, client *Client, groupName string) error {
	var account user
	if err := a.call(ctx, "manage-clients", http.MethodGet, client.path()+"/service-account-user", nil, &account); err != nil {
		return err
	}
	var g group
	if err := a.call(ctx, "manage-users", http.MethodGet, "/group-by-path/"+url.PathEscape(groupName), nil, &g); err != nil {
		return err
	}
	return a.call(ctx, "manage-users", http.MethodPut, account.path()+"/groups/"+url.PathEscape(g.ID), nil, nil)
}
