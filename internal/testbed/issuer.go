package testbed

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"maps"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// The issuer of every token made here but a Provider's, and the audience of all.
const (
	IssuerName = "https://idp.example/realms/demo"
	Audience   = "gateway"
)

const keyID = "testbed"

// Claims are a token's claims.
type Claims = map[string]any

// Issuer signs tokens for anyone who asks, so it is for tests and the demo
// only. Its key is new each time and is never written down.
type Issuer struct {
	name string
	key  ed25519.PrivateKey
}

// NewIssuer returns an issuer with a new key.
func NewIssuer() *Issuer {
	seed := make([]byte, ed25519.SeedSize)
	rand.Read(seed)
	return &Issuer{IssuerName, ed25519.NewKeyFromSeed(seed)}
}

// JWKS returns the public key as the content of a jwks_file.
func (i *Issuer) JWKS() string {
	public := base64.RawURLEncoding.EncodeToString(i.key.Public().(ed25519.PublicKey))
	return fmt.Sprintf(`{"keys":[{"kty":"OKP","crv":"Ed25519","alg":"EdDSA","use":"sig","kid":%q,"x":%q}]}`, keyID, public)
}

// Token returns a person's token.
func (i *Issuer) Token(user string, groups ...string) string {
	return i.Sign(Claims{"sub": "id-of-" + user, "preferred_username": user, "azp": "sql-client", "groups": append([]string{}, groups...)})
}

// ServiceToken returns the token of a service that signed in as itself.
func (i *Issuer) ServiceToken(client string) string {
	return i.Sign(Claims{"client_id": client, "azp": client})
}

// Sign returns a token with the given claims, on top of an issuer, an audience,
// the time, and an expiry in twelve hours. A nil value leaves its claim out.
func (i *Issuer) Sign(claims Claims) string {
	all := jwt.MapClaims{"iss": i.name, "aud": Audience, "iat": time.Now().Unix(), "exp": time.Now().Add(12 * time.Hour).Unix()}
	maps.Copy(all, claims)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, all)
	token.Header["kid"] = keyID
	signed, err := token.SignedString(i.key)
	if err != nil {
		panic(err) // a claim that JSON cannot hold: the caller's bug
	}
	return signed
}
