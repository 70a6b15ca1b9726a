package identity

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"

	"sluice/internal/config"
)

const testIssuer = "https://idp.example/realms/akko"

type claims = map[string]any

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// signer is a key of an issuer.
type signer struct {
	id     string
	method jwt.SigningMethod
	key    crypto.Signer
}

var rsaKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })

func newSigner(id string) signer {
	return signer{id, jwt.SigningMethodES256, must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
}

func newEdSigner(id string) signer {
	_, key, _ := ed25519.GenerateKey(nil)
	return signer{id, jwt.SigningMethodEdDSA, key}
}

// token returns an unsigned token of carol's, with changes; nil removes a claim.
func (s signer) token(changes claims) *jwt.Token {
	all := jwt.MapClaims{"iss": testIssuer, "aud": "gateway", "exp": time.Now().Add(24 * time.Hour).Unix(), "sub": "u-1", "preferred_username": "carol"}
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	token := jwt.NewWithClaims(s.method, all)
	if s.id != "" {
		token.Header["kid"] = s.id
	}
	return token
}

func (s signer) sign(changes claims) string {
	return must(s.token(changes).SignedString(s.key))
}

func (s signer) jwk() jwkset.JWKMarshal {
	return must(jwkset.NewJWKFromKey(s.key.Public(), jwkset.JWKOptions{Metadata: jwkset.JWKMetadataOptions{KID: s.id}})).Marshal()
}

func keySetJSON(keys ...jwkset.JWKMarshal) []byte {
	return must(json.Marshal(jwkset.JWKSMarshal{Keys: keys}))
}

func writeFile(t testing.TB, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func issuerWith(t testing.TB, keys ...jwkset.JWKMarshal) config.Issuer {
	return config.Issuer{Issuer: testIssuer, Audience: []string{"gateway"}, JWKSFile: writeFile(t, keySetJSON(keys...))}
}

func verifierOf(issuers ...config.Issuer) *Verifier {
	return must(NewVerifier(config.Auth{Issuers: issuers}))
}

func accepts(t *testing.T, v *Verifier, token string) *Principal {
	t.Helper()
	p, err := v.Verify(t.Context(), token)
	if err != nil {
		t.Fatalf("refused: %v", err)
	}
	return p
}

func refuses(t *testing.T, v *Verifier, token, cause string) {
	t.Helper()
	p, err := v.Verify(t.Context(), token)
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %+v, %v; want a refusal for %q", p, err, cause)
	}
	for part := range strings.SplitSeq(token+".ECHO", ".") {
		if len(part) > 3 && strings.Contains(err.Error(), part) {
			t.Errorf("the error repeats the token: %v", err)
		}
	}
}
