package config

import (
	"strings"
	"testing"
)

const (
	realmIssuer = "{issuer: 'https://idp.example/realms/akko', audience: g"
	realmAdmin  = "\nkeycloak: {url: 'https://admin.example', realm: akko, client_id: c, client_secret: s"
)

func TestMistakesInSignIn(t *testing.T) {
	dir := t.TempDir()
	issuers := func(keys ...string) string {
		return "auth: {issuers: [" + realmIssuer + ", " + strings.Join(keys, "}, {issuer: 'https://other.example', audience: g, ") + "}]}"
	}
	const login = "login: {client_id: c}"
	for _, c := range []struct{ text, want string }{
		{issuers("login: {}"), "login.client_id is required"},
		{issuers("login: {client_id: c, parameters: {redirect_uri: 'https://a'}}"), "redirect_uri is set by the gateway"},
		{issuers("login: {client_id: c, session_lifetime: 5s}"), "must be from 1m to 720h"},
		{issuers(login, login), "a browser can be sent to only one"},
		{issuers("client_credentials: {}", "client_credentials: {}"), "sends a client's secret to only one"},
		{issuers("discovery_url: 'http://idp.example/x'"), "plain HTTP"},
		{issuers(login) + "\nlisten: 0.0.0.0:8443", "login needs public_url"},
		{"auth: {max_key_lifetime: 1s}", "must be at least 1m"},
		{"auth: {directory: ldap}", "must be keycloak, users or none"},
		{"auth: {directory: keycloak}", "needs the keycloak section"},
		{"auth: {directory: keycloak}" + realmAdmin + "}", "needs exactly one issuer that ends in /realms/akko"},
		{"auth: {directory: keycloak, issuers: [" + realmIssuer + ", claims: {groups: teams}}]}" + realmAdmin + "}", "needs keycloak.login_client"},
		{"auth: {proxy: {from: 10.0.0.1}}", "proxy needs auth.directory"},
		{"auth: {directory: users, proxy: {}}", "proxy.from is required"},
		{"auth: {directory: users, proxy: {from: 0.0.0.0/0}}", "would let anyone name any user"},
	} {
		if _, err := Load(save(t, dir, "gateway.yaml", minimal+c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s:\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestKeycloakIsTheDirectoryOnlyIfItGivesTheTokensGroups(t *testing.T) {
	const usual, mapped = "auth: {issuers: [" + realmIssuer + "}]}", "auth: {issuers: [" + realmIssuer + ", claims: {groups: teams}}]}"
	for text, want := range map[string]string{
		usual:                     NoDirectory,
		usual + realmAdmin + "}":  KeycloakDirectory,
		mapped + realmAdmin + "}": NoDirectory,
		mapped + realmAdmin + ", login_client: sql}": KeycloakDirectory,
	} {
		if got := load(t, t.TempDir(), minimal+text).Directory(); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}
