//go:build clients

package login_test

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"os"
	"regexp"
	"testing"

	"sluice/internal/audit/journal"
	"sluice/internal/config"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

// whoIsCalling returns a server that says whom the gate of a gateway admits.
func whoIsCalling(t *testing.T, settings string) *httptest.Server {
	cfg := must(config.Load(testbed.PrepareGateway(t, testbed.GatewayOptions{Config: settings}).Path("gateway.yaml")))
	journal := must(journal.Open(cfg.JournalDir()))
	records := must(store.Open(t.Context(), cfg, journal))
	gate := must(signin.NewGate(cfg, journal, records))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if req, err := gate.Admit(w, r, nil); err != nil {
			http.Error(w, err.Error(), signin.Status(err))
		} else {
			http.Error(w, fmt.Sprint(req.Caller.Name, " in ", req.Caller.Groups), http.StatusOK)
		}
	}))
	t.Cleanup(func() {
		server.Close()
		_, _ = records.Close(), journal.Close()
	})
	return server
}

func TestOAuth2ProxyNamesTheUser(t *testing.T) {
	realm, address := testbed.Keycloak(t), must(testbed.FreeAddress())
	realm.Client(t, "proxy", "http://"+address+"/oauth2/callback")
	realm.User(t, "erin", "european")
	realm.User(t, "alice", "admins")
	api := whoIsCalling(t, fmt.Sprintf(`auth:
  issuers: [{issuer: %q, audience: gateway}]
  proxy: {from: 127.0.0.1, secret: of-the-proxy}
keycloak: %s`, realm.Issuer, realm.AdminClient(t, "sluice-admin", "view-users")))

	t.Setenv("PROXY_SECRET", "of-the-proxy")
	fromManual := regexp.MustCompile("(?s)\ninjectRequestHeaders:.*?\n```").Find(must(os.ReadFile("../../../docs/signin.md")))
	testbed.StartOAuth2Proxy(t, address, fmt.Sprintf(`server: {bindAddress: %q}
upstreamConfig: {upstreams: [{id: gateway, path: /, uri: %q}]}
providers:
  - id: keycloak
    provider: oidc
    clientID: proxy
    clientSecret: %s
    oidcConfig: {issuerURL: %q, insecureAllowUnverifiedEmail: true, emailClaim: email, audienceClaims: [aud]}%s`,
		address, api.URL, testbed.Password("proxy"), realm.Issuer, fromManual[:len(fromManual)-len("```")]))

	browser, route := &http.Client{Jar: must(cookiejar.New(nil))}, "http://"+address+"/api/users"
	mentions(t, signInAt(browser, route, "erin"), "erin in [/european")
	post := func(target, header, value string) string {
		r := must(http.NewRequestWithContext(t.Context(), http.MethodPost, target, nil))
		r.Header.Set(header, value)
		return read(browser.Do(r))
	}
	mentions(t, post(route, "X-Username", "alice"), "erin in [/european")
	mentions(t, post(route, "Origin", "http://"+address), "erin in [/european")
	mentions(t, post(route, "Origin", "https://other.example"), "another site")
	mentions(t, post(api.URL+"/api/users", "X-Username", "alice"), "counts only from the proxy")
}
