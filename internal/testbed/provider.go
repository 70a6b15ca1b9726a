package testbed

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"time"
)

// The gateway's own client at a Provider.
const (
	LoginClient = "sluice-login"
	LoginSecret = "s3cret of the login+client"
)

// Provider is a small OpenID Connect provider on loopback. It insists on PKCE,
// and takes each code and each refresh token once. Its sign-in page asks
// nothing: whoever comes is the person last given to SignInAs.
type Provider struct {
	*Issuer
	URL string // also the iss of its tokens

	server *httptest.Server

	mu       sync.Mutex
	person   Claims
	lifetime time.Duration
	down     bool
	secrets  map[string]string // by client
	codes    map[string]authorization
	sessions map[string]Claims // by refresh token
	grants   map[string]int
}

type authorization struct {
	person              Claims
	challenge, redirect string
}

// StartProvider returns a provider that stops when the test ends.
func StartProvider(t testing.TB) *Provider {
	p := NewProvider()
	t.Cleanup(p.Close)
	return p
}

// NewProvider returns a provider that runs until Close. Its tokens last an hour.
func NewProvider() *Provider {
	p := &Provider{
		Issuer: NewIssuer(), lifetime: time.Hour, secrets: map[string]string{LoginClient: LoginSecret},
		codes: map[string]authorization{}, sessions: map[string]Claims{}, grants: map[string]int{},
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", p.discovery)
	mux.HandleFunc("GET /keys", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, p.JWKS()) })
	mux.HandleFunc("GET /authorize", p.authorize)
	mux.HandleFunc("POST /token", p.token)
	mux.HandleFunc("POST /revoke", func(_ http.ResponseWriter, r *http.Request) { delete(p.sessions, r.PostFormValue("token")) })
	p.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.locked(func() {
			if p.down {
				http.Error(w, "down", http.StatusServiceUnavailable)
				return
			}
			mux.ServeHTTP(w, r)
		})
	}))
	p.URL, p.name = p.server.URL, p.server.URL
	return p
}

// Close stops the provider.
func (p *Provider) Close() { p.server.Close() }

// Config returns the auth section for GatewayOptions.Config, with browser login
// and client secrets at this provider. The gateway's own Issuer still counts.
// Further keys of the section can be appended, indented by two spaces.
func (p *Provider) Config() string {
	return fmt.Sprintf(`auth:
  issuers:
    - {issuer: %q, audience: %s, login: {client_id: %s, client_secret: %q}, client_credentials: {}}
    - {issuer: %q, audience: %[2]s, jwks_file: jwks.json, prefix: ""}
`, p.URL, Audience, LoginClient, LoginSecret, IssuerName)
}

func (p *Provider) locked(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

// SignInAs says whom the sign-in page takes its visitors for. With "", it turns them away.
func (p *Provider) SignInAs(user string, groups ...string) {
	p.locked(func() {
		if p.person = nil; user != "" {
			p.person = Claims{"sub": "id-of-" + user, "preferred_username": user, "azp": LoginClient, "groups": append([]string{}, groups...)}
		}
	})
}

// RememberSignIn gives the person's tokens an auth_time of now, which only prompt=login renews.
func (p *Provider) RememberSignIn() { p.locked(func() { p.person["auth_time"] = time.Now().Unix() }) }

// SetSecret makes a client that can sign in as itself, or changes its secret.
func (p *Provider) SetSecret(client, secret string) { p.locked(func() { p.secrets[client] = secret }) }

// SetTokenLifetime says how long the access tokens last that it grants from now on.
func (p *Provider) SetTokenLifetime(d time.Duration) { p.locked(func() { p.lifetime = d }) }

// SetDown makes it answer everything with 503, or work again.
func (p *Provider) SetDown(down bool) { p.locked(func() { p.down = down }) }

// EndSessions withdraws every refresh token.
func (p *Provider) EndSessions() { p.locked(func() { clear(p.sessions) }) }

// Sessions returns how many refresh tokens are valid.
func (p *Provider) Sessions() (n int) {
	p.locked(func() { n = len(p.sessions) })
	return n
}

// Requests returns how often a token was asked for, by grant type:
// authorization_code, refresh_token or client_credentials.
func (p *Provider) Requests(grantType string) (n int) {
	p.locked(func() { n = p.grants[grantType] })
	return n
}

func (p *Provider) discovery(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, map[string]any{
		"issuer": p.URL, "jwks_uri": p.URL + "/keys", "authorization_endpoint": p.URL + "/authorize",
		"token_endpoint": p.URL + "/token", "revocation_endpoint": p.URL + "/revoke",
	})
}

func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	q := r.URL.Query()
	if q.Get("client_id") != LoginClient || q.Get("response_type") != "code" || q.Get("code_challenge_method") != "S256" {
		http.Error(w, "this is not a code flow with PKCE of a known client", http.StatusBadRequest)
		return
	}
	answer := url.Values{"state": {q.Get("state")}, "iss": {p.URL}}
	if p.person == nil {
		answer.Set("error", "access_denied")
	} else {
		if q.Get("prompt") == "login" {
			p.person["auth_time"] = time.Now().Unix()
		}
		code := rand.Text()
		p.codes[code] = authorization{maps.Clone(p.person), q.Get("code_challenge"), q.Get("redirect_uri")}
		answer.Set("code", code)
	}
	http.Redirect(w, r, q.Get("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	grant := r.PostFormValue("grant_type")
	p.grants[grant]++
	client, secret, _ := r.BasicAuth()
	client, _ = url.QueryUnescape(client)
	secret, _ = url.QueryUnescape(secret)
	client, secret = cmp.Or(client, r.PostFormValue("client_id")), cmp.Or(secret, r.PostFormValue("client_secret"))
	if want, known := p.secrets[client]; !known || secret != want {
		writeJSON(w, http.StatusUnauthorized, map[string]any{"error": "invalid_client"})
		return
	}

	var subject Claims
	switch grant {
	case "client_credentials":
		subject = Claims{"client_id": client, "azp": client}
	case "refresh_token":
		subject = p.sessions[r.PostFormValue("refresh_token")]
		delete(p.sessions, r.PostFormValue("refresh_token"))
	case "authorization_code":
		a, proof := p.codes[r.PostFormValue("code")], sha256.Sum256([]byte(r.PostFormValue("code_verifier")))
		delete(p.codes, r.PostFormValue("code"))
		if a.challenge == base64.RawURLEncoding.EncodeToString(proof[:]) && a.redirect == r.PostFormValue("redirect_uri") {
			subject = a.person
		}
	}
	if subject == nil {
		writeJSON(w, http.StatusBadRequest, map[string]any{"error": "invalid_grant"})
		return
	}
	subject["exp"] = time.Now().Add(p.lifetime).Unix()
	reply := map[string]any{"access_token": p.Sign(subject), "token_type": "Bearer", "expires_in": int(p.lifetime.Seconds())}
	if grant != "client_credentials" {
		refresh := rand.Text()
		p.sessions[refresh], reply["refresh_token"] = subject, refresh
	}
	writeJSON(w, http.StatusOK, reply)
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the client may have gone
}
