package keycloak

import (
	"context"
	"net/http"
)

// CreateGroup makes a top-level group, and reports false if it was there already.
func (a *Admin) CreateGroup(ctx context.Context, name string) (created bool, err error) {
	err = a.call(ctx, "manage-users", http.MethodPost, "/groups", map[string]string{"name": name}, nil)
	if hasStatus(err, http.StatusConflict) {
		return false, nil
	}
	return err == nil, err
}
