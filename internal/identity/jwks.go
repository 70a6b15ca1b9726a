package identity

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"

	"sluice/internal/config"
)

const (
	maxDocumentBytes = 1 << 20
	minRSABits       = 2048
)

// keySet is an issuer's signing keys as read at one time. It never changes.
type keySet struct {
	keys   []key
	readAt time.Time // zero until the first read
}

type key struct {
	id        string
	algorithm string // empty if the key does not say
	public    any
}

func (s *keySet) has(id string) bool {
	return id != "" && slices.ContainsFunc(s.keys, func(k key) bool { return k.id == id })
}

// candidates returns the keys that may have signed a token with this header.
func (s *keySet) candidates(id, algorithm string) jwt.VerificationKeySet {
	var found jwt.VerificationKeySet
	for _, k := range s.keys {
		if (id == "" || k.id == "" || k.id == id) && (k.algorithm == "" || k.algorithm == algorithm) {
			found.Keys = append(found.Keys, k.public)
		}
	}
	return found
}

func openKeys(cfg config.Issuer) (*keyCache, error) {
	if cfg.JWKSFile != "" {
		cache := newKeyCache(cfg.Issuer, func(context.Context) ([]key, error) { return readKeyFile(cfg.JWKSFile) })
		return cache, cache.load()
	}
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, err
	}
	return newKeyCache(cfg.Issuer, func(ctx context.Context) ([]key, error) { return fetchKeys(ctx, client, cfg) }), nil
}

func readKeyFile(path string) ([]key, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	keys, err := parseKeys(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s has no signing key: RSA of %d bits or more, EC or Ed25519", path, minRSABits)
	}
	return keys, nil
}

func fetchKeys(ctx context.Context, client *http.Client, cfg config.Issuer) ([]key, error) {
	address := cfg.JWKSURL
	if address == "" {
		found, err := discover(ctx, client, cfg)
		if err == nil {
			err = checkEndpoint(cfg, "jwks_uri", found.Keys)
		}
		if err != nil {
			return nil, err
		}
		address = found.Keys
	}
	data, err := get(ctx, client, address)
	if err != nil {
		return nil, err
	}
	return parseKeys(data)
}

func get(ctx context.Context, client *http.Client, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", address, response.Status)
	}
	return io.ReadAll(http.MaxBytesReader(nil, response.Body, maxDocumentBytes))
}

// parseKeys returns the signing keys of a JSON Web Key Set. Issuers list keys
// of other kinds and uses beside them, which are passed over.
func parseKeys(data []byte) ([]key, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &set); err != nil || set.Keys == nil {
		return nil, errors.New(`not a JSON Web Key Set, which has the form {"keys": […]}`)
	}
	var keys []key
	for _, raw := range set.Keys {
		if k, ok := parseKey(raw); ok {
			keys = append(keys, k)
		}
	}
	return keys, nil
}

func parseKey(raw json.RawMessage) (k key, ok bool) {
	// Validation is about certificates and spelling, and refuses keys that real issuers publish.
	jwk, err := jwkset.NewJWKFromRawJSON(raw, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{SkipAll: true})
	if err != nil {
		return k, false
	}
	fields := jwk.Marshal()
	if fields.USE != "" && fields.USE != jwkset.UseSig || len(fields.KEYOPS) > 0 && !slices.Contains(fields.KEYOPS, jwkset.KeyOpsVerify) {
		return k, false
	}
	switch public := jwk.Key().(type) {
	case *rsa.PublicKey:
		ok = public.N.BitLen() >= minRSABits
	case *ecdsa.PublicKey, ed25519.PublicKey:
		ok = true
	}
	return key{id: fields.KID, algorithm: fields.ALG.String(), public: jwk.Key()}, ok
}

// CountKeys reads an issuer's signing keys as a Verifier would, and returns how
// many of them it could use.
func CountKeys(ctx context.Context, cfg config.Issuer) (int, error) {
	cache, err := openKeys(cfg)
	if err != nil {
		return 0, err
	}
	keys, err := cache.read(ctx)
	return len(keys), err
}
