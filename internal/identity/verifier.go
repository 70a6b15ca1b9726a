// Package identity turns a caller's credentials into a Principal.
//
// Its errors are shown to callers and recorded in the audit journal, so they
// name the cause and never repeat any text of the token.
package identity

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/maypok86/otter/v2"

	"sluice/internal/config"
)

const (
	// MaxTokenBytes is the size of the longest token that Verify reads.
	MaxTokenBytes = 64 << 10
	// cacheBytes bounds the cache by the total length of the tokens that it stands for.
	cacheBytes = 16 << 20
	// clockSkew is how far an issuer's clock may run ahead. Expiry gets no such grace.
	clockSkew = time.Minute
)

// algorithms has only those with a public key. HMAC would let anyone who can
// read an issuer's published key sign with it.
var algorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}

var (
	errMalformed = errors.New("the token is not a well-formed JWT")
	errAlgorithm = errors.New("the token is not signed with an accepted algorithm: " + strings.Join(algorithms, ", "))
)

// Verifier checks bearer tokens. It is safe for concurrent use.
type Verifier struct {
	issuers map[string]*issuer
	parser  *jwt.Parser
	cache   *otter.Cache[[sha256.Size]byte, *verified]
}

type issuer struct {
	audience []string
	keys     *keyCache
	mapping  mapping
}

// verified is a token that passed. It counts until it expires or its issuer's
// keys are read again, so that a withdrawn key takes its tokens with it.
type verified struct {
	principal *Principal
	issuer    *issuer
	keys      *keySet
	size      int
}

// NewVerifier returns a verifier for the issuers of cfg. It reads key files,
// but never waits for an issuer: those keys are fetched when first needed.
func NewVerifier(cfg config.Auth) (*Verifier, error) {
	v := &Verifier{
		issuers: map[string]*issuer{},
		parser:  jwt.NewParser(jwt.WithJSONNumber(), jwt.WithStrictDecoding(), jwt.WithValidMethods(algorithms), jwt.WithoutClaimsValidation()),
		cache: otter.Must(&otter.Options[[sha256.Size]byte, *verified]{
			MaximumWeight: cacheBytes,
			Weigher:       func(_ [sha256.Size]byte, v *verified) uint32 { return uint32(v.size) },
		}),
	}
	for i, c := range cfg.Issuers {
		keys, err := openKeys(c)
		if err != nil {
			return nil, fmt.Errorf("keys of the issuer %s: %w", c.Issuer, err)
		}
		v.issuers[c.Issuer] = &issuer{audience: c.Audience, keys: keys, mapping: newMapping(cfg, i)}
	}
	return v, nil
}

// Verify returns whom token stands for. The error's text is the cause, fit for a 401.
func (v *Verifier) Verify(ctx context.Context, token string) (*Principal, error) {
	switch {
	case token == "":
		return nil, errors.New("the token is empty")
	case len(token) > MaxTokenBytes:
		return nil, fmt.Errorf("the token is longer than %d KiB", MaxTokenBytes>>10)
	}
	digest := sha256.Sum256([]byte(token))
	if known, ok := v.cache.GetIfPresent(digest); ok {
		if time.Now().Before(known.principal.Expires) && known.issuer.keys.current(ctx) == known.keys {
			return known.principal, nil
		}
		v.cache.Invalidate(digest)
	}
	fresh, err := v.verify(ctx, token)
	if err != nil {
		return nil, err
	}
	v.cache.Set(digest, fresh)
	return fresh.principal, nil
}

func (v *Verifier) verify(ctx context.Context, token string) (*verified, error) {
	// Nothing read here is believed until the signature has been checked.
	claims := jwt.MapClaims{}
	parsed, _, err := v.parser.ParseUnverified(token, claims)
	switch {
	case errors.Is(err, jwt.ErrTokenUnverifiable):
		return nil, errAlgorithm
	case err != nil:
		return nil, errMalformed
	case !slices.Contains(algorithms, parsed.Method.Alg()):
		return nil, errAlgorithm
	case parsed.Header["crit"] != nil:
		return nil, errors.New("the token requires an extension (crit) that the gateway does not know")
	}
	name, _ := claims["iss"].(string)
	from := v.issuers[name]
	if from == nil {
		return nil, errors.New("the token's issuer (iss) is missing, or is not one that the gateway trusts")
	}

	keys, err := v.checkSignature(ctx, parsed, from.keys)
	if err != nil {
		return nil, err
	}
	expires, err := checkTimes(claims)
	if err != nil {
		return nil, err
	}
	if err := checkAccessToken(parsed.Header, claims); err != nil {
		return nil, err
	}
	audience, _ := claims.GetAudience()
	if !slices.ContainsFunc(audience, func(a string) bool { return slices.Contains(from.audience, a) }) {
		return nil, fmt.Errorf("the token's audience (aud) does not include %s", strings.Join(from.audience, " or "))
	}
	principal, err := from.mapping.principal(claims)
	if err != nil {
		return nil, err
	}
	principal.Issued, principal.Expires = issued(claims), expires
	return &verified{principal: principal, issuer: from, keys: keys, size: len(token)}, nil
}

// checkSignature returns the set whose key signed token.
func (v *Verifier) checkSignature(ctx context.Context, token *jwt.Token, cache *keyCache) (*keySet, error) {
	id, _ := token.Header["kid"].(string)
	signedBy := func(set *keySet) bool {
		_, err := v.parser.Parse(token.Raw, func(*jwt.Token) (any, error) {
			return set.candidates(id, token.Method.Alg()), nil
		})
		return err == nil
	}
	set := cache.current(ctx)
	if signedBy(set) {
		return set, nil
	}
	// The issuer may have a new key.
	if !set.has(id) {
		if set = cache.refreshed(ctx); signedBy(set) {
			return set, nil
		}
	}
	switch {
	case !set.has(id) && (cache.failing.Load() || set.readAt.IsZero()):
		return nil, errors.New("the issuer's signing keys cannot be fetched just now; the gateway's log has the cause")
	case !set.has(id) && id != "":
		return nil, errors.New("the token is signed with a key (kid) that its issuer does not publish")
	}
	return nil, errors.New("the token's signature is not valid")
}

func checkTimes(claims jwt.MapClaims) (expires time.Time, err error) {
	now := time.Now()
	expiry, err := claims.GetExpirationTime()
	if err != nil || expiry == nil {
		return expires, errors.New("the token has no expiry (exp)")
	}
	if !now.Before(expiry.Time) {
		return expires, fmt.Errorf("the token expired at %s; sign in again", expiry.UTC().Format(time.RFC3339))
	}
	notBefore, err := claims.GetNotBefore()
	if err != nil || notBefore != nil && notBefore.After(now.Add(clockSkew)) {
		return expires, errors.New("the token is not valid yet (nbf); check the clocks")
	}
	return expiry.Time, nil
}

// issued prefers the time of the sign-in, which a refresh token does not move on.
func issued(claims jwt.MapClaims) time.Time {
	for _, name := range []string{"auth_time", "iat", "nbf"} {
		if seconds, _ := strconv.ParseFloat(first(claims, name), 64); seconds > 0 {
			return time.Unix(int64(seconds), 0)
		}
	}
	return time.Time{}
}

// checkAccessToken refuses the other tokens that issuers sign with the same
// keys. An ID token is shown to browsers and logs, and grants nothing.
func checkAccessToken(header map[string]any, claims jwt.MapClaims) error {
	lower := func(value any) string {
		text, _ := value.(string)
		return strings.ToLower(text)
	}
	has := func(name string) bool { return claims[name] != nil }
	media := strings.TrimPrefix(lower(header["typ"]), "application/")
	kind := lower(claims["typ"])      // Keycloak
	use := lower(claims["token_use"]) // Cognito
	// Entra and older Keycloak put a nonce in some access tokens too.
	declared := media == "at+jwt" || kind == "bearer" || use == "access" || has("scope") || has("scp")

	switch {
	case kind == "id", use == "id", has("at_hash"), has("c_hash"), has("nonce") && !declared, isEntraIDToken(claims):
		return errors.New("this is an ID token; send the access token")
	case kind == "refresh", kind == "offline", kind == "logout", strings.HasSuffix(media, "+jwt") && media != "at+jwt":
		return errors.New("the token is not an access token (typ)")
	case has("cnf"):
		return errors.New("the token is bound to a key (cnf), which the gateway cannot check; send a bearer token")
	}
	return nil
}
