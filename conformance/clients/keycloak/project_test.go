//go:build clients

package keycloak_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/provision"
	"sluice/internal/testbed"
)

func TestAProjectsSecretThroughTheAPI(t *testing.T) {
	const rules = "version: 1\nroles: {admins: {tier: admin}}\n"
	realm, prefix := testbed.Keycloak(t), testbed.Schema(t, "iceberg")+"_"
	for _, name := range []string{"first", "second"} {
		t.Cleanup(func() { testbed.Direct(t).Must(t, "DROP SCHEMA IF EXISTS iceberg."+prefix+name+" CASCADE") })
	}
	realm.Client(t, "sql")
	realm.User(t, "ada", "admins")
	gateway := testbed.StartGateway(t, testbed.GatewayOptions{
		Governance: rules,
		Config: trusting(realm) + "keycloak: " + realm.AdminClient(t, "gateway", "manage-users", "manage-clients") +
			fmt.Sprintf("\nprovision: {names: {schema: %q}, group: keycloak, service_account: {audience: %s}}", "iceberg."+prefix+"{name}", testbed.Audience),
	})
	call := func(method, path, body string, status int) (reply struct {
		Credentials *provision.Credentials
		TwoPerson   bool `json:"two_person"`
	},
	) {
		t.Helper()
		got := must(gateway.WithToken(realm.Token(t, "sql", "ada")).Do(t.Context(), method, gateway.URL+"/api/"+path, body))
		if got.Status != status || json.Unmarshal(got.Body, &reply) != nil || strings.Contains(string(got.Body), `"complete":false`) {
			t.Fatalf("%s %s: %d %s", method, path, got.Status, got.Body)
		}
		return reply
	}
	signsIn := func(c *provision.Credentials) bool {
		_, err := realm.ServiceToken(c.ClientID, c.ClientSecret)
		return err == nil
	}

	first := call(http.MethodPost, "projects", `{"name": "first"}`, 201).Credentials
	gateway.WithToken(must(realm.ServiceToken(first.ClientID, first.ClientSecret))).Must(t, "CREATE TABLE iceberg."+prefix+"first.t AS SELECT 1 AS n")
	if call(http.MethodGet, "projects/projet-first", "", 200).Credentials != nil {
		t.Error("the secret is shown twice")
	}
	second := call(http.MethodPost, "projects/projet-first/secret", "", 200).Credentials
	if signsIn(first) || !signsIn(second) {
		t.Error("the secret was not replaced")
	}
	if call(http.MethodPost, "projects/projet-first/archive", "", 200); signsIn(second) {
		t.Error("an archived project's account signs in")
	}
	if kept := fmt.Sprint(must(gateway.Journal())) + gateway.Log(); strings.Contains(kept, first.ClientSecret) || strings.Contains(kept, second.ClientSecret) {
		t.Error("a secret is in the journal or the log")
	}

	gateway.Replace(t, "governance.yaml", rules+"two_person: true\n")
	testbed.Eventually(t, "two_person holds", func() bool { return call(http.MethodGet, "me", "", 200).TwoPerson })
	if call(http.MethodPost, "projects/projet-first/restore", "", 200).Credentials != nil {
		t.Error("one person got a secret that reads existing data")
	}
	call(http.MethodPost, "projects/projet-first/secret", "", 403)
	if call(http.MethodPost, "projects", `{"name": "second", "scope": ["tpch.*.*"]}`, 201).Credentials != nil {
		t.Error("one person got the secret of a new project that reaches existing data")
	}
}
