package identity

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"sluice/internal/config"
)

func summary(p *Principal) string {
	return fmt.Sprintf("%s %s of %q in %v with %v", p.Type, p.Name, p.Client, p.Groups, p.Scopes)
}

func TestPrincipals(t *testing.T) {
	s := newSigner("k")
	v := verifierOf(issuerWith(t, s.jwk()))
	for name, test := range map[string]struct {
		claims claims
		want   string
	}{
		"Keycloak person": {
			claims{"azp": "superset", "groups": []string{"/a/b", "x"}, "realm_access": claims{"roles": []string{"x", "r"}}, "scope": "openid  data.read"},
			`user carol of "superset" in [/a/b r x] with [data.read openid]`,
		},
		"only sub":       {claims{"preferred_username": nil, "groups": "one group", "scp": []string{"a", "b"}}, `user u-1 of "" in [one group] with [a b]`},
		"accents":        {claims{"preferred_username": "Émile Zola"}, `user Émile Zola of "" in [] with []`},
		"service":        {claims{"client_id": "etl", "sub": nil, "preferred_username": nil}, `service etl of "etl" in [] with []`},
		"Keycloak's":     {claims{"client_id": "ETL", "preferred_username": "service-account-etl"}, `service ETL of "ETL" in [] with []`},
		"old Keycloak's": {claims{"clientId": "etl", "preferred_username": "service-account-etl"}, `service etl of "etl" in [] with []`},

		"person through a service's client": {claims{"client_id": "etl"}, `user carol of "etl" in [] with []`},
		"the same, with no sub":             {claims{"client_id": "etl", "sub": nil}, `user carol of "etl" in [] with []`},
		"person named like the client":      {claims{"client_id": "etl", "preferred_username": "etl"}, `user etl of "etl" in [] with []`},
	} {
		if got := summary(accepts(t, v, s.sign(test.claims))); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, test.want)
		}
	}

	if got := accepts(t, v, s.sign(claims{"id": int64(1<<53 + 1)})).Claims["id"]; got != json.Number("9007199254740993") {
		t.Errorf("a large number became %#v", got)
	}
}

func TestUnusableClaims(t *testing.T) {
	s := newSigner("k")
	v := verifierOf(issuerWith(t, s.jwk()))
	named := func(name string) claims { return claims{"preferred_username": name} }
	for _, test := range []struct {
		claims claims
		cause  string
	}{
		{claims{"sub": nil, "preferred_username": nil, "azp": "etl"}, "names nobody"},
		{claims{"sub": nil, "preferred_username": nil, "client_id": "etl", "auth_time": 1}, "names nobody"},
		{claims{"preferred_username": "service-account-etl", "azp": "etl"}, "service account's name"},
		{claims{"preferred_username": "service-account-etl", "client_id": "web"}, "service account's name"},
		{claims{"preferred_username": "service-account-etl", "client_id": "etl", "auth_time": 1}, "service account's name"},
		{named("ECHO\r\nX-Trino-User: root"), "cannot be printed"},
		{named("ro\u200bot"), "cannot be printed"},
		{named("root "), "ends with a space"},
		{named("\u212aate"), "another letter"},
		{named(strings.Repeat("a", 256)), "longer than 255"},
		{claims{"sub": nil, "preferred_username": nil, "client_id": "a\nb"}, "cannot be printed"},
		{claims{"groups": []any{"a", claims{"name": "ECHO"}}}, "groups claim is not a text"},
		{claims{"_claim_names": claims{"groups": "src1"}}, "group overage"},
		{claims{"hasgroups": true}, "group overage"},
	} {
		refuses(t, v, s.sign(test.claims), test.cause)
	}
}

func TestConfiguredClaims(t *testing.T) {
	s := newSigner("k")
	issuer := issuerWith(t, s.jwk())
	issuer.Claims = config.Claims{
		Name:   []string{"upn", "user.login"},
		Groups: []string{"https://example.com/groups", "resource_access.sql.gateway.roles"},
		Scopes: []string{},
		Client: []string{"app"},
	}
	p := accepts(t, verifierOf(issuer), s.sign(claims{
		"user": claims{"login": "dave"}, "app": "cli", "scope": "ignored", "groups": "ignored", "_claim_names": claims{"groups": "src1"},
		"https://example.com/groups": []string{"a"}, "resource_access": claims{"sql.gateway": claims{"roles": []string{"b"}}},
	}))
	if got, want := summary(p), `user dave of "cli" in [a b] with []`; got != want {
		t.Errorf("got %s", got)
	}
}

func TestIssuersShareNamesOnlyIfConfigured(t *testing.T) {
	s := newSigner("k")
	issuer := func(name string, prefix *string) config.Issuer {
		i := issuerWith(t, s.jwk())
		i.Issuer, i.Prefix = name, prefix
		return i
	}
	v := verifierOf(issuer("a", nil), issuer("b", nil), issuer("c", new("p:")), issuer("d", new("")), issuer("e", new("p:q:")))
	for iss, want := range map[string]string{
		"a": `user carol of "cli" in [/admin] with []`,
		"b": `user b#carol of "b#cli" in [b#admin] with []`,
		"c": `user p:carol of "p:cli" in [p:admin] with []`,
		"d": `user carol of "cli" in [/admin] with []`,
		"e": `user p:q:carol of "p:q:cli" in [p:q:admin] with []`,
	} {
		if got := summary(accepts(t, v, s.sign(claims{"iss": iss, "azp": "cli", "groups": "/admin"}))); got != want {
			t.Errorf("%s:\n got %s\nwant %s", iss, got, want)
		}
	}
	for _, borrowed := range []claims{
		{"iss": "a", "preferred_username": "B#carol"},
		{"iss": "a", "groups": "/p:admin"},
		{"iss": "c", "groups": "q:admin"},
		{"iss": "d", "client_id": "p:etl", "sub": nil, "preferred_username": nil},
	} {
		refuses(t, v, s.sign(borrowed), "another issuer's prefix")
	}
}
