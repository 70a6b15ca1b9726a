package identity

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"sluice/internal/config"
)

// ErrIssuerDown means that the issuer gave no answer, so the same request may yet succeed.
var ErrIssuerDown = errors.New("the issuer cannot be reached just now; the gateway's log has the cause")

// Tokens is what an issuer grants. Refresh may be empty.
type Tokens struct {
	Access  string `json:"access"`
	Refresh string `json:"refresh,omitempty"`
}

// OAuth asks one issuer for tokens. It believes none: that is for a Verifier.
// It is safe for concurrent use.
type OAuth struct {
	cfg   config.Issuer
	http  *http.Client
	found atomic.Pointer[endpoints] // nil until first needed, and after a request that got no answer
}

// NewOAuth returns a client of the issuer, without waiting for it.
func NewOAuth(cfg config.Issuer) (*OAuth, error) {
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, err
	}
	client.Timeout = fetchTimeout
	return &OAuth{cfg: cfg, http: client}, nil
}

// SignInPage returns the address at which a browser starts the code flow, and
// the PKCE verifier that Redeem needs. With reauthenticate, the issuer must not
// go by a session that it has with that browser.
func (o *OAuth) SignInPage(ctx context.Context, callback, state string, reauthenticate bool) (address, verifier string, err error) {
	client, err := o.loginClient(ctx, callback)
	if err == nil {
		err = checkEndpoint(o.cfg, "authorization_endpoint", client.Endpoint.AuthURL)
	}
	if err != nil {
		return "", "", o.explain(err)
	}
	verifier = oauth2.GenerateVerifier()
	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(verifier)}
	for name, value := range o.cfg.Login.Parameters {
		options = append(options, oauth2.SetAuthURLParam(name, value))
	}
	if reauthenticate {
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"))
	}
	return client.AuthCodeURL(state, options...), verifier, nil
}

// Redeem exchanges the code that a browser has brought back.
func (o *OAuth) Redeem(ctx context.Context, callback, code, verifier string) (Tokens, error) {
	client, err := o.loginClient(ctx, callback)
	if err != nil {
		return o.granted(nil, err)
	}
	return o.granted(client.Exchange(o.through(ctx), code, oauth2.VerifierOption(verifier)))
}

// Refresh returns the next tokens of a login.
func (o *OAuth) Refresh(ctx context.Context, refresh string) (Tokens, error) {
	client, err := o.loginClient(ctx, "")
	if err != nil {
		return o.granted(nil, err)
	}
	return o.granted(client.TokenSource(o.through(ctx), &oauth2.Token{RefreshToken: refresh}).Token())
}

// AsClient returns the token of a client that signs in as itself.
func (o *OAuth) AsClient(ctx context.Context, id, secret string) (Tokens, error) {
	at, err := o.endpoints(ctx)
	if err != nil {
		return o.granted(nil, err)
	}
	client := clientcredentials.Config{
		ClientID: id, ClientSecret: secret, TokenURL: at.Token, Scopes: o.cfg.ClientCredentials.Scopes, AuthStyle: at.authStyle(secret),
	}
	if audience := o.cfg.ClientCredentials.Audience; audience != "" {
		client.EndpointParams = url.Values{"audience": {audience}}
	}
	return o.granted(client.Token(o.through(ctx)))
}

// Revoke withdraws a refresh token, if the issuer offers that.
func (o *OAuth) Revoke(ctx context.Context, refresh string) error {
	at, err := o.endpoints(ctx)
	if err != nil || at.Revoke == "" || refresh == "" {
		return err
	}
	client, err := o.loginClient(ctx, "")
	if err = errors.Join(err, checkEndpoint(o.cfg, "revocation_endpoint", at.Revoke)); err != nil {
		return err
	}
	form, inHeader := url.Values{"token": {refresh}, "token_type_hint": {"refresh_token"}}, client.Endpoint.AuthStyle == oauth2.AuthStyleInHeader
	if !inHeader {
		form.Set("client_id", client.ClientID)
		if client.ClientSecret != "" {
			form.Set("client_secret", client.ClientSecret)
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, at.Revoke, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if inHeader {
		request.SetBasicAuth(url.QueryEscape(client.ClientID), url.QueryEscape(client.ClientSecret))
	}
	response, err := o.http.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", at.Revoke, response.Status)
	}
	return nil
}

func (o *OAuth) endpoints(ctx context.Context) (*endpoints, error) {
	if known := o.found.Load(); known != nil {
		return known, nil
	}
	found, err := discover(ctx, o.http, o.cfg)
	if err == nil {
		err = checkEndpoint(o.cfg, "token_endpoint", found.Token)
	}
	if err != nil {
		return nil, err
	}
	o.found.Store(found)
	return found, nil
}

func (o *OAuth) loginClient(ctx context.Context, callback string) (*oauth2.Config, error) {
	at, err := o.endpoints(ctx)
	if err != nil {
		return nil, err
	}
	login := o.cfg.Login
	secret, err := login.ClientSecret.Read(login.ClientSecretFile)
	return &oauth2.Config{
		ClientID: login.ClientID, ClientSecret: secret, Scopes: login.Scopes, RedirectURL: callback,
		Endpoint: oauth2.Endpoint{AuthURL: at.Authorize, TokenURL: at.Token, AuthStyle: at.authStyle(secret)},
	}, err
}

// authStyle is never left to the library, which would try each bad secret twice.
func (e *endpoints) authStyle(secret string) oauth2.AuthStyle {
	if secret != "" && (e.AuthMethods == nil || slices.Contains(e.AuthMethods, "client_secret_basic")) {
		return oauth2.AuthStyleInHeader
	}
	return oauth2.AuthStyleInParams
}

func (o *OAuth) through(ctx context.Context) context.Context {
	return context.WithValue(ctx, oauth2.HTTPClient, o.http)
}

func (o *OAuth) granted(token *oauth2.Token, err error) (Tokens, error) {
	if err != nil {
		return Tokens{}, o.explain(err)
	}
	return Tokens{token.AccessToken, token.RefreshToken}, nil
}

// explain tells a refusal from an outage.
func (o *OAuth) explain(err error) error {
	if e, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		if status := e.Response.StatusCode; status == http.StatusBadRequest || status == http.StatusUnauthorized || status == http.StatusForbidden {
			slog.Debug("an issuer refused a token", "issuer", o.cfg.Issuer, "error", e.ErrorCode, "description", e.ErrorDescription)
			return Refusal(e.ErrorCode)
		}
	}
	o.found.Store(nil) // it may have moved
	slog.Warn("cannot get a token from an issuer", "issuer", o.cfg.Issuer, "error", err)
	return ErrIssuerDown
}

var errorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// Refusal returns the error for one of OAuth's error codes. Other text is left
// out: in a callback, anyone may have written it.
func Refusal(code string) error {
	if !errorCode.MatchString(code) {
		return errors.New("the issuer refused")
	}
	return fmt.Errorf("the issuer refused (%s)", code)
}
