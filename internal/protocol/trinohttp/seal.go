package trinohttp

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"sluice/internal/seal"
)

const (
	// minLinkLifetime is far more than Trino waits for a client, yet makes a
	// link that turns up in a log worthless.
	minLinkLifetime = time.Hour

	transactionVersion = "t1"
)

var (
	errBadLink     = errors.New("Query not found: the link is damaged, or was sealed with another key (replicas must share links.key_file)")
	errExpiredLink = errors.New("The link has expired; run the query again")
)

var urlSafe = base64.RawURLEncoding.Strict()

// sealer seals the links to a query's pages, and binds transactions to their owners.
type sealer struct {
	links          *seal.Box
	transactionKey []byte
	lifetime       time.Duration
}

func newSealer(secret []byte, lifetime time.Duration) (*sealer, error) {
	keys, err := hkdf.Key(sha256.New, secret, nil, "sluice links and transactions 1", 2*seal.KeyBytes)
	if err != nil {
		return nil, err
	}
	links, err := seal.NewBox(keys[:seal.KeyBytes])
	if err != nil {
		return nil, err
	}
	return &sealer{links: links, transactionKey: keys[seal.KeyBytes:], lifetime: lifetime}, nil
}

// seal appends the last part of a link to b.
func (s *sealer) seal(b, content []byte, path string) []byte {
	return s.links.AppendSealed(b, content, path, s.lifetime)
}

func (s *sealer) open(text, path string) ([]byte, error) {
	content, err := s.links.Open(text, path)
	switch {
	case errors.Is(err, seal.ErrExpired):
		return nil, errExpiredLink
	case err != nil:
		return nil, errBadLink
	}
	return content, nil
}

// bindTransaction returns a transaction id that only owner can use. Trino lets
// anyone who knows the bare id read, commit or roll back the transaction.
func (s *sealer) bindTransaction(id, owner string) string {
	mac := hmac.New(sha256.New, s.transactionKey)
	fmt.Fprintf(mac, "%q%q", id, owner)
	return transactionVersion + "." + urlSafe.EncodeToString(mac.Sum(nil)[:18]) + "." + id
}

func (s *sealer) openTransaction(bound, owner string) (id string, ok bool) {
	parts := strings.SplitN(bound, ".", 3)
	id = parts[len(parts)-1]
	if !hmac.Equal([]byte(bound), []byte(s.bindTransaction(id, owner))) {
		return "", false
	}
	return id, true
}
