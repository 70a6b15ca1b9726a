package signin

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"sluice/internal/identity"
)

// This file is OpenID Connect's code flow, which SQL clients and the console share.

const (
	callbackRoute = "/oauth2/callback"
	// loginLifetime is how long each step of a login waits for the next.
	loginLifetime = 10 * time.Minute
	flowCookie    = "sluice-login-"
)

var errNoFlow = errors.New("this login was not started in this browser, is finished, or took more than ten minutes; start again, with cookies allowed")

// flow is a login under way. It stays in a cookie of the browser that started
// it, so that nobody can have it finished by another's.
type flow struct {
	Verifier string `json:"verifier"`
	// A SQL client waits for Handshake; if there is none, the console goes on at Next.
	Handshake string `json:"handshake,omitempty"`
	Next      string `json:"next,omitempty"`
	// Reauthenticate is set once the issuer's own session has turned out to be revoked.
	Reauthenticate bool `json:"reauthenticate,omitempty"`
}

// prepareFlow returns the issuer's sign-in page, and the cookie to go there with.
func (g *Gate) prepareFlow(r *http.Request, f flow) (page string, cookie *http.Cookie, err error) {
	state := rand.Text()
	if page, f.Verifier, err = g.login.issuer.SignInPage(r.Context(), g.site.url(r)+callbackRoute, state, f.Reauthenticate); err != nil {
		return "", nil, err
	}
	content, _ := json.Marshal(f) // only texts
	return page, g.site.cookie(flowCookie+state, g.login.box.Seal(content, flowCookie+state, loginLifetime), loginLifetime), nil
}

func (g *Gate) startFlow(w http.ResponseWriter, r *http.Request, f flow) {
	target, cookie, err := g.prepareFlow(r, f)
	if err != nil {
		showFailure(w, http.StatusServiceUnavailable, err)
		return
	}
	redirect(w, r, target, cookie)
}

func (g *Gate) callback(w http.ResponseWriter, r *http.Request) {
	var f flow
	name := flowCookie + r.URL.Query().Get("state")
	content, err := g.login.box.Open(g.site.cookieValue(r, name), name)
	if err != nil || json.Unmarshal(content, &f) != nil {
		g.record(attempt(g.ClientIP(r)), nil, errNoFlow)
		showFailure(w, http.StatusBadRequest, errNoFlow)
		return
	}
	http.SetCookie(w, g.site.cookie(name, "", 0))

	// The code is spent once it is shown, so the login goes on even if the browser leaves.
	ctx := context.WithoutCancel(r.Context())
	caller, session, err := g.redeem(ctx, r, f)
	if errors.Is(err, errRevoked) && !f.Reauthenticate {
		f.Reauthenticate = true
		g.startFlow(w, r, f)
		return
	}
	if f.Handshake != "" {
		if failed := g.deliver(ctx, f.Handshake, session, err); err == nil {
			err = failed
		}
	}
	switch {
	case errors.Is(err, errStoreDown), errors.Is(err, identity.ErrIssuerDown):
		showFailure(w, http.StatusServiceUnavailable, err)
	case err != nil:
		showFailure(w, http.StatusForbidden, err)
	case f.Handshake != "":
		show(w, http.StatusOK, page{Title: "You are signed in", Text: "Your SQL client now acts as " + caller.Name + ". You can close this tab."})
	default:
		g.enterConsole(w, r, session, f.Next)
	}
}

// redeem turns the issuer's answer into a session, whose id it returns.
func (g *Gate) redeem(ctx context.Context, r *http.Request, f flow) (caller *identity.Principal, session string, err error) {
	var tokens identity.Tokens
	switch answer := r.URL.Query(); {
	case answer.Has("iss") && answer.Get("iss") != g.login.issuerName:
		err = errors.New("the answer comes from another issuer than was asked")
	case answer.Get("code") == "":
		err = identity.Refusal(answer.Get("error"))
	default:
		tokens, err = g.login.issuer.Redeem(ctx, g.site.url(r)+callbackRoute, answer.Get("code"), f.Verifier)
	}
	if err == nil {
		caller, err = g.verifier.Verify(ctx, tokens.Access)
	}
	if caller, err = g.conclude(ctx, attempt(g.ClientIP(r)), caller, err); err != nil {
		return nil, "", err
	}
	session, err = g.login.start(ctx, tokens)
	return caller, session, err
}
