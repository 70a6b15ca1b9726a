package signin

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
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

// browserLogin serves the routes of a login with a browser.
type browserLogin struct {
	*logins
	*admitter
	site *site
}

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
func (b *browserLogin) prepareFlow(r *http.Request, f flow) (page string, cookie *http.Cookie, err error) {
	state := rand.Text()
	if page, f.Verifier, err = b.issuer.SignInPage(r.Context(), b.site.url(r)+callbackRoute, state, f.Reauthenticate); err != nil {
		return "", nil, err
	}
	content, _ := json.Marshal(f) // only texts
	return page, b.site.cookie(flowCookie+state, b.box.Seal(content, flowCookie+state, loginLifetime), loginLifetime), nil
}

func (b *browserLogin) startFlow(w http.ResponseWriter, r *http.Request, f flow) {
	target, cookie, err := b.prepareFlow(r, f)
	if err != nil {
		showFailure(w, http.StatusServiceUnavailable, err)
		return
	}
	redirect(w, r, target, cookie)
}

func (b *browserLogin) callback(w http.ResponseWriter, r *http.Request) {
	var f flow
	name := flowCookie + r.URL.Query().Get("state")
	content, err := b.box.Open(b.site.cookieValue(r, name), name)
	if err != nil || json.Unmarshal(content, &f) != nil {
		b.record(identity.NewOrigin(nil, b.site.clientIP(r)), errNoFlow)
		showFailure(w, http.StatusBadRequest, errNoFlow)
		return
	}
	http.SetCookie(w, b.site.cookie(name, "", 0))

	// The code is spent once it is shown, so the login goes on even if the browser leaves.
	ctx := context.WithoutCancel(r.Context())
	caller, session, err := b.redeem(ctx, r, f)
	if errors.Is(err, errRevoked) && !f.Reauthenticate {
		f.Reauthenticate = true
		b.startFlow(w, r, f)
		return
	}
	if f.Handshake != "" {
		if failed := b.deliver(ctx, f.Handshake, session, err); err == nil {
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
		b.enterConsole(w, r, session, f.Next)
	}
}

// redeem turns the issuer's answer into a session, whose id it returns.
func (b *browserLogin) redeem(ctx context.Context, r *http.Request, f flow) (caller *identity.Principal, session string, err error) {
	var tokens identity.Tokens
	switch answer := r.URL.Query(); {
	case answer.Has("iss") && answer.Get("iss") != b.issuerName:
		err = errors.New("the answer comes from another issuer than was asked")
	case answer.Get("code") == "":
		err = identity.Refusal(answer.Get("error"))
	default:
		tokens, err = b.issuer.Redeem(ctx, b.site.url(r)+callbackRoute, answer.Get("code"), f.Verifier)
	}
	if err == nil {
		caller, err = b.verifier.Verify(ctx, tokens.Access)
	}
	if caller, err = b.conclude(ctx, identity.NewOrigin(caller, b.site.clientIP(r)), err); err != nil {
		return nil, "", err
	}
	session, err = b.start(ctx, tokens)
	return caller, session, err
}

func (b *browserLogin) consoleLogin(w http.ResponseWriter, r *http.Request) {
	next := r.URL.Query().Get("next")
	if u, err := url.ParseRequestURI(next); err == nil && u.Scheme == "" && under(u.Path, consolePath) && len(u.RequestURI()) <= maxNextBytes {
		next = u.RequestURI()
	} else {
		next = consolePath
	}
	b.startFlow(w, r, flow{Next: next})
}

func (b *browserLogin) enterConsole(w http.ResponseWriter, r *http.Request, session, next string) {
	sealed := b.box.Seal([]byte(session), sessionCookie, b.lifetime)
	redirect(w, r, b.site.url(r)+next, b.site.cookie(sessionCookie, sealed, b.lifetime))
}

func (b *browserLogin) consoleLogout(w http.ResponseWriter, r *http.Request) {
	if b.site.origins.Check(r) != nil {
		show(w, http.StatusForbidden, page{Title: "You are not signed out", Text: sentence(errCrossSite)})
		return
	}
	if id, err := b.box.Open(b.site.cookieValue(r, sessionCookie), sessionCookie); err == nil {
		if err := b.end(r.Context(), string(id)); err != nil {
			show(w, http.StatusServiceUnavailable, page{Title: "You are not signed out", Text: sentence(err)})
			return
		}
	}
	http.SetCookie(w, b.site.cookie(sessionCookie, "", 0))
	show(w, http.StatusOK, page{
		Title: "You are signed out", Text: "You may still be signed in at your identity provider.", Again: b.site.url(r) + LoginRoute,
	})
}
