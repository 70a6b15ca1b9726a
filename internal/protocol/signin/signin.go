// Package signin finds out who is behind an HTTP request, for every door alike.
package signin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/query"
)

var (
	errNoToken   = errors.New("no token was sent; give your client a JWT, which it sends as Authorization: Bearer")
	errNotBearer = errors.New("the credentials are not a bearer token; give your client a JWT rather than a password")
)

// Gate checks credentials and records those that fail. It is a prometheus.Collector.
type Gate struct {
	prometheus.Collector

	verifier *identity.Verifier
	journal  *audit.Journal
	proxies  config.Networks
	failures prometheus.Counter
}

// NewGate returns a gate for the issuers and proxies of cfg.
func NewGate(cfg *config.Config, journal *audit.Journal) (*Gate, error) {
	verifier, err := identity.NewVerifier(cfg.Auth)
	if err != nil {
		return nil, err
	}
	failures := prometheus.NewCounter(prometheus.CounterOpts{
		Name: "sluice_auth_failures_total", Help: "Requests refused for a missing or bad token.",
	})
	return &Gate{failures, verifier, journal, cfg.BehindProxy, failures}, nil
}

// Tokenless returns whom a request without credentials stands for, or nil if
// the door needs a token.
type Tokenless func(context.Context) *identity.Principal

// Admit returns a request with its id, caller and address. On an error it has
// recorded the failure and set the challenge, and the door answers 401 with
// the error's text.
func (g *Gate) Admit(w http.ResponseWriter, r *http.Request, tokenless Tokenless) (req query.Request, err error) {
	req.ID = query.NewRequestID()
	if ip := ClientIP(r, g.proxies); ip.IsValid() {
		req.ClientIP = ip.String()
	}
	if req.Caller, err = g.identify(r, tokenless); err != nil {
		g.challenge(w, req, err)
		return req, fmt.Errorf("Authentication failed: %w", err)
	}
	return req, nil
}

// Password returns whom a user and a password stand for, and records a
// failure. Asking again is cheap, and tells whether they still hold.
func (g *Gate) Password(ctx context.Context, clientIP, _, password string) (*identity.Principal, error) {
	caller, err := g.verifier.Verify(ctx, password)
	if err != nil {
		g.record(query.Request{ID: query.NewRequestID(), ClientIP: clientIP}, err)
	}
	return caller, err
}

// identify never takes a caller with bad credentials for an anonymous one,
// who would get other rows without noticing.
func (g *Gate) identify(r *http.Request, tokenless Tokenless) (*identity.Principal, error) {
	credentials := r.Header.Get("Authorization")
	if credentials == "" {
		if caller := tokenless(r.Context()); caller != nil {
			return caller, nil
		}
		return nil, errNoToken
	}
	scheme, token, _ := strings.Cut(credentials, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil, errNotBearer
	}
	return g.verifier.Verify(r.Context(), strings.TrimSpace(token))
}

func (g *Gate) record(req query.Request, cause error) {
	g.failures.Inc()
	g.journal.Post(&audit.AuthFailure{
		Subject: audit.Subject{RequestID: req.ID, SubjectType: string(identity.Anonymous), ClientIP: req.ClientIP},
		Reason:  cause.Error(),
	})
}

func (g *Gate) challenge(w http.ResponseWriter, req query.Request, cause error) {
	g.record(req, cause)
	challenge := `Bearer realm="Trino", token_type="JWT"`
	if !errors.Is(cause, errNoToken) && !errors.Is(cause, errNotBearer) {
		challenge += `, error="invalid_token"`
	}
	w.Header().Set("WWW-Authenticate", challenge)
}

// ClientIP follows X-Forwarded-For from its end for as long as the hop that
// wrote the entry is a declared proxy. What lies further is the client's own claim.
func ClientIP(r *http.Request, proxies config.Networks) netip.Addr {
	ip := parseIP(r.RemoteAddr)
	if !proxies.Contains(ip) {
		return ip
	}
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		before := parseIP(strings.TrimSpace(hop))
		if !before.IsValid() {
			break
		}
		if ip = before; !proxies.Contains(ip) {
			break
		}
	}
	return ip
}

// parseIP takes an address with or without a port.
func parseIP(text string) netip.Addr {
	ip, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		ip = withPort.Addr()
	}
	return ip.Unmap().WithZone("")
}
