package signin

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/identity"
	"sluice/internal/testbed"
)

const (
	carolByToken = "user carol in [analysts] with [] by token"
	// behindProxy lets a test say where a request comes from. Its links lead nowhere.
	behindProxy = "behind_proxy: 127.0.0.1\npublic_url: https://sql.example\n"
)

func TestEachStepOfALoginMayGoToAnotherReplica(t *testing.T) {
	a := start(t, "")
	b, c, browser := a.replica(), a.replica(), a.stepper()
	open, poll := a.statement().links()

	page := b.step(browser, strings.Replace(open, a.URL, b.URL, 1))
	callback := b.step(browser, page)
	request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, callback, nil))
	for _, cookie := range browser.Jar.Cookies(request.URL) {
		request.AddCookie(cookie)
	}
	w := httptest.NewRecorder()
	if c.gate.login.callback(w, request); w.Code != http.StatusOK {
		t.Fatalf("got %d %s", w.Code, w.Body)
	}
	token := a.outcome(poll).Token
	for _, f := range []*fixture{a, b, c} {
		f.bearer(token).is(http.StatusOK, carolByToken)
	}
	a.send(a.HTTP, http.MethodDelete, poll).is(http.StatusNoContent, "")
}

func TestALoginLinkWorksOnce(t *testing.T) {
	f := start(t, "")
	open, poll := f.statement().links()
	f.send(f.Browser(), http.MethodHead, open).is(http.StatusOK, "") // a link checker does not spend it

	browser := f.stepper()
	callback := f.step(browser, f.step(browser, open))
	other := f.replica()
	other.send(f.Browser(), http.MethodGet, strings.Replace(open, f.URL, other.URL, 1)).is(http.StatusGone, "has been used")
	f.awaitFailure("", "has been used")

	f.send(f.Browser(), http.MethodGet, callback).is(http.StatusBadRequest, "not started in this browser")
	f.send(browser, http.MethodGet, callback).is(http.StatusOK, "now acts as carol")
	f.send(browser, http.MethodGet, callback).is(http.StatusBadRequest, "is finished")

	f.bearer(f.outcome(poll).Token).is(http.StatusOK, carolByToken)
	ctx, cancel := context.WithTimeout(t.Context(), 2*pollEvery)
	defer cancel()
	again := httptest.NewRequestWithContext(ctx, http.MethodGet, poll, nil)
	again.SetPathValue("link", path.Base(poll))
	if result, _ := f.gate.login.awaitOutcome(again); result.Token != "" {
		t.Error("the token was handed out twice")
	}
}

func TestEachLinkServesOnlyItsOwnStep(t *testing.T) {
	f := start(t, "")
	open, poll := f.statement().links()
	f.send(f.Browser(), http.MethodGet, openRoute+path.Base(poll)).is(http.StatusGone, "damaged")
	f.send(f.Browser(), http.MethodGet, open[:len(open)-5]).is(http.StatusGone, "damaged")
	f.send(f.Browser(), http.MethodGet, openRoute+f.gate.login.box.Seal([]byte("id 127.0.0.1"), openRoute, -time.Minute)).is(http.StatusGone, "expired")
	f.send(f.Browser(), http.MethodGet, open).is(http.StatusOK, "You are signed in")
	if got := f.outcome(pollRoute + path.Base(open)); got.Token != "" || !strings.Contains(got.Error, "damaged") {
		t.Errorf("the browser's link gave %+v", got)
	}
	f.bearer(sessionPrefix+path.Base(poll)).is(http.StatusUnauthorized, "session has ended")
}

func TestAPollIsHeldAndThenToldToGoOn(t *testing.T) {
	f := start(t, "")
	_, poll := f.statement().links()
	synctest.Test(t, func(t *testing.T) {
		r, began := httptest.NewRequest(http.MethodGet, poll, nil), time.Now()
		r.SetPathValue("link", path.Base(poll))
		if result, err := f.gate.login.awaitOutcome(r); result != (outcome{NextURI: poll}) || err != nil || time.Since(began) != pollHold {
			t.Errorf("got %+v, %v after %v", result, err, time.Since(began))
		}
	})
}

func TestLinksLeadOnlyToTheGateway(t *testing.T) {
	for settings, want := range map[string]string{"": "http://127.0.0.1:8443", behindProxy: "https://sql.example"} {
		f := start(t, settings)
		claimed := []string{"Host", "other.example", "X-Forwarded-Host", "other.example", "Forwarded", "host=other.example"}
		open, poll := f.statement(claimed...).links()
		page := f.send(f.stepper(), http.MethodGet, openRoute+path.Base(open)+"?redirect_uri=https://other.example", claimed...).header.Get("Location")
		back := must(url.Parse(page)).Query().Get("redirect_uri")
		if !strings.HasPrefix(open, want+openRoute) || !strings.HasPrefix(poll, want+pollRoute) || back != want+callbackRoute {
			t.Errorf("got %s, %s and %s; want all under %s", open, poll, back, want)
		}
	}
}

func TestALinkFromAnotherMachineAsksFirst(t *testing.T) {
	f := start(t, behindProxy)
	open, _ := f.statement("X-Forwarded-For", "192.0.2.7").links()
	open = openRoute + path.Base(open)
	f.send(f.stepper(), http.MethodGet, open).is(http.StatusOK, "A client at 192.0.2.7 asks")
	f.send(f.stepper(), http.MethodPost, open, "Sec-Fetch-Site", "cross-site").is(http.StatusOK, "A client at 192.0.2.7 asks")
	cookie := f.send(f.stepper(), http.MethodPost, open, "Sec-Fetch-Site", "same-origin").is(http.StatusSeeOther, "").header.Get("Set-Cookie")
	if c := must(http.ParseSetCookie(cookie)); !strings.HasPrefix(c.Name, "__Host-") || !c.Secure || !c.HttpOnly {
		t.Errorf("got the cookie %s", cookie)
	}
}

func TestAFailedLoginTellsTheBrowserAndTheClient(t *testing.T) {
	f := start(t, "")
	for cause, answer := range map[string]func(url.Values){
		"refused (access_denied)": func(q url.Values) { q.Del("code"); q.Set("error", "access_denied") },
		"the issuer refused.":     func(q url.Values) { q.Del("code"); q.Set("error", "<b>call this number</b>") },
		"refused (invalid_grant)": func(q url.Values) { q.Set("code", "mistyped") },
		"another issuer":          func(q url.Values) { q.Set("iss", "https://other.example") },
	} {
		open, poll := f.statement().links()
		browser := f.stepper()
		callback := must(url.Parse(f.step(browser, f.step(browser, open))))
		q := callback.Query()
		answer(q)
		f.send(browser, http.MethodGet, callbackRoute+"?"+q.Encode()).is(http.StatusForbidden, cause[1:])
		if got := f.outcome(poll); got.Token != "" || !strings.Contains(got.Error+".", cause) {
			t.Errorf("%s: the client got %+v", cause, got)
		}
	}
	f.awaitFailure("", "access_denied")
}

func TestALinkOutlastsAnIssuerThatIsDown(t *testing.T) {
	f := start(t, "")
	open, _ := f.statement().links()
	f.provider.SetDown(true)
	f.send(f.Browser(), http.MethodGet, open).is(http.StatusServiceUnavailable, "issuer cannot be reached")
	f.provider.SetDown(false)
	f.send(f.Browser(), http.MethodGet, open).is(http.StatusOK, "You are signed in")
}

func TestLoginsFromOneAddressAreRationed(t *testing.T) {
	f := start(t, "")
	f.gate.login.steps = newLimiter(2)
	f.logIn()
	open, poll := f.statement().links()
	f.send(f.Browser(), http.MethodGet, open).is(http.StatusTooManyRequests, "Too many logins")
	if got := f.outcome(poll); got.Error != errBusy.Error() {
		t.Errorf("got %+v", got)
	}
}

func TestAClientThatNamesItsUserIsAskedToLogIn(t *testing.T) {
	f := start(t, "")
	anyone := func(context.Context) *identity.Principal { return identity.Nobody }
	for user, admitted := range map[string]bool{"": true, "anonymous": true, "carol": false} {
		r := httptest.NewRequest(http.MethodPost, "/v1/statement", nil)
		r.Header.Set("X-Trino-User", user)
		if _, err := f.gate.Admit(httptest.NewRecorder(), r, anyone); (err == nil) != admitted {
			t.Errorf("%q: got %v", user, err)
		}
	}
}

func TestAnExpiredTokenGetsTheCauseAndALogin(t *testing.T) {
	f := start(t, "")
	expired := f.provider.Sign(testbed.Claims{"sub": "carol", "exp": time.Now().Add(-time.Minute).Unix()})
	f.bearer(expired).is(http.StatusUnauthorized, "the token expired at").links()
	// A service that asks for decisions has no browser.
	a := f.send(f.HTTP, http.MethodPost, "/v1/authorize", "Authorization", "Bearer "+expired)
	if got := fmt.Sprint(a.header.Values("WWW-Authenticate")); got != `[Bearer realm="Trino", token_type="JWT", error="invalid_token"]` {
		t.Errorf("got %s", got)
	}
}
