package identity

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/config"
)

// remote is an issuer whose keys take a second to read, on synctest's clock.
type remote struct {
	published atomic.Pointer[signer] // nil while it is down
	reads     atomic.Int32
}

func (r *remote) verifier(t *testing.T) *Verifier {
	v := verifierOf(issuerWith(t, newSigner("unused").jwk()))
	v.issuers[testIssuer].keys = newKeyCache(testIssuer, func(ctx context.Context) ([]key, error) {
		r.reads.Add(1)
		s := r.published.Load()
		if s == nil {
			<-ctx.Done()
			return nil, errors.New("no answer")
		}
		time.Sleep(time.Second)
		return parseKeys(keySetJSON(s.jwk()))
	})
	t.Cleanup(func() { time.Sleep(fetchTimeout) })
	return v
}

func (r *remote) expectReads(t *testing.T, want int32) {
	t.Helper()
	if got := r.reads.Load(); got != want {
		t.Fatalf("the keys were read %d times, want %d", got, want)
	}
}

func TestKeysAreReadOnceAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r remote
		old, replacement := newSigner("old"), newSigner("new")
		r.published.Store(&old)
		v, token := r.verifier(t), old.sign(nil)
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() { accepts(t, v, old.sign(nil)) })
		}
		callers.Wait()

		r.published.Store(&replacement)
		time.Sleep(59 * time.Minute)
		accepts(t, v, token)
		refuses(t, v, newSigner("old").sign(nil), "signature is not valid")
		r.expectReads(t, 1)

		time.Sleep(time.Minute)
		refuses(t, v, token, "does not publish") // though it was cached, and has not expired
	})
}

func TestUnknownKeyIsFetchedWithinTheRation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r remote
		v := r.verifier(t)
		for _, s := range []signer{newSigner("a"), newSigner("b")} {
			r.published.Store(&s)
			accepts(t, v, s.sign(nil))
		}
		for i := range 100 {
			refuses(t, v, newSigner(fmt.Sprint(i)).sign(nil), "does not publish")
		}
		r.expectReads(t, fetchBurst)

		next := newSigner("c")
		r.published.Store(&next)
		time.Sleep(fetchEvery)
		accepts(t, v, next.sign(nil))
	})
}

func TestKeysOutliveAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r remote
		s := newSigner("k")
		v := r.verifier(t)
		refuses(t, v, s.sign(nil), "cannot be fetched")
		r.published.Store(&s)
		accepts(t, v, s.sign(nil))

		r.published.Store(nil)
		for _, wait := range []time.Duration{staleWait, 0} {
			time.Sleep(48 * time.Hour)
			start := time.Now()
			accepts(t, v, s.sign(nil))
			if waited := time.Since(start); waited != wait {
				t.Errorf("waited %v for an issuer that is down, want %v", waited, wait)
			}
		}
	})
}

func TestKeysOverHTTPS(t *testing.T) {
	s := newSigner("k")
	mux := http.NewServeMux()
	server := httptest.NewTLSServer(mux)
	defer server.Close()
	mux.HandleFunc("/certs", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(keySetJSON(s.jwk())) })
	discovery := func(realm, issuer, keys string) {
		mux.HandleFunc("/"+realm+"/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
			_ = json.NewEncoder(w).Encode(map[string]string{"issuer": server.URL + issuer, "jwks_uri": keys})
		})
	}
	discovery("good", "/good/", server.URL+"/certs")
	discovery("mixed-up", "/good/", server.URL+"/certs")
	discovery("plain", "/plain", "http://keys.invalid/certs")
	trusted := config.ClientTLS{CAFile: writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))}

	for _, test := range []struct {
		issuer config.Issuer
		works  bool
	}{
		{config.Issuer{Issuer: server.URL + "/good/", ClientTLS: trusted}, true},
		{config.Issuer{Issuer: "urn:idp", JWKSURL: server.URL + "/certs", ClientTLS: trusted}, true},
		{config.Issuer{Issuer: server.URL + "/good/"}, false},
		{config.Issuer{Issuer: server.URL + "/mixed-up", ClientTLS: trusted}, false},
		{config.Issuer{Issuer: server.URL + "/absent", ClientTLS: trusted}, false},
	} {
		test.issuer.Audience = []string{"gateway"}
		v, token := verifierOf(test.issuer), s.sign(claims{"iss": test.issuer.Issuer})
		if test.works {
			accepts(t, v, token)
		} else {
			refuses(t, v, token, "cannot be fetched")
		}
	}

	// Neither step calls the address in the document.
	plain := config.Issuer{Issuer: server.URL + "/plain"}
	err := checkEndpoint(plain, "jwks_uri", must(discover(t.Context(), server.Client(), plain)).Keys)
	if err == nil || !strings.Contains(err.Error(), "not an https:// URL") {
		t.Errorf("got %v", err)
	}
}
