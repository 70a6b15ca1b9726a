package testbed

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"
)

// Object is a JSON object.
type Object = map[string]any

// Realm is a realm of a real Keycloak. In it, the password of each user and
// the secret of each client is Password(name).
type Realm struct {
	URL    string // the server's
	Name   string
	Issuer string

	groups  map[string]string // ids, by path
	admin   string            // a token
	renewAt time.Time
}

// Password returns the password of a realm's user, or the secret of its client.
func Password(name string) string { return "password-of-" + name }

// Keycloak returns a new, empty realm. The first call starts the server.
func Keycloak(t testing.TB) *Realm {
	t.Helper()
	server, err := sharedKeycloak()
	check(t, err)
	name := "t" + strings.ToLower(rand.Text()[:10])
	r := &Realm{URL: server, Name: name, Issuer: server + "/realms/" + name, groups: map[string]string{}}
	r.send(t, http.MethodPost, server+"/admin/realms", Object{"realm": name, "enabled": true, "accessTokenLifespan": 1800}, nil)
	r.renewAt = time.Time{} // the token has no role in the new realm
	return r
}

// Admin calls the admin API at a route that starts at the realm, and reads the
// reply into out unless that is nil. It returns the id of what the call made.
func (r *Realm) Admin(t testing.TB, method, route string, in, out any) (id string) {
	t.Helper()
	return r.send(t, method, r.URL+"/admin/realms/"+r.Name+route, in, out)
}

func (r *Realm) send(t testing.TB, method, target string, in, out any) (id string) {
	t.Helper()
	if time.Now().After(r.renewAt) {
		token, err := grant(r.URL+"/realms/master", url.Values{"grant_type": {"client_credentials"}, "client_id": {keycloakAdmin}, "client_secret": {keycloakAdmin}})
		check(t, err)
		r.admin, r.renewAt = token, time.Now().Add(30*time.Second)
	}
	var body bytes.Buffer
	if in != nil {
		check(t, json.NewEncoder(&body).Encode(in))
	}
	request, err := http.NewRequest(method, target, &body)
	check(t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + r.admin}, "Content-Type": {"application/json"}}
	response, err := plainHTTP.Do(request)
	check(t, err)
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode/100 != 2 {
		t.Fatalf("%s %s: %s %s %v", method, target, response.Status, reply, err)
	}
	if out != nil {
		check(t, json.Unmarshal(reply, out))
	}
	return path.Base(response.Header.Get("Location"))
}

// Group returns the id of the group at a path such as "a" or "/a/b", after making it if need be.
func (r *Realm) Group(t testing.TB, at string) (id string) {
	t.Helper()
	at = path.Join("/", at)
	if r.groups[at] == "" {
		route := "/groups"
		if parent := path.Dir(at); parent != "/" {
			route += "/" + r.Group(t, parent) + "/children"
		}
		r.groups[at] = r.Admin(t, http.MethodPost, route, Object{"name": path.Base(at)}, nil)
	}
	return r.groups[at]
}

// User makes a person and the groups that they are in, and returns their id.
func (r *Realm) User(t testing.TB, name string, groups ...string) (id string) {
	t.Helper()
	for _, group := range groups {
		r.Group(t, group)
	}
	return r.Admin(t, http.MethodPost, "/users", Object{
		"username": name, "enabled": true, "groups": groups, "credentials": []any{Object{"type": "password", "value": Password(name)}},
		// Keycloak would ask for these at the first sign-in.
		"firstName": "Test", "lastName": "User", "email": strings.ToLower(rand.Text()) + "@example.com",
	}, nil)
}

// Client makes a confidential client, and returns Keycloak's id for it. It can
// sign in as itself, and sign people in by password or, given redirect URIs, in
// a browser. Its tokens have Audience and the full paths of the groups.
func (r *Realm) Client(t testing.TB, clientID string, redirectURIs ...string) (id string) {
	t.Helper()
	mapper := func(kind string, config Object) Object {
		config["access.token.claim"] = "true"
		return Object{"name": kind, "protocol": "openid-connect", "protocolMapper": kind, "config": config}
	}
	return r.Admin(t, http.MethodPost, "/clients", Object{
		"clientId": clientID, "secret": Password(clientID), "redirectUris": redirectURIs,
		"serviceAccountsEnabled": true, "directAccessGrantsEnabled": true, "standardFlowEnabled": len(redirectURIs) > 0,
		"protocolMappers": []any{
			mapper("oidc-audience-mapper", Object{"included.custom.audience": Audience}),
			mapper("oidc-group-membership-mapper", Object{"claim.name": "groups", "full.path": "true"}),
		},
	}, nil)
}

// AdminClient makes a client that has roles of realm-management, such as
// view-users, and returns the value of gateway.yaml's keycloak key for it.
func (r *Realm) AdminClient(t testing.TB, clientID string, roles ...string) (config string) {
	t.Helper()
	var account struct{ ID string }
	r.Admin(t, http.MethodGet, "/clients/"+r.Client(t, clientID)+"/service-account-user", nil, &account)
	var management []struct{ ID string }
	r.Admin(t, http.MethodGet, "/clients?clientId=realm-management", nil, &management)
	for _, name := range roles {
		var role Object
		r.Admin(t, http.MethodGet, "/clients/"+management[0].ID+"/roles/"+name, nil, &role)
		r.Admin(t, http.MethodPost, "/users/"+account.ID+"/role-mappings/clients/"+management[0].ID, []any{role}, nil)
	}
	return fmt.Sprintf("{url: %q, realm: %s, client_id: %s, client_secret: %s}", r.URL, r.Name, clientID, Password(clientID))
}

// Token signs a person in through a client.
func (r *Realm) Token(t testing.TB, clientID, user string) string {
	t.Helper()
	token, err := grant(r.Issuer, url.Values{
		"grant_type": {"password"}, "client_id": {clientID}, "client_secret": {Password(clientID)},
		"username": {user}, "password": {Password(user)}, "scope": {"openid"},
	})
	check(t, err)
	return token
}

// ServiceToken signs a client in as itself.
func (r *Realm) ServiceToken(clientID, secret string) (string, error) {
	return grant(r.Issuer, url.Values{"grant_type": {"client_credentials"}, "client_id": {clientID}, "client_secret": {secret}})
}

// RotateKey has the realm sign with a new key. The old ones stay published until retire is called.
func (r *Realm) RotateKey(t testing.TB) (retire func()) {
	t.Helper()
	const provider = "org.keycloak.keys.KeyProvider"
	var before []struct{ ID, ProviderID string }
	r.Admin(t, http.MethodGet, "/components?type="+provider, nil, &before)
	r.Admin(t, http.MethodPost, "/components", Object{
		"name": rand.Text(), "providerId": "rsa-generated", "providerType": provider,
		"config": Object{"priority": []string{fmt.Sprint(time.Now().UnixMilli())}},
	}, nil)
	return func() {
		for _, key := range before {
			if key.ProviderID == "rsa-generated" {
				r.Admin(t, http.MethodDelete, "/components/"+key.ID, nil, nil)
			}
		}
	}
}

func grant(issuer string, form url.Values) (string, error) {
	response, err := plainHTTP.PostForm(issuer+"/protocol/openid-connect/token", form)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	var reply struct {
		Token   string `json:"access_token"`
		Refusal string `json:"error_description"`
	}
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil || reply.Token == "" {
		return "", fmt.Errorf("Keycloak gave no token: %s %s", response.Status, reply.Refusal)
	}
	return reply.Token, nil
}
