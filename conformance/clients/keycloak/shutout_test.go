//go:build clients

package keycloak_test

import (
	"net/http"
	"testing"

	"sluice/internal/testbed"
)

func TestAnAdminCannotShutOutAnOpsUserWhomOnlyKeycloakKnows(t *testing.T) {
	realm := testbed.Keycloak(t)
	realm.Client(t, "sql")
	realm.User(t, "ada", "admins")
	realm.User(t, "otto", "operators")
	realm.User(t, "carol")
	gateway := testbed.StartGateway(t, testbed.GatewayOptions{
		Governance: "version: 1\nroles: {admins: {tier: admin}, operators: {tier: ops}}\n",
		Config:     trusting(realm) + "keycloak: " + realm.AdminClient(t, "gateway", "view-users"),
	})
	ada := gateway.WithToken(realm.Token(t, "sql", "ada"))
	for _, call := range []struct {
		path, body string
		status     int
	}{
		{"users", `{"name": "otto", "deactivated": true}`, 403},
		{"blocks", `{"kind": "user", "name": "otto", "reason": "r"}`, 403},
		{"users", `{"name": "carol", "deactivated": true}`, 201},
	} {
		if got := must(ada.Do(t.Context(), http.MethodPost, gateway.URL+"/api/"+call.path, call.body)); got.Status != call.status {
			t.Errorf("%s: %d %s", call.body, got.Status, got.Body)
		}
	}
}
