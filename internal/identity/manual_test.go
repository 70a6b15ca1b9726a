package identity

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"testing"

	"sluice/internal/config"
)

// documented is an issuer as its page of the manual configures it, with a key of the test's.
type documented struct {
	config.Issuer
	signer signer
}

func fromManual(t *testing.T, page string) documented {
	t.Setenv("LOGIN_SECRET", "x")
	sample := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(must(os.ReadFile("../../docs/" + page + ".md")))
	d := documented{must(config.Load(writeFile(t, sample[1]))).Auth.Issuers[0], newSigner("k")}
	d.JWKSFile = writeFile(t, keySetJSON(d.signer.jwk()))
	return d
}

// sign returns a token with no claims but its expiry and those given, of which the later count.
func (d documented) sign(parts ...claims) string {
	all := claims{"preferred_username": nil}
	for _, part := range parts {
		maps.Copy(all, part)
	}
	return d.signer.sign(all)
}

func (d documented) reads(t *testing.T, token, want, warning string) {
	t.Helper()
	if p := accepts(t, verifierOf(d.Issuer), token); summary(p) != want || p.GroupsWarning() != warning {
		t.Errorf("\n got %s, %q\nwant %s, %q", summary(p), p.GroupsWarning(), want, warning)
	}
}

func TestOktaTokens(t *testing.T) {
	okta := fromManual(t, "okta")
	base := claims{"ver": 1, "jti": "AT.x", "iss": "https://acme.okta.com/oauth2/default", "aud": "api://default"}
	carol := claims{"sub": "carol@acme.example", "uid": "00u1", "cid": "0oa1", "scp": []string{"openid"}, "auth_time": 1}
	service := claims{"sub": "0oa2", "cid": "0oa2", "scp": []string{"sql"}}

	okta.reads(t, okta.sign(base, carol, claims{"groups": []string{"Risk Analysts", "Everyone"}}), `user carol@acme.example of "0oa1" in [Everyone Risk Analysts] with [openid]`, "")
	okta.reads(t, okta.sign(base, carol), `user carol@acme.example of "0oa1" in [] with [openid]`, "the token has no groups claim, so it counts as in no group")
	okta.reads(t, okta.sign(base, service), `service 0oa2 of "0oa2" in [] with [sql]`, "")
	refuses(t, verifierOf(okta.Issuer), okta.sign(base, carol, claims{"iss": "https://acme.okta.com"}), "issuer")
	refuses(t, verifierOf(okta.Issuer), okta.sign(base, service, claims{"cnf": claims{"jkt": "x"}}), "bound to a key")

	okta.Claims.Name = []string{"uid"}
	okta.reads(t, okta.sign(base, carol, claims{"groups": "Everyone"}), `user 00u1 of "0oa1" in [Everyone] with [openid]`, "")
	okta.reads(t, okta.sign(base, service), `service 0oa2 of "0oa2" in [] with [sql]`, "")
}

func TestAuth0Tokens(t *testing.T) {
	const email, roles = "https://sql.example/email", "https://sql.example/roles"
	auth0 := fromManual(t, "auth0")
	base := claims{"iss": "https://acme.eu.auth0.com/", "aud": "https://sql.example"}
	carol := claims{"sub": "auth0|1", "aud": []string{"https://sql.example", "https://acme.eu.auth0.com/userinfo"}, "scope": "openid", email: "carol@acme.example"}
	for _, client := range []string{"azp", "client_id"} { // in its two profiles
		carol := maps.Clone(carol)
		carol[client] = "cli"
		auth0.reads(t, auth0.sign(base, carol, claims{roles: []string{"analyst"}}), `user carol@acme.example of "cli" in [analyst] with [openid]`, "")
		auth0.reads(t, auth0.sign(base, carol, claims{roles: []string{}}), `user carol@acme.example of "cli" in [] with [openid]`, "")
		auth0.reads(t, auth0.sign(base, carol), `user carol@acme.example of "cli" in [] with [openid]`, "the token has no "+roles+" claim, so it counts as in no group")
		auth0.reads(t, auth0.sign(base, claims{"sub": "etl@clients", client: "etl"}), `service etl of "etl" in [] with []`, "")
		refuses(t, verifierOf(auth0.Issuer), auth0.sign(base, carol, claims{email: nil}), "it has no "+email+" claim")
	}
	refuses(t, verifierOf(auth0.Issuer), "eyJhbGciOiJkaXIifQ..aXY.Y2lwaGVy.dGFn", "not a well-formed JWT")
}

func TestAClientAsksForWhatItsIssuerNeeds(t *testing.T) {
	// Its token is the form that it was sent.
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = r.ParseForm()
		_ = json.NewEncoder(w).Encode(map[string]string{"issuer": "http://" + r.Host, "token_endpoint": "http://" + r.Host, "access_token": fmt.Sprint(r.PostForm)})
	}))
	defer issuer.Close()
	for page, want := range map[string]string{
		"okta":  "map[grant_type:[client_credentials] scope:[sql]]",
		"auth0": "map[audience:[https://sql.example] grant_type:[client_credentials]]",
	} {
		cfg := fromManual(t, page).Issuer
		cfg.Issuer = issuer.URL
		if got, err := must(NewOAuth(cfg)).AsClient(t.Context(), "etl", "secret"); err != nil || got.Access != want {
			t.Errorf("%s: sent %s, %v; want %s", page, got.Access, err, want)
		}
	}
}
