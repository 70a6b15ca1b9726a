package testbed

import (
	"net/http"
	"net/http/cookiejar"
	"testing"
)

// Browser returns a client that keeps cookies, follows redirects and trusts
// the gateway, which is all that a login at a Provider needs.
func (g *Gateway) Browser() *http.Client {
	jar, _ := cookiejar.New(nil) // never fails
	return &http.Client{Transport: g.HTTP.Transport, Jar: jar}
}

// Browse opens a link in a new Browser, and returns the page on which it ends.
func (g *Gateway) Browse(t testing.TB, link string) (status int, page string) {
	t.Helper()
	status, page, err := get(t.Context(), g.Browser(), link)
	check(t, err)
	return status, page
}
