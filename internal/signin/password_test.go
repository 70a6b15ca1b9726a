package signin

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/testbed"
)

const etlBySecret = "service etl in [] with [] by secret"

// ageSecrets does to the exchanged secrets what five minutes would.
func (f *fixture) ageSecrets() {
	for key, held := range f.gate.secrets.granted.All() {
		f.gate.secrets.granted.Set(key, grant{token: held.token})
	}
}

func TestATokenAsThePassword(t *testing.T) {
	f := start(t, "")
	expires := time.Now().Add(time.Hour).Truncate(time.Second)
	token := f.Issuer.Sign(testbed.Claims{"sub": "carol", "groups": "analysts", "exp": expires.Unix()})
	f.basic("alice", token).is(http.StatusOK, carolByToken)
	f.basic("", " "+token+"\r\n").is(http.StatusOK, carolByToken)
	if caller, err := f.gate.Password(t.Context(), "192.0.2.1", "alice", token); err != nil || caller.Name != "carol" || !caller.Expires.Equal(expires) {
		t.Errorf("got %+v, %v", caller, err)
	}

	f.basic("carol", f.Issuer.Sign(testbed.Claims{"sub": "carol", "exp": 1})).is(http.StatusUnauthorized, "the token expired")
	f.basic("carol", "sluice_mistyped").is(http.StatusUnauthorized, "API key is mistyped")
	f.basic("carol", "").is(http.StatusUnauthorized, "give a JWT or a key")
	f.basic("carol", strings.Repeat("x", maxSecretBytes)).is(http.StatusUnauthorized, "give a JWT or a key")
	f.statement("Authorization", "Basic not-base-64").is(http.StatusUnauthorized, "neither a bearer token nor")
	f.statement("Authorization", "Negotiate abc").is(http.StatusUnauthorized, "neither a bearer token nor")
	if n := f.provider.Requests("client_credentials"); n != 0 {
		t.Errorf("%d of these passwords were shown to the issuer", n)
	}
}

func TestAClientsSecretIsExchangedOnceAndCheckedAgainLater(t *testing.T) {
	f := start(t, "")
	const secret = "p@ss: w+rd%"
	f.provider.SetSecret("etl", secret)
	var pool sync.WaitGroup
	for range 2 * maxFailuresOfUser {
		pool.Go(func() {
			if a := f.basic("etl", secret); a.body != etlBySecret {
				t.Errorf("got %d %s", a.status, a.body)
			}
		})
	}
	if pool.Wait(); f.provider.Requests("client_credentials") != 1 {
		t.Errorf("the issuer was asked %d times", f.provider.Requests("client_credentials"))
	}
	f.basic("etl", "mistyped").is(http.StatusUnauthorized, "invalid_client")
	f.basic("other", secret).is(http.StatusUnauthorized, "invalid_client")

	f.provider.SetDown(true)
	f.ageSecrets()
	f.basic("etl", secret).is(http.StatusOK, etlBySecret)
	f.basic("etl", "mistyped").is(http.StatusUnauthorized, "issuer cannot be reached")

	f.provider.SetDown(false)
	f.provider.SetSecret("etl", "rotated")
	f.ageSecrets()
	f.basic("etl", secret).is(http.StatusUnauthorized, "invalid_client")
	f.basic("etl", "rotated").is(http.StatusOK, etlBySecret)

	f.awaitFailure("", "issuer cannot be reached")
	if journal := fmt.Sprint(must(f.Journal())); strings.Contains(journal, "mistyped") || strings.Contains(journal, "p@ss") {
		t.Errorf("the journal has a password: %s", journal)
	}
}

func TestBadPasswordsAreRationedWithoutLockingOthersOut(t *testing.T) {
	f := start(t, behindProxy)
	f.provider.SetSecret("etl", "right")
	f.provider.SetSecret("bi", "right")
	from := func(address, user, password string) answer {
		return f.basic(user, password, "X-Forwarded-For", address)
	}

	for i := range maxFailuresOfUser {
		from(fmt.Sprintf("2001:db8::%x", i+1), "etl", fmt.Sprint("wrong ", i)).is(http.StatusUnauthorized, "invalid_client")
	}
	const same, another = "2001:db8::ffff", "192.0.2.1"
	if a := from(same, "ETL", "right").is(http.StatusTooManyRequests, "wait a minute"); a.header.Get("Retry-After") != "60" {
		t.Errorf("got %v", a.header)
	}
	if _, err := f.gate.Password(t.Context(), same, "etl", "sluice_mistyped"); !errors.Is(err, ErrThrottled) {
		t.Errorf("at another endpoint: got %v", err)
	}
	if n := f.provider.Requests("client_credentials"); n != maxFailuresOfUser {
		t.Errorf("the issuer was asked %d times", n)
	}
	from(same, "bi", "right").is(http.StatusOK, "service bi")
	from(same, "etl", f.Issuer.Token("carol")).is(http.StatusOK, "user carol")
	from(another, "etl", "right").is(http.StatusOK, etlBySecret)

	for i := range maxFailuresOfSource {
		from(another, fmt.Sprint("user", i), "wrong").is(http.StatusUnauthorized, "invalid_client")
	}
	from(another, "yet another", "wrong").is(http.StatusTooManyRequests, "wait a minute")
	f.ageSecrets()
	from(another, "etl", "right").is(http.StatusOK, etlBySecret)
}

func TestARationIsRenewedAfterAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newLimiter(1)
		defer r.used.StopAllGoroutines()
		for minute := range 3 {
			if r.take("a") == nil {
				t.Fatalf("nothing is left at the start of minute %d", minute)
			}
			if time.Sleep(limitPeriod - time.Second); r.take("a") != nil {
				t.Fatalf("minute %d had a second use", minute)
			}
			time.Sleep(2 * time.Second)
		}
	})
}
