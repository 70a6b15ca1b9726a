//go:build clients

// Package keycloak_test runs the gateway against a real Keycloak.
package keycloak_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"sluice/internal/config"
	"sluice/internal/identity/keycloak"
	"sluice/internal/testbed"
)

func settings(realm *testbed.Realm, clientID string) config.Keycloak {
	return config.Keycloak{URL: realm.URL, Realm: realm.Name, ClientID: clientID, ClientSecret: config.Secret(testbed.Password(clientID))}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func claimsOf(token string) map[string]any {
	claims := jwt.MapClaims{}
	if _, _, err := jwt.NewParser().ParseUnverified(token, claims); err != nil {
		panic(err)
	}
	return claims
}

// memberships lists the groups and realm roles among claims.
func memberships(claims map[string]any) (all []string) {
	groups, _ := claims["groups"].([]any)
	for _, name := range slices.Concat(groups, claims["realm_access"].(map[string]any)["roles"].([]any)) {
		all = append(all, name.(string))
	}
	slices.Sort(all)
	return all
}

func TestALookUpSaysWhatTheTokenWould(t *testing.T) {
	realm := testbed.Keycloak(t)
	realm.AdminClient(t, "gateway", "view-users")
	realm.AdminClient(t, "evaluator", "view-users", "view-clients")
	login := realm.Client(t, "sql")

	// More than a page of groups, one of them nested; a role by a group's parent, and one inside that.
	groups := []string{"/risk/emea", "/r&d é"}
	for i := range 101 {
		groups = append(groups, fmt.Sprint("/team-", i))
	}
	realm.User(t, "ann", groups...)
	realm.User(t, "anna", "/secret")
	realm.Admin(t, http.MethodPut, "/users/"+realm.User(t, "gone"), testbed.Object{"enabled": false}, nil)
	roles := map[string][]any{}
	for _, name := range []string{"analyst", "viewer"} {
		var role testbed.Object
		realm.Admin(t, http.MethodPost, "/roles", testbed.Object{"name": name}, nil)
		realm.Admin(t, http.MethodGet, "/roles/"+name, nil, &role)
		roles[name] = []any{role}
	}
	realm.Admin(t, http.MethodPost, "/roles/analyst/composites", roles["viewer"], nil)
	realm.Admin(t, http.MethodPost, "/groups/"+realm.Group(t, "/risk")+"/role-mappings/realm", roles["analyst"], nil)
	realm.Admin(t, http.MethodPost, "/clients/"+login+"/protocol-mappers/models", testbed.Object{
		"name": "country", "protocol": "openid-connect", "protocolMapper": "oidc-hardcoded-claim-mapper",
		"config": testbed.Object{"claim.name": "country", "claim.value": "FR", "access.token.claim": "true"},
	}, nil)

	token := claimsOf(realm.Token(t, "sql", "ann"))
	want := memberships(token)
	if len(want) < 105 || !slices.Contains(want, "viewer") {
		t.Fatalf("the token has only %v", want)
	}
	byClient := settings(realm, "evaluator")
	byClient.LoginClient = "sql"
	for _, cfg := range []config.Keycloak{settings(realm, "gateway"), byClient} {
		admin := must(keycloak.New(cfg))
		got := must(admin.Claims(t.Context(), "Ann"))
		if !slices.Equal(memberships(got), want) || got["sub"] != token["sub"] || got["preferred_username"] != "ann" {
			t.Errorf("as %s: got %v, but the token has %v", cfg.ClientID, got, token)
		}
		if cfg.LoginClient != "" && (got["country"] != "FR" || got["exp"] != nil) {
			t.Errorf("got %v, but the token has %v", got, token)
		}
		for _, name := range []string{"an", "an*", "a%", "an_", `"ann"`, " ann", "", "ann&exact=false", "service-account-sql"} {
			if _, err := admin.Claims(t.Context(), name); !errors.Is(err, keycloak.ErrNoUser) {
				t.Errorf("%q: got %v", name, err)
			}
		}
		if _, err := admin.Claims(t.Context(), "gone"); !errors.Is(err, keycloak.ErrDisabled) {
			t.Errorf("a disabled user: got %v", err)
		}
	}
}

func TestAFailedLookUpSaysWhy(t *testing.T) {
	realm := testbed.Keycloak(t)
	realm.AdminClient(t, "gateway", "view-users")
	realm.AdminClient(t, "powerless")
	realm.AdminClient(t, "lister", "query-users")
	realm.User(t, "ann", "staff")

	for want, change := range map[string]func(*config.Keycloak){
		"the realm-management role view-users":   func(k *config.Keycloak) { *k = settings(realm, "powerless") },
		"the realm-management role view-clients": func(k *config.Keycloak) { k.LoginClient = "gateway" },
		"as gateway: Keycloak answered 401":      func(k *config.Keycloak) { k.ClientSecret = "wrong" },
		"sign in to the realm other":             func(k *config.Keycloak) { k.Realm = "other" },
	} {
		cfg := settings(realm, "gateway")
		change(&cfg)
		if _, err := must(keycloak.New(cfg)).Claims(t.Context(), "ann"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if claims, err := must(keycloak.New(settings(realm, "lister"))).Claims(t.Context(), "ann"); err == nil {
		t.Errorf("a client that may not see groups got %v", claims)
	}

	// Neither a rotated secret nor a retired key needs a restart.
	cfg := settings(realm, "gateway")
	cfg.ClientSecret, cfg.ClientSecretFile = "", filepath.Join(t.TempDir(), "secret")
	admin := must(keycloak.New(cfg))
	for _, secret := range []string{"stale", testbed.Password("gateway")} {
		if err := os.WriteFile(cfg.ClientSecretFile, []byte(secret+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := admin.Claims(t.Context(), "ann"); (err == nil) == (secret == "stale") {
			t.Errorf("with the secret %s: %v", secret, err)
		}
	}
	realm.RotateKey(t)()
	must(admin.Claims(t.Context(), "ann"))
}
