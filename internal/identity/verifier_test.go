package identity

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"

	"sluice/internal/config"
)

func TestAlgorithms(t *testing.T) {
	curve := func(c elliptic.Curve) *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(c, rand.Reader)) }
	for _, s := range []signer{
		{"k", jwt.SigningMethodRS256, rsaKey()},
		{"k", jwt.SigningMethodRS512, rsaKey()},
		{"k", jwt.SigningMethodPS256, rsaKey()},
		{"k", jwt.SigningMethodES384, curve(elliptic.P384())},
		{"k", jwt.SigningMethodES512, curve(elliptic.P521())},
		newSigner(""),
		newEdSigner("k"),
	} {
		t.Run(s.method.Alg(), func(t *testing.T) {
			v := verifierOf(issuerWith(t, newEdSigner("other").jwk(), s.jwk()))
			if p := accepts(t, v, s.sign(nil)); p.Name != "carol" || p.Issuer != testIssuer {
				t.Errorf("got %+v", p)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	s := signer{"k", jwt.SigningMethodRS256, rsaKey()}
	published := s.jwk()
	published.ALG = jwkset.AlgRS256
	v := verifierOf(issuerWith(t, published))

	withHeader := func(name string, value any) string {
		token := s.token(nil)
		token.Header[name] = value
		return must(token.SignedString(s.key))
	}
	signedAs := func(method jwt.SigningMethod, key any) string {
		return must(signer{id: "k", method: method}.token(nil).SignedString(key))
	}
	good, other := strings.Split(s.sign(nil), "."), strings.Split(s.sign(claims{"preferred_username": "root"}), ".")
	accepts(t, v, strings.Join(good, "."))

	for _, test := range []struct{ name, token, cause string }{
		{"empty", "", "empty"},
		{"opaque", "ECHO", "not a well-formed JWT"},
		{"too long", strings.Repeat("a", MaxTokenBytes+1), "longer than 64 KiB"},
		{"alg none", signedAs(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType), "accepted algorithm"},
		{"HMAC with the public key", signedAs(jwt.SigningMethodHS256, must(x509.MarshalPKIXPublicKey(s.key.Public()))), "accepted algorithm"},
		{"unknown alg", withHeader("alg", "ECHO"), "accepted algorithm"},
		{"not the key's alg", signedAs(jwt.SigningMethodPS256, s.key), "signature is not valid"},
		{"changed claims", good[0] + "." + other[1] + "." + good[2], "signature is not valid"},
		{"no signature", good[0] + "." + good[1] + ".", "signature is not valid"},
		{"a stranger's key", newSigner("k").sign(nil), "signature is not valid"},
		{"a stranger's key, no kid", newSigner("").sign(nil), "signature is not valid"},
		{"unknown kid", withHeader("kid", "ECHO"), "does not publish"},
		{"crit", withHeader("crit", []string{"ECHO"}), "crit"},
		{"other issuer", s.sign(claims{"iss": "ECHO"}), "issuer"},
		{"no issuer", s.sign(claims{"iss": nil}), "issuer"},
		{"other audience", s.sign(claims{"aud": []string{"ECHO"}}), "does not include gateway"},
		{"no audience", s.sign(claims{"aud": nil}), "does not include gateway"},
		{"no expiry", s.sign(claims{"exp": nil}), "no expiry"},
		{"expiry as text", s.sign(claims{"exp": "ECHO"}), "no expiry"},
		{"just expired", s.sign(claims{"exp": time.Now().Unix() - 1}), "expired at"},
		{"not yet valid", s.sign(claims{"nbf": time.Now().Unix() + 600}), "not valid yet"},
		{"Keycloak ID token", s.sign(claims{"typ": "ID"}), "ID token"},
		{"Cognito ID token", s.sign(claims{"token_use": "id"}), "ID token"},
		{"ID token by at_hash", s.sign(claims{"at_hash": "x"}), "ID token"},
		{"ID token by nonce", s.sign(claims{"nonce": "x"}), "ID token"},
		{"refresh token", s.sign(claims{"typ": "Refresh"}), "not an access token"},
		{"logout token", withHeader("typ", "logout+jwt"), "not an access token"},
		{"bound token", s.sign(claims{"cnf": claims{"jkt": "x"}}), "bound to a key"},
	} {
		t.Run(test.name, func(t *testing.T) { refuses(t, v, test.token, test.cause) })
	}

	accepts(t, v, withHeader("typ", "application/at+JWT"))
	accepts(t, v, s.sign(claims{"aud": []string{"account", "gateway"}, "nbf": time.Now().Unix() + 20}))
	accepts(t, v, s.sign(claims{"typ": "Bearer", "nonce": "x"}))
}

func TestOneIssuersKeyDoesNotSignForAnother(t *testing.T) {
	ours, theirs := newSigner("k"), newSigner("k")
	partner := issuerWith(t, theirs.jwk())
	partner.Issuer = "https://partner.example"
	refuses(t, verifierOf(issuerWith(t, ours.jwk()), partner), theirs.sign(nil), "signature is not valid")
}

func TestKeysUnfitForSigningAreNotUsed(t *testing.T) {
	forEncryption := newSigner("k").jwk()
	forEncryption.USE = jwkset.UseEnc
	weak := signer{key: must(rsa.GenerateKey(rand.Reader, 1024))} //nolint:gosec // must be refused
	for name, content := range map[string][]byte{
		"encryption": keySetJSON(forEncryption),
		"weak":       keySetJSON(weak.jwk()),
		"symmetric":  []byte(`{"keys":[{"kty":"oct","k":"c2VjcmV0"}]}`),
		"PEM":        []byte("-----BEGIN PUBLIC KEY-----"),
	} {
		path := writeFile(t, content)
		_, err := NewVerifier(config.Auth{Issuers: []config.Issuer{{Issuer: testIssuer, JWKSFile: path}}})
		if err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v", name, err)
		}
	}

	s := newSigner("k")
	accepts(t, verifierOf(issuerWith(t, jwkset.JWKMarshal{KTY: "future"}, forEncryption, s.jwk())), s.sign(nil))
}

func TestCachedTokenStillExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSigner("k")
		v := verifierOf(issuerWith(t, s.jwk()))
		token := s.sign(claims{"exp": time.Now().Unix() + 60})
		first := accepts(t, v, token)
		time.Sleep(59 * time.Second)
		if accepts(t, v, token) != first {
			t.Error("the token was verified twice")
		}
		time.Sleep(time.Second)
		refuses(t, v, token, "expired")
	})
}

func BenchmarkVerifyCached(b *testing.B) {
	s := signer{"k", jwt.SigningMethodRS256, rsaKey()}
	v, token := verifierOf(issuerWith(b, s.jwk())), s.sign(nil)
	for b.Loop() {
		if _, err := v.Verify(b.Context(), token); err != nil {
			b.Fatal(err)
		}
	}
}
