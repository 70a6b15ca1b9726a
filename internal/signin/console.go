package signin

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"log/slog"
	"net/http"
	"path"
	"strings"
	"time"

	"sluice/internal/identity"
)

// This file has the credentials that a browser sends by itself: the console's
// cookie, and what a proxy adds. They count only under /api and /console, and
// for a change only if the gateway's own page asks for it.

// The routes of the console's session. They exist if Gate.HasLogin.
const (
	// LoginRoute takes a GET, signs the browser in, and goes on to the path under
	// /console in the parameter next.
	LoginRoute = "/oauth2/login"
	// LogoutRoute takes a POST, ends the session, and shows a page that says so.
	LogoutRoute = "/oauth2/logout"
)

// CSRFHeader has the CSRFToken, in each change that is asked for with the cookie.
const CSRFHeader = "X-Csrf-Token"

const (
	sessionCookie = "sluice-session"
	consolePath   = "/console"
	maxNextBytes  = 2000

	proxyUserHeader   = "X-Username"
	proxySecretHeader = "X-Proxy-Secret"
)

var (
	errCrossSite = errors.New("the request comes from a page of another site")
	errCSRF      = errors.New("the request lacks this session's CSRF token; reload the page")
	errNotProxy  = errors.New(proxyUserHeader + " counts only from the proxy in auth.proxy; send a token")
)

func under(requested, folder string) bool {
	return strings.HasPrefix(path.Clean(requested)+"/", folder+"/")
}

// ambient returns neither a principal nor an error for a request without such credentials.
func (g *Gate) ambient(r *http.Request) (*identity.Principal, error) {
	if !under(r.URL.Path, "/api") && !under(r.URL.Path, consolePath) {
		return nil, nil
	}
	proxied, cookie := r.Header.Get(proxyUserHeader) != "", g.site.cookieValue(r, sessionCookie)
	switch {
	case !proxied && (cookie == "" || g.login == nil):
		return nil, nil
	case g.site.origins.Check(r) != nil:
		return nil, errCrossSite
	case proxied:
		return g.proxied(r)
	case r.Method != http.MethodGet && r.Method != http.MethodHead &&
		subtle.ConstantTimeCompare([]byte(r.Header.Get(CSRFHeader)), []byte(g.CSRFToken(r))) != 1:
		return nil, errCSRF
	}
	caller, err := g.login.principal(r.Context(), cookie, sessionCookie)
	if err != nil {
		return nil, err
	}
	return caller.By(identity.ByConsole), nil
}

// CSRFToken returns the token of the request's session, or "" without one. It
// follows from the cookie, which no page can read, so every replica has the same.
// It guards where a browser or a proxy leaves out the headers that name the site.
func (g *Gate) CSRFToken(r *http.Request) string {
	cookie := g.site.cookieValue(r, sessionCookie)
	if cookie == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(CSRFHeader + cookie))
	return hex.EncodeToString(sum[:])
}

// proxied goes by the connection's own address, and takes only the name from the proxy.
func (g *Gate) proxied(r *http.Request) (*identity.Principal, error) {
	if g.proxy == nil || !g.proxy.From.Contains(parseIP(r.RemoteAddr)) {
		return nil, errNotProxy
	}
	if g.proxy.Secret != "" || g.proxy.SecretFile != "" {
		secret, err := g.proxy.Secret.Read(g.proxy.SecretFile)
		if err != nil {
			slog.Warn("cannot read auth.proxy.secret_file", "error", err)
		}
		if secret == "" || subtle.ConstantTimeCompare([]byte(r.Header.Get(proxySecretHeader)), []byte(secret)) != 1 {
			return nil, errNotProxy
		}
	}
	if len(r.Header.Values(proxyUserHeader)) > 1 {
		return nil, errors.New(proxyUserHeader + " was sent twice; the proxy must replace the header, not add to it")
	}
	person, err := g.directory.Person(r.Context(), r.Header.Get(proxyUserHeader))
	if err != nil {
		return nil, err
	}
	// The proxy has its own sessions, and does not tell their age.
	person.SignIn, person.Scopes, person.Issued = identity.ByProxy, g.proxy.Scopes, time.Now()
	return person, nil
}
