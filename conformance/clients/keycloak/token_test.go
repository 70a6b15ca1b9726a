//go:build clients

package keycloak_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"

	"sluice/internal/testbed"
)

const governance = `
version: 1
roles:
  analyst: {level: 1, can: [select]}
projects:
  europe:
    scope: [tpch.tiny.nation]
    filters: [{table: tpch.tiny.nation, where: regionkey = 3}]
service_accounts:
  etl: {project: europe, can: [select]}
`

// trusting returns the keys that have a gateway find a realm's keys by discovery.
func trusting(realm *testbed.Realm) string {
	return fmt.Sprintf("auth: {issuers: [{issuer: %q, audience: %s}]}\n", realm.Issuer, testbed.Audience)
}

func TestKeycloaksTokens(t *testing.T) {
	realm := testbed.Keycloak(t)
	realm.Client(t, "sql")
	realm.Client(t, "etl")
	realm.User(t, "ann", "analyst", "europe")
	realm.User(t, "etl") // a person with the service's name
	realm.Admin(t, http.MethodPost, "/clients", testbed.Object{"clientId": "other", "secret": "other", "serviceAccountsEnabled": true}, nil)
	gateway := testbed.StartGateway(t, testbed.GatewayOptions{Governance: governance, Config: trusting(realm), TLS: true})

	const count = "SELECT current_user || ' ' || cast(n AS varchar) FROM (SELECT count(*) AS n FROM tpch.tiny.nation)"
	sees := func(token string) string {
		result, err := gateway.WithToken(token).Exec(t.Context(), count)
		if refusal, ok := errors.AsType[*testbed.StatusError](err); ok {
			return fmt.Sprint(refusal.Status)
		} else if err != nil {
			return result.Error.Name
		}
		return result.Lines()[0]
	}
	old := realm.Token(t, "sql", "ann")
	for want, token := range map[string]string{
		"ann 5":             old,
		"etl 25":            must(realm.ServiceToken("etl", testbed.Password("etl"))),
		"PERMISSION_DENIED": realm.Token(t, "etl", "etl"),
		"401":               must(realm.ServiceToken("other", "other")), // for another audience
	} {
		if got := sees(token); got != want {
			t.Errorf("got %s, want %s, with %v", got, want, claimsOf(token))
		}
	}

	// The gateway fetches keys when it meets a new one, though not more often than every few seconds.
	retire := realm.RotateKey(t)
	second := realm.Token(t, "sql", "ann")
	testbed.Eventually(t, "the second key is accepted", func() bool { return sees(second) == "ann 5" })
	if got := sees(old); got != "ann 5" {
		t.Errorf("a token of the first key, which is still published, got %s", got)
	}
	retire()
	realm.RotateKey(t)
	third := realm.Token(t, "sql", "ann")
	testbed.Eventually(t, "the third key is accepted", func() bool { return sees(third) == "ann 5" })
	if got := sees(old); got != "401" {
		t.Errorf("a token of the retired key got %s", got)
	}
}
