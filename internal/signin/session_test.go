package signin

import (
	"bytes"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// expire does to a session what time would: its access token runs out.
func (f *fixture) expire(token string) {
	f.t.Helper()
	l := f.gate.login
	id := string(must(l.box.Open(strings.TrimPrefix(token, sessionPrefix), sessionPrefix)))
	s := must(l.load(f.t.Context(), id))
	s.Access = f.provider.Sign(testbed.Claims{"sub": "carol", "exp": time.Now().Add(-time.Second).Unix(), "jti": time.Now().String()})
	if err := l.save(f.t.Context(), id, s); err != nil {
		f.t.Fatal(err)
	}
}

func TestReplicasRenewASessionOnceBetweenThem(t *testing.T) {
	f := start(t, "")
	token := f.logIn()
	for round := 1; round <= 2; round++ {
		f.expire(token)
		var requests sync.WaitGroup
		for _, replica := range []*fixture{f, f.replica(), f.replica()} {
			for range 5 {
				requests.Go(func() {
					if a := replica.bearer(token); a.body != carolByToken {
						t.Errorf("got %d %s", a.status, a.body)
					}
				})
			}
		}
		if requests.Wait(); f.provider.Requests("refresh_token") != round {
			t.Fatalf("%d renewals took %d requests", round, f.provider.Requests("refresh_token"))
		}
	}
}

func TestASessionThatTheIssuerEndsLeadsToAFreshLogin(t *testing.T) {
	f := start(t, "")
	token := f.logIn()
	f.provider.EndSessions()
	f.expire(token)
	f.bearer(token).is(http.StatusUnauthorized, "sign in again").links()
	f.bearer(token).is(http.StatusUnauthorized, "sign in again")
	if n := f.provider.Requests("refresh_token"); n != 1 {
		t.Errorf("the issuer was asked %d times", n)
	}
}

func TestAnIssuerThatIsDownLocksOutNobodyWhoseTokenIsValid(t *testing.T) {
	f := start(t, "")
	session := f.logIn()
	f.provider.SetDown(true)
	f.bearer(session).is(http.StatusOK, carolByToken)
	f.bearer(f.provider.Token("dave")).is(http.StatusOK, "user dave")

	f.expire(session)
	f.bearer(session).is(http.StatusServiceUnavailable, "issuer cannot be reached")
	f.provider.SetDown(false)
	f.bearer(session).is(http.StatusOK, carolByToken)
}

func TestASessionGoesOnWhereItIsKnownWhileTheStoreIsDown(t *testing.T) {
	f := start(t, "")
	token, stranger := f.logIn(), f.replica()
	open, _ := f.statement().links()
	_, _ = f.gate.records.Close(), stranger.gate.records.Close()
	time.Sleep(sessionRecheck)
	f.bearer(token).is(http.StatusOK, carolByToken)
	stranger.bearer(token).is(http.StatusServiceUnavailable, "store cannot be reached")
	f.send(f.Browser(), http.MethodGet, open).is(http.StatusServiceUnavailable, "store cannot be reached")
}

func TestTheStoreHoldsNothingThatSignsIn(t *testing.T) {
	f := start(t, "")
	id := must(f.gate.login.box.Open(strings.TrimPrefix(f.logIn(), sessionPrefix), sessionPrefix))
	s, tickets := must(f.gate.login.load(t.Context(), string(id))), must(f.gate.records.Tickets(t.Context(), "login/"))
	if len(tickets) == 0 {
		t.Fatal("the session is not in the store")
	}
	for name, value := range tickets {
		for _, secret := range []string{string(id), s.Access, s.Refresh} {
			if bytes.Contains(append(value, name...), []byte(secret)) {
				t.Errorf("the ticket %s shows %s", name, secret)
			}
		}
	}
}
