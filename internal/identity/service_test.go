package identity

import (
	"maps"
	"testing"
)

func TestServiceTokensAreKnownByTheirShapes(t *testing.T) {
	s := newSigner("k")
	v := verifierOf(issuerWith(t, s.jwk()))
	token := func(own claims) string {
		all := claims{"preferred_username": nil}
		maps.Copy(all, own)
		return s.sign(all)
	}
	const service = `service bi of "bi" in [] with []`
	for name, test := range map[string]struct {
		claims claims
		want   string
	}{
		"RFC 9068":               {claims{"sub": "bi", "client_id": "bi"}, service},
		"RFC 9068, with a name":  {claims{"sub": "bi", "client_id": "bi", "preferred_username": "bi"}, service},
		"Okta":                   {claims{"ver": 1, "sub": "bi", "cid": "bi"}, service},
		"Auth0":                  {claims{"sub": "bi@clients", "azp": "bi", "gty": "client-credentials"}, service},
		"Auth0, RFC 9068":        {claims{"sub": "bi@clients", "client_id": "bi"}, service},
		"Auth0, named by a hook": {claims{"sub": "bi@clients", "client_id": "bi", "preferred_username": "Dashboards"}, service},
		"Auth0, an agent":        {claims{"sub": "agt_1", "azp": "bi", "gty": "client-credentials"}, service},
		"Cognito":                {claims{"sub": "bi", "client_id": "bi", "token_use": "access", "auth_time": 1}, service},

		"RFC 9068 person":               {claims{"sub": "carol", "client_id": "bi"}, `user carol of "bi" in [] with []`},
		"person whose sub is the id":    {claims{"sub": "bi", "client_id": "bi", "auth_time": 1}, `user bi of "bi" in [] with []`},
		"Okta person":                   {claims{"ver": 1, "sub": "carol", "cid": "bi", "uid": "00u1"}, `user carol of "bi" in [] with []`},
		"Okta person whose login is it": {claims{"ver": 1, "sub": "bi", "cid": "bi", "uid": "00u1"}, `user bi of "bi" in [] with []`},
		"Auth0 person":                  {claims{"sub": "auth0|1", "azp": "bi", "gty": "password"}, `user auth0|1 of "bi" in [] with []`},
		"another client's sub":          {claims{"sub": "etl@clients", "azp": "bi"}, `user etl@clients of "bi" in [] with []`},
		"Cognito person":                {claims{"sub": "7f", "client_id": "bi", "token_use": "access", "username": "c", "auth_time": 1}, `user 7f of "bi" in [] with []`},
	} {
		if got := summary(accepts(t, v, token(test.claims))); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, test.want)
		}
	}
	refuses(t, v, token(claims{"sub": "bi", "client_id": "bi", "preferred_username": "carol"}), "a service or a person")
}
