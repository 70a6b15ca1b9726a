// Package signin finds out who is behind a request, for every endpoint alike, and
// serves the routes of a login with a browser.
package signin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/store"
)

var (
	errNoToken = errors.New("no token was sent; give your client a JWT or an API key, as its access token or its password")
	errScheme  = errors.New("the credentials are neither a bearer token nor a user and password")
	errRevoked = errors.New("these credentials were revoked when their user or client was deactivated or blocked; " +
		"sign in at your identity provider again, for a token with a later iat and auth_time, or make a new API key")
)

// Gate checks credentials and records those that fail. It is a prometheus.Collector.
type Gate struct {
	prometheus.Collector
	*admitter

	verifier     *identity.Verifier
	site         *site
	guesses      guesses
	requestRates requestRates

	maxKeyLifetime time.Duration

	// Each of these is nil unless it is configured.
	login   *browserLogin
	secrets *secrets
	proxy   *config.AuthProxy
}

// NewGate returns a gate for the ways of signing in that cfg allows.
func NewGate(cfg *config.Config, journal audit.Journal, records *store.Store) (g *Gate, err error) {
	failures := prometheus.NewCounter(prometheus.CounterOpts{
		Name: "sluice_auth_failures_total", Help: "Requests refused for missing or bad credentials.",
	})
	g = &Gate{
		Collector: failures,
		admitter:  &admitter{failures: failures, records: records, journal: journal, onSignIn: func(context.Context, *identity.Principal) {}},
		guesses:   newGuesses(), requestRates: newRequestRates(cfg.Auth), proxy: cfg.Auth.Proxy, maxKeyLifetime: cfg.Auth.MaxKeyLifetime,
	}
	if g.verifier, err = identity.NewVerifier(cfg.Auth); err != nil {
		return nil, err
	}
	if g.directory, err = identity.NewDirectory(cfg, records); err != nil {
		return nil, err
	}
	if g.site, err = newSite(cfg); err != nil {
		return nil, err
	}
	for i, issuer := range cfg.Auth.Issuers {
		if issuer.Login != nil {
			g.login = &browserLogin{admitter: g.admitter, site: g.site}
			if g.login.logins, err = newLogins(cfg, issuer, g.verifier, records); err != nil {
				return nil, err
			}
		}
		if issuer.ClientCredentials != nil {
			if g.secrets, err = newSecrets(issuer, cfg.Auth.Prefix(i), g.verifier, g.guesses, records); err != nil {
				return nil, err
			}
		}
	}
	return g, nil
}

// OnSignIn has note called for each caller who is admitted. Set it before the gate is used.
func (g *Gate) OnSignIn(note func(context.Context, *identity.Principal)) { g.onSignIn = note }

// HasLogin reports whether people can sign in with a browser.
func (g *Gate) HasLogin() bool { return g.login != nil }

// HasProxy reports whether a proxy in front of the gateway signs people in.
func (g *Gate) HasProxy() bool { return g.proxy != nil }

// Register adds the routes of a login to mux, if one is configured.
func (g *Gate) Register(mux *http.ServeMux) {
	if g.login == nil {
		return
	}
	mux.HandleFunc("GET "+openRoute+"{link}", g.login.openLink)
	mux.HandleFunc("POST "+openRoute+"{link}", g.login.openLink)
	mux.HandleFunc("GET "+pollRoute+"{link}", g.login.poll)
	mux.HandleFunc("DELETE "+pollRoute+"{link}", received)
	mux.HandleFunc("GET "+callbackRoute, g.login.callback)
	mux.HandleFunc("GET "+LoginRoute, g.login.consoleLogin)
	mux.HandleFunc("POST "+LogoutRoute, g.login.consoleLogout)
}

// Tokenless returns whom a request without credentials stands for, or nil if
// the endpoint needs a token. An endpoint that always does passes nil to Admit.
type Tokenless func(context.Context) *identity.Principal

// Admit finds out whom a request is from. On an error it has
// recorded the failure and set the headers, and the endpoint answers with the
// error's Status and text.
func (g *Gate) Admit(w http.ResponseWriter, r *http.Request, tokenless Tokenless) (identity.Origin, error) {
	clientIP := g.ClientIP(r)
	caller, err := g.identify(r, clientIP, tokenless)
	req := identity.NewOrigin(caller, clientIP)
	req.Caller, err = g.conclude(r.Context(), req, err)
	if refusal := g.requestRates.check(w, req, err); refusal != nil {
		return req, refusal
	}
	if err != nil {
		g.challenge(w, r, req.ClientIP, err)
		return req, fmt.Errorf("Authentication failed: %w", err)
	}
	return req, nil
}

// Status returns the HTTP status for an error of Admit, which as a rule is 401.
func Status(err error) int {
	switch {
	case errors.Is(err, ErrThrottled), errors.Is(err, errTooManyRequests):
		return http.StatusTooManyRequests
	case errors.Is(err, errSessionHeld):
		return http.StatusServiceUnavailable
	case errors.Is(err, errCrossSite), errors.Is(err, errCSRF):
		return http.StatusForbidden
	}
	return http.StatusUnauthorized
}

// identify never takes a caller with bad credentials for an anonymous one,
// who would get other rows without noticing.
func (g *Gate) identify(r *http.Request, clientIP string, tokenless Tokenless) (*identity.Principal, error) {
	if credentials := r.Header.Get("Authorization"); credentials != "" {
		if scheme, token, _ := strings.Cut(credentials, " "); strings.EqualFold(scheme, "Bearer") {
			return g.bearer(r.Context(), strings.TrimSpace(token))
		}
		if user, password, ok := r.BasicAuth(); ok {
			return g.password(r.Context(), clientIP, user, password)
		}
		return nil, errScheme
	}
	if caller, err := g.ambient(r); caller != nil || err != nil {
		return caller, err
	}
	// A client starts a login only at a 401, so one that names its user must get one.
	user := r.Header.Get("X-Trino-User")
	if tokenless != nil && (g.login == nil || user == "" || user == identity.Nobody.Name) {
		if caller := tokenless(r.Context()); caller != nil {
			return caller, nil
		}
	}
	return nil, errNoToken
}

// isBearer tells a token or key from a client's secret. A JWT's header is JSON, in base 64.
func isBearer(text string) bool {
	return strings.HasPrefix(text, store.KeyPrefix) || strings.HasPrefix(text, sessionPrefix) ||
		(strings.HasPrefix(text, "ey") || strings.HasPrefix(text, "ew")) && strings.Count(text, ".") == 2
}

func (g *Gate) bearer(ctx context.Context, token string) (*identity.Principal, error) {
	if strings.HasPrefix(token, store.KeyPrefix) {
		return g.directory.KeyOwner(ctx, token)
	}
	if sealed, isSession := strings.CutPrefix(token, sessionPrefix); isSession && g.login != nil {
		return g.login.principal(ctx, sealed, sessionPrefix)
	}
	return g.verifier.Verify(ctx, token)
}

func (g *Gate) challenge(w http.ResponseWriter, r *http.Request, clientIP string, cause error) {
	if errors.Is(cause, ErrThrottled) {
		w.Header().Set("Retry-After", fmt.Sprint(limitPeriod.Seconds()))
	}
	if Status(cause) != http.StatusUnauthorized {
		return
	}
	challenge := `realm="Trino", token_type="JWT"`
	if g.login != nil && (under(r.URL.Path, "/v1/statement") || under(r.URL.Path, "/v1/query")) {
		challenge = g.login.handshake(r, clientIP) + ", " + challenge
	}
	if !errors.Is(cause, errNoToken) && !errors.Is(cause, errScheme) {
		challenge += `, error="invalid_token"`
	}
	w.Header().Set("WWW-Authenticate", "Bearer "+challenge)
}

// Directory returns the source of the groups of people who come without a token. It may be nil.
func (g *Gate) Directory() *identity.Directory { return g.directory }
