package signin

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"sluice/internal/store"
	"sluice/internal/testbed"
)

const carolInConsole = "user carol in [analysts] with [] by console"

func (f *fixture) enterConsole() *http.Client {
	f.t.Helper()
	browser := f.Browser()
	f.send(browser, http.MethodGet, LoginRoute).is(http.StatusOK, "by console")
	return browser
}

func TestAConsoleLoginEndsInTheConsole(t *testing.T) {
	f := start(t, "")
	for next, want := range map[string]string{
		"":                              "/console",
		"/console/grants?project=a":     "/console/grants?project=a",
		"https://other.example/console": "/console",
		"//other.example/console":       "/console",
		`/\other.example`:               "/console",
		"@other.example/console":        "/console",
		"/console/../api/keys":          "/console",
		"/consoles":                     "/console",
		"/console/" + strings.Repeat("x", maxNextBytes): "/console",
	} {
		browser := f.stepper()
		got := f.step(browser, f.step(browser, f.step(browser, LoginRoute+"?next="+url.QueryEscape(next))))
		if got != f.URL+want {
			t.Errorf("%.40s: got %s", next, got)
		}
	}
}

func TestTheCookieCountsOnlyForTheGatewaysOwnPages(t *testing.T) {
	f := start(t, "")
	browser := f.enterConsole()
	f.send(browser, http.MethodGet, "/console/grants", "Sec-Fetch-Site", "cross-site").is(http.StatusOK, carolInConsole)
	f.send(browser, http.MethodPost, "/api/keys", "Sec-Fetch-Site", "same-origin").is(http.StatusForbidden, "CSRF token")
	f.send(browser, http.MethodPost, "/api/keys", "Origin", f.URL).is(http.StatusForbidden, "CSRF token")
	for _, from := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://other.example"}, {"Origin", "null"}} {
		f.send(browser, http.MethodDelete, "/api/keys/1", from...).is(http.StatusForbidden, "another site")
		f.send(browser, http.MethodPost, LogoutRoute, from...).is(http.StatusForbidden, "You are not signed out")
	}
	for _, route := range []string{"/v1/statement", "/v1/authorize", "/apis"} {
		f.send(browser, http.MethodPost, route).is(http.StatusUnauthorized, "no token")
	}
	f.send(browser, http.MethodGet, "/api/keys", "Authorization", "Bearer x").is(http.StatusUnauthorized, "well-formed")

	cookies := browser.Jar.Cookies(must(url.Parse(f.URL)))
	if len(cookies) != 1 {
		t.Fatalf("the browser is left with %v", cookies)
	}
	f.bearer(sessionPrefix+cookies[0].Value).is(http.StatusUnauthorized, "session has ended")
}

func TestSigningOutEndsTheSessionEverywhere(t *testing.T) {
	f := start(t, "")
	browser, other := f.enterConsole(), f.replica()
	copied := browser.Jar.Cookies(must(url.Parse(f.URL)))[0].String()
	other.send(f.HTTP, http.MethodGet, "/api/keys", "Cookie", copied).is(http.StatusOK, carolInConsole)

	f.send(browser, http.MethodPost, LogoutRoute, "Sec-Fetch-Site", "same-origin").is(http.StatusOK, "You are signed out")
	f.send(browser, http.MethodGet, "/api/keys").is(http.StatusUnauthorized, "no token")
	f.send(f.HTTP, http.MethodGet, "/api/keys", "Cookie", copied).is(http.StatusUnauthorized, "session has ended")
	testbed.Eventually(t, "the other replica refuses the cookie", func() bool {
		return other.send(f.HTTP, http.MethodGet, "/api/keys", "Cookie", copied).status == http.StatusUnauthorized
	})
	if f.provider.Sessions() != 0 {
		t.Error("the refresh token was not revoked")
	}
	f.send(browser, http.MethodPost, LogoutRoute).is(http.StatusOK, "You are signed out")
}

func TestOnlyTheConfiguredProxyMayNameAUser(t *testing.T) {
	const named, refused = "user carol in [analysts] with [read] by proxy", "counts only from the proxy"
	for _, c := range []struct {
		settings string
		headers  []string
		status   int
		want     string
	}{
		{"", nil, http.StatusUnauthorized, refused},
		{"  proxy: {from: 127.0.0.1, scopes: read}", []string{"X-Forwarded-Groups", "admins"}, http.StatusOK, named},
		{"  proxy: {from: 127.0.0.1}", []string{proxyUserHeader, "alice"}, http.StatusUnauthorized, "sent twice"},
		{"  proxy: {from: 127.0.0.1}", []string{"Sec-Fetch-Site", "cross-site"}, http.StatusForbidden, "another site"},
		{"  proxy: {from: 192.0.2.1}\n" + behindProxy, []string{"X-Forwarded-For", "192.0.2.1"}, http.StatusUnauthorized, refused},
		{"  proxy: {from: 127.0.0.1, secret: s3, scopes: read}", []string{proxySecretHeader, "s3"}, http.StatusOK, named},
		{"  proxy: {from: 127.0.0.1, secret: s3}", []string{proxySecretHeader, "s"}, http.StatusUnauthorized, refused},
		{"  proxy: {from: 127.0.0.1, secret: s3}", nil, http.StatusUnauthorized, refused},
	} {
		f := start(t, usersTable+c.settings)
		f.putUser(store.User{Name: "carol", Groups: []string{"analysts"}})
		headers := append([]string{proxyUserHeader, "carol"}, c.headers...)
		f.send(f.HTTP, http.MethodPost, "/api/keys", headers...).is(c.status, c.want)
		f.statement(headers...).is(http.StatusUnauthorized, "no token")
	}
	f := start(t, usersTable+"  proxy: {from: 127.0.0.1}")
	f.send(f.HTTP, http.MethodGet, "/api/keys", proxyUserHeader, "stranger").is(http.StatusUnauthorized, "does not know the user")
}
