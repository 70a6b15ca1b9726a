package identity

import (
	"maps"
	"testing"

	"sluice/internal/config"
)

func TestEntraTokens(t *testing.T) {
	s := newSigner("k")
	issuer := issuerWith(t, s.jwk())
	issuer.Claims = config.Claims{Name: []string{"upn", "preferred_username"}, Groups: []string{"groups", "roles"}} // as in the manual
	v := verifierOf(issuer)
	token := func(version string, own claims) string {
		all := claims{"ver": version, "tid": "tenant", "oid": "object", "sub": "pairwise", "preferred_username": nil}
		maps.Copy(all, own)
		return s.sign(all)
	}
	for _, c := range []struct{ token, want string }{
		{
			token("2.0", claims{"azp": "cli", "scp": "sql.read sql.write", "preferred_username": "carol@corp.example", "groups": []string{"5f0e"}, "roles": []string{"analyst"}}),
			`user carol@corp.example of "cli" in [5f0e analyst] with [sql.read sql.write]`,
		},
		{token("1.0", claims{"appid": "cli", "scp": "sql.read", "upn": "carol@corp.example", "nonce": "n"}), `user carol@corp.example of "cli" in [] with [sql.read]`},
		{token("2.0", claims{"azp": "etl", "sub": "object", "roles": []string{"loader"}}), `service etl of "etl" in [loader] with []`},
		{token("1.0", claims{"appid": "etl", "idtyp": "app"}), `service etl of "etl" in [] with []`},
		// A person does not become the application through which they signed in.
		{token("2.0", claims{"azp": "etl", "sub": "object", "scp": "sql.read", "upn": "dave"}), `user dave of "etl" in [] with [sql.read]`},
		{token("2.0", claims{"azp": "etl", "sub": "object", "idtyp": "user", "upn": "dave"}), `user dave of "etl" in [] with []`},
	} {
		if got := summary(accepts(t, v, c.token)); got != c.want {
			t.Errorf("\n got %s\nwant %s", got, c.want)
		}
	}

	refuses(t, v, token("2.0", claims{"preferred_username": "carol"}), "ID token")
	refuses(t, v, token("2.0", claims{
		"azp": "cli", "scp": "sql.read", "upn": "carol", "roles": []string{"analyst"},
		"_claim_names": claims{"groups": "src1"}, "_claim_sources": claims{"src1": claims{"endpoint": "https://graph.example/getMemberObjects"}},
	}), "group overage")
}
