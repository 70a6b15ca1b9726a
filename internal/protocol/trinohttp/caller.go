package trinohttp

import (
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/identity"
	"sluice/internal/query"
)

var (
	errNoToken   = errors.New("no token was sent; give your client a JWT, which it sends as Authorization: Bearer")
	errNotBearer = errors.New("the credentials are not a bearer token; give your client a JWT rather than a password")
)

// signedIn wraps a handler that needs to know its caller.
func (d *Door) signedIn(handle func(http.ResponseWriter, *http.Request, query.Request)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		req := query.Request{ID: query.NewRequestID()}
		if ip := d.clientIP(r); ip.IsValid() {
			req.ClientIP = ip.String()
		}
		var err error
		if req.Caller, err = d.identify(r); err != nil {
			d.challenge(w, req, err)
			return
		}
		handle(w, r, req)
	}
}

// identify never takes a caller with bad credentials for an anonymous one,
// who would get other rows without noticing.
func (d *Door) identify(r *http.Request) (*identity.Principal, error) {
	credentials := r.Header.Get("Authorization")
	if credentials == "" {
		if caller := d.pipeline.Anonymous(r.Context()); caller != nil {
			return caller, nil
		}
		return nil, errNoToken
	}
	scheme, token, _ := strings.Cut(credentials, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil, errNotBearer
	}
	return d.verifier.Verify(r.Context(), strings.TrimSpace(token))
}

func (d *Door) challenge(w http.ResponseWriter, req query.Request, cause error) {
	d.failedSignIns.Inc()
	d.journal.Post(&audit.AuthFailure{
		Subject: audit.Subject{RequestID: req.ID, SubjectType: string(identity.Anonymous), ClientIP: req.ClientIP},
		Reason:  cause.Error(),
	})
	challenge := `Bearer realm="Trino", token_type="JWT"`
	if !errors.Is(cause, errNoToken) && !errors.Is(cause, errNotBearer) {
		challenge += `, error="invalid_token"`
	}
	w.Header().Set("WWW-Authenticate", challenge)
	http.Error(w, "Authentication failed: "+cause.Error(), http.StatusUnauthorized)
}

// clientIP follows X-Forwarded-For from its end for as long as the hop that
// wrote the entry is a declared proxy. What lies further is the client's own claim.
func (d *Door) clientIP(r *http.Request) netip.Addr {
	ip := parseIP(r.RemoteAddr)
	if !d.proxies.Contains(ip) {
		return ip
	}
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		before := parseIP(strings.TrimSpace(hop))
		if !before.IsValid() {
			break
		}
		if ip = before; !d.proxies.Contains(ip) {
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

// baseURL returns the address at which the client reaches the gateway.
func (d *Door) baseURL(r *http.Request) string {
	switch {
	case d.publicURL != "":
		return d.publicURL
	case r.TLS != nil:
		return "https://" + r.Host
	}
	return "http://" + r.Host
}
