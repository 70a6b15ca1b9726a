// Package keycloak is a small client of Keycloak's admin API: it looks users
// up, and makes the groups and clients that projects need. It caches nothing
// but its own token.
package keycloak

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"sluice/internal/config"
)

const (
	requestTimeout = 15 * time.Second
	maxReplyBytes  = 8 << 20
)

// Admin calls the admin API of one realm. It is safe for concurrent use.
type Admin struct {
	cfg   config.Keycloak
	http  *http.Client
	token atomic.Pointer[token]
}

type token struct {
	value   string
	renewAt time.Time
}

// New returns a client. It sends nothing until it is used.
func New(cfg config.Keycloak) (*Admin, error) {
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, err
	}
	client.Timeout = requestTimeout
	return &Admin{cfg: cfg, http: client}, nil
}

// StatusError is a reply of Keycloak's other than success.
type StatusError struct {
	Status  int
	Message string // Keycloak's own
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("Keycloak answered %d: %s", e.Status, cmp.Or(e.Message, http.StatusText(e.Status)))
}

func hasStatus(err error, status int) bool {
	refusal, ok := errors.AsType[*StatusError](err)
	return ok && refusal.Status == status
}

// call sends in and reads the reply into out, either of which may be nil. The
// path starts at the realm. role names what the call needs, for when it is refused.
func (a *Admin) call(ctx context.Context, role, method, path string, in, out any) (err error) {
	var body []byte
	if in != nil {
		if body, err = json.Marshal(in); err != nil {
			return err
		}
	}
	attempt := func() error {
		bearer, err := a.signIn(ctx)
		if err != nil {
			return err
		}
		target := a.cfg.URL + "/admin/realms/" + url.PathEscape(a.cfg.Realm) + path
		return a.send(ctx, method, target, http.Header{"Authorization": {"Bearer " + bearer}, "Content-Type": {"application/json"}}, body, out)
	}
	// A token ends early when its key is retired, and lacks a role that was given since.
	if err = attempt(); hasStatus(err, http.StatusUnauthorized) || hasStatus(err, http.StatusForbidden) {
		a.token.Store(nil)
		err = attempt()
	}
	if hasStatus(err, http.StatusForbidden) {
		return fmt.Errorf("%w; give the service account of the client %s the realm-management role %s", err, a.cfg.ClientID, role)
	}
	return err
}

// signIn takes no lock: two calls that both fetch a token do no harm, and
// neither waits for the other's time-out.
func (a *Admin) signIn(ctx context.Context) (string, error) {
	if held := a.token.Load(); held != nil && time.Now().Before(held.renewAt) {
		return held.value, nil
	}
	secret, err := a.cfg.ClientSecret.Read(a.cfg.ClientSecretFile)
	if err != nil {
		return "", err
	}
	form := url.Values{"grant_type": {"client_credentials"}, "client_id": {a.cfg.ClientID}, "client_secret": {secret}}
	var grant struct {
		Token   string `json:"access_token"`
		Seconds int    `json:"expires_in"`
	}
	err = a.send(ctx, http.MethodPost, a.TokenURL(), http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}, []byte(form.Encode()), &grant)
	if refusal, ok := errors.AsType[*StatusError](err); ok {
		// Not wrapped, so that a missing realm is never taken for a missing user or group.
		return "", fmt.Errorf("sign in to the realm %s as %s: %s", a.cfg.Realm, a.cfg.ClientID, refusal.Error())
	} else if err != nil {
		return "", err
	}
	a.token.Store(&token{grant.Token, time.Now().Add(time.Duration(grant.Seconds) * time.Second * 3 / 4)})
	return grant.Token, nil
}

// TokenURL returns where the realm's clients exchange their secrets for tokens.
func (a *Admin) TokenURL() string {
	return a.cfg.URL + "/realms/" + url.PathEscape(a.cfg.Realm) + "/protocol/openid-connect/token"
}

func (a *Admin) send(ctx context.Context, method, target string, header http.Header, body []byte, out any) error {
	request, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = header
	response, err := a.http.Do(request)
	if err != nil {
		return fmt.Errorf("call Keycloak: %w", err)
	}
	defer response.Body.Close()
	reply := json.NewDecoder(io.LimitReader(response.Body, maxReplyBytes))
	reply.UseNumber()
	if response.StatusCode/100 != 2 {
		var said struct {
			Code        string `json:"error"`
			Description string `json:"error_description"`
			Message     string `json:"errorMessage"`
		}
		_ = reply.Decode(&said) // a proxy's page says nothing that the status does not
		return &StatusError{response.StatusCode, cmp.Or(said.Message, said.Description, said.Code)}
	}
	if out == nil {
		return nil
	}
	if err := reply.Decode(out); err != nil {
		return fmt.Errorf("read Keycloak's reply: %w", err)
	}
	return nil
}
