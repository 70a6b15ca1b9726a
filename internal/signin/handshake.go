package signin

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"sluice/internal/identity"
	"sluice/internal/periodic"
)

// This file is Trino's external authentication. A 401 gives the client two
// links: one to open in a browser, and one to poll for the outcome. Each is
// sealed for its own route, so the browser's does not lead to the outcome, and
// nothing is stored for a 401 that nobody follows.

const (
	pollRoute = "/oauth2/token/"
	openRoute = "/oauth2/token/initiate/"

	// Python's client polls five times in all, and waits 30 s for each answer.
	pollHold  = 25 * time.Second
	pollEvery = 250 * time.Millisecond
	// maxLoginSteps is how many polls and opened links one address gets in a minute.
	maxLoginSteps = 300

	// sessionPrefix starts the bearer token that a client gets for its session.
	sessionPrefix = "sluice-session."
)

var (
	errLinkUsed = errors.New("this login link has been used; run your statement again to get a new one")
	errBusy     = errors.New("too many logins have been started from your address; wait a minute")
)

// outcome is the answer to a poll. One field is set.
type outcome struct {
	Token   string `json:"token,omitempty"`
	Error   string `json:"error,omitempty"`
	NextURI string `json:"nextUri,omitempty"`
}

// handshake returns the parameters of a challenge that starts a login.
func (b *browserLogin) handshake(r *http.Request, clientIP string) string {
	id, base, box := rand.Text(), b.site.url(r), b.box
	return fmt.Sprintf(`x_redirect_server="%s", x_token_server="%s"`,
		base+openRoute+box.Seal([]byte(id+" "+clientIP), openRoute, loginLifetime),
		base+pollRoute+box.Seal([]byte(id), pollRoute, loginLifetime))
}

// openLink sends a browser to the issuer, once for each link.
func (b *browserLogin) openLink(w http.ResponseWriter, r *http.Request) {
	content, err := b.box.Open(r.PathValue("link"), openRoute)
	if err != nil {
		showFailure(w, http.StatusGone, fmt.Errorf("this login link cannot be used: %w; run your statement again to get a new one", err))
		return
	}
	id, askedFrom, _ := strings.Cut(string(content), " ")
	here := b.site.clientIP(r)
	confirmed := r.Method == http.MethodPost && b.site.origins.Check(r) == nil
	// Whoever made the link gets the session. If that is another machine, someone
	// may have sent it to a person whom the issuer would sign in without a word.
	if r.Method == http.MethodHead || !confirmed && source(here) != source(askedFrom) {
		show(w, http.StatusOK, page{Title: "Sign a SQL client in?", Confirm: true, Text: "A client at " + askedFrom + " asks to run queries as you. " +
			"Go on only if you have just started it yourself. If someone sent you this link, close this tab."})
		return
	}
	if b.steps.take(source(here)) == nil {
		showFailure(w, http.StatusTooManyRequests, errBusy)
		return
	}
	target, cookie, err := b.prepareFlow(r, flow{Handshake: id})
	first := false
	if err == nil {
		first, err = b.values.claim(r.Context(), "opened "+id, loginLifetime+time.Minute)
	}
	switch {
	case err != nil:
		showFailure(w, http.StatusServiceUnavailable, err)
	case !first:
		b.record(identity.NewOrigin(nil, here), errLinkUsed)
		showFailure(w, http.StatusGone, errLinkUsed)
	default:
		redirect(w, r, target, cookie)
	}
}

// deliver leaves a session, or why there is none, for the client that polls.
func (b *browserLogin) deliver(ctx context.Context, handshake, session string, failure error) error {
	var result outcome
	if failure != nil {
		result.Error = "Authentication failed: " + failure.Error()
	} else {
		result.Token = sessionPrefix + b.box.Seal([]byte(session), sessionPrefix, b.lifetime)
	}
	return b.values.put(ctx, "outcome "+handshake, result, loginLifetime)
}

// poll answers 200 whatever happens, which is the only way to have every client show the cause.
func (b *browserLogin) poll(w http.ResponseWriter, r *http.Request) {
	result, err := b.awaitOutcome(r)
	if err != nil {
		result = outcome{Error: err.Error()}
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	_ = json.NewEncoder(w).Encode(result) // the client may have gone
}

func (b *browserLogin) awaitOutcome(r *http.Request) (result outcome, err error) {
	id, err := b.box.Open(r.PathValue("link"), pollRoute)
	if err != nil {
		return result, fmt.Errorf("the login cannot be finished: %w", err)
	}
	if b.steps.take(source(b.site.clientIP(r))) == nil {
		return result, errBusy
	}
	ctx, key := r.Context(), "outcome "+string(id)
	for end := time.Now().Add(pollHold); time.Now().Before(end) && ctx.Err() == nil; periodic.Sleep(ctx, pollEvery) {
		// Looking first keeps a poll that finds nothing from writing to the store.
		found, err := b.values.get(ctx, key, &outcome{})
		if found {
			found, err = b.values.take(ctx, key, &result)
		}
		if found || err != nil {
			return result, err
		}
	}
	return outcome{NextURI: b.site.url(r) + pollRoute + r.PathValue("link")}, nil
}

// received answers Java's clients, which confirm a token. It was deleted when it was read.
func received(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) }
