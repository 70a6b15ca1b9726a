//go:build clients

package login_test

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"sluice/internal/signin"
	"sluice/internal/testbed"
)

var formAction = regexp.MustCompile(`<form[^>]* action="([^"]+)"`)

// signInAt fills in Keycloak's own page, and returns the page that follows.
func signInAt(browser *http.Client, link, user string) string {
	page := read(browser.Get(link))
	form := formAction.FindStringSubmatch(page)
	if form == nil {
		return page
	}
	return read(browser.PostForm(html.UnescapeString(form[1]), url.Values{"username": {user}, "password": {testbed.Password(user)}}))
}

func TestSigningInAtKeycloak(t *testing.T) {
	s, realm := newSite(t), testbed.Keycloak(t)
	// A second use of a refresh token now ends its session.
	realm.Admin(t, http.MethodPut, "", testbed.Object{"revokeRefreshToken": true}, nil)
	loginClient := realm.Client(t, "sluice", s.URL+"/oauth2/callback")
	realm.Admin(t, http.MethodPut, "/clients/"+loginClient, testbed.Object{
		"attributes": testbed.Object{"pkce.code.challenge.method": "S256", "access.token.lifespan": fmt.Sprint(tokenLifetime.Seconds())},
	}, nil)
	realm.Client(t, "etl")
	realm.Client(t, "dashboards")
	carol, erin := realm.User(t, "carol", "reader"), realm.User(t, "erin", "european")
	realm.User(t, "oscar", "outsiders")
	s.start(t, fmt.Sprintf(`auth:
  issuers: [{issuer: %q, audience: gateway, login: {client_id: sluice, client_secret: %s}, client_credentials: {}}]
keycloak: %s`, realm.Issuer, testbed.Password("sluice"), realm.AdminClient(t, "sluice-admin", "view-users")))

	t.Run("a renewed login follows the person's groups", func(t *testing.T) {
		s.beforeStatement("moved", func() {
			realm.Admin(t, http.MethodDelete, "/users/"+carol+"/groups/"+realm.Group(t, "reader"), nil, nil)
			realm.Admin(t, http.MethodPut, "/users/"+carol+"/groups/"+realm.Group(t, "european"), nil, nil)
			time.Sleep(tokenLifetime)
		})
		s.beforeStatement("again", func() { time.Sleep(tokenLifetime) })
		logins := 0
		output := s.run(t, python, login{user: "local-account", browse: func(link string) {
			logins++
			mentions(t, signInAt(s.browser(), link, "carol"), "now acts as carol")
		}}, whoAmI("first"), whoAmI("moved"), whoAmI("again"))
		if mentions(t, output, "first: carol sees 25", "moved: carol sees 5", "again: carol sees 5"); logins != 1 {
			t.Errorf("the browser was opened %d times", logins)
		}
	})
	t.Run("signing out of the console ends its session at Keycloak", func(t *testing.T) {
		sessions := func() int {
			var listed []any
			realm.Admin(t, http.MethodGet, "/users/"+erin+"/sessions", nil, &listed)
			return len(listed)
		}
		browser := s.browser()
		signInAt(browser, s.URL+signin.LoginRoute, "erin")
		if cookies := browser.Jar.Cookies(must(url.Parse(s.URL))); len(cookies) == 0 || sessions() != 1 {
			t.Fatalf("got the cookies %v, and %d sessions", cookies, sessions())
		}
		if mentions(t, read(browser.PostForm(s.URL+signin.LogoutRoute, nil)), "You are signed out"); sessions() != 0 {
			t.Error("the session goes on")
		}
	})
	t.Run("a client's secret and an API key", func(t *testing.T) {
		mentions(t, s.run(t, python, login{user: "etl", password: testbed.Password("etl")}, whoAmI("secret")), "secret: etl sees 25")
		mentions(t, s.run(t, python, login{user: "etl", password: "mistyped"}, whoAmI("a")), "the issuer refused")
		mentions(t, s.run(t, python, login{user: "erin", password: s.mintKey(t, realm.Token(t, "etl", "erin"))}, whoAmI("key")), "key: erin sees 5")
	})
	t.Run("impersonation", func(t *testing.T) {
		token := must(realm.ServiceToken("dashboards", testbed.Password("dashboards")))
		mentions(t, s.run(t, python, login{user: "erin", token: token}, whoAmI("named")), "named: erin sees 5")
		for _, user := range []string{"oscar", "nobody", "service-account-etl"} {
			mentions(t, s.run(t, python, login{user: user, token: token}, whoAmI("a")), "cannot impersonate user "+user)
		}
	})
	t.Run("after a block, a browser's session at Keycloak is not enough", func(t *testing.T) {
		browser := s.browser()
		signInAt(browser, s.URL+signin.LoginRoute, "oscar")
		for _, args := range [][]string{{"block", "user", "oscar", "--reason", "stolen"}, {"block", "user", "oscar", "--lift", "--reason", "replaced"}} {
			must(s.replicas[0].Command(args...).Output())
		}
		testbed.Eventually(t, "the cookie is revoked", func() bool { return strings.Contains(read(browser.Get(s.URL+"/api/me")), "revoked") })
		mentions(t, read(browser.Get(s.URL+signin.LoginRoute)), `type="password"`)
		signInAt(browser, s.URL+signin.LoginRoute, "oscar")
		mentions(t, read(browser.Get(s.URL+"/api/me")), `"name":"oscar"`)
	})
}
