package config

import (
	"strings"
	"testing"
)

// refuses loads each text, which must have exactly the mistake that goes with it.
func refuses(t *testing.T, dir, before string, mistakes map[string]string) {
	t.Helper()
	for text, want := range mistakes {
		_, err := Load(save(t, dir, "gateway.yaml", before+text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestMistakesInProvisioning(t *testing.T) {
	const keycloak = "\nkeycloak: {url: 'https://idp.example', realm: r, client_id: c, client_secret: hunter2}"
	refuses(t, t.TempDir(), minimal+"provision: ", map[string]string{
		"{group: ldap}":                         "must be keycloak or webhook",
		"{group: keycloak}":                     "needs the top-level key keycloak",
		"{group: webhook}":                      "needs provision.webhook",
		"{webhook: {url: 'https://a'}}":         "is called only with group: webhook",
		"{service_account: {audience: g}}":      "needs the top-level key keycloak",
		"{service_account: }" + keycloak:        "audience is required",
		"{names: {group: projet}}":              "names.group must hold {name} once",
		"{names: {schema: '{name}.data'}}":      "names.schema must hold",
		"{names: {storage: '../{name}/'}}":      "names.storage must hold",
		"{names: {client: 'Svc_{name}'}}":       "names.client must hold",
		`{names: {location: "s3://a/{name}'"}}`: "names.location must hold",

		"{service_account: {audience: g, namespace: A}}" + keycloak:                           "namespace must be",
		"{openmetadata: {url: 'http://catalog.example', token: hunter2}}":                     "over plain HTTP",
		"{}\nkeycloak: {url: 'https://a', realm: r, client_id: c}":                            "client_secret or client_secret_file is required",
		"{}\nkeycloak: {url: 'https://a/realms/r', realm: r, client_id: c, client_secret: s}": "must end before /realms",
	})
}
