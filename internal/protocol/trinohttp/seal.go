package trinohttp

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	"golang.org/x/crypto/chacha20poly1305"
)

const (
	// minLinkLifetime is far more than Trino waits for a client, yet makes a
	// link that turns up in a log worthless.
	minLinkLifetime = time.Hour

	linkVersion        = 1
	transactionVersion = "t1"
)

var (
	errBadLink     = errors.New("Query not found: the link is damaged, or was sealed with another key (replicas must share links.key_file)")
	errExpiredLink = errors.New("The link has expired; run the query again")
)

var urlSafe = base64.RawURLEncoding.Strict()

// sealer lets clients carry the gateway's state without reading or changing
// it, so that every replica with the same secret can go on from there.
type sealer struct {
	links          cipher.AEAD
	transactionKey []byte
	lifetime       time.Duration
}

func newSealer(secret []byte, lifetime time.Duration) (*sealer, error) {
	const size = chacha20poly1305.KeySize
	keys, err := hkdf.Key(sha256.New, secret, nil, "sluice links and transactions 1", 2*size)
	if err != nil {
		return nil, err
	}
	// XChaCha's nonces are long enough to be random for any number of pages.
	links, err := chacha20poly1305.NewX(keys[:size])
	if err != nil {
		return nil, err
	}
	return &sealer{links: links, transactionKey: keys[size:], lifetime: lifetime}, nil
}

// seal returns a version, a nonce, and the encrypted expiry and content. It
// opens only under the same path, so a link for one purpose serves no other.
func (s *sealer) seal(content []byte, path string) string {
	plain := binary.BigEndian.AppendUint64(make([]byte, 0, 8+len(content)), uint64(time.Now().Add(s.lifetime).Unix()))
	plain = append(plain, content...)

	link := make([]byte, 1+s.links.NonceSize(), 1+s.links.NonceSize()+len(plain)+s.links.Overhead())
	link[0] = linkVersion
	nonce := link[1:]
	_, _ = rand.Read(nonce) // never fails
	return urlSafe.EncodeToString(s.links.Seal(link, nonce, plain, []byte(path)))
}

func (s *sealer) open(text, path string) ([]byte, error) {
	link, err := urlSafe.DecodeString(text)
	start := 1 + s.links.NonceSize()
	if err != nil || len(link) < start || link[0] != linkVersion {
		return nil, errBadLink
	}
	plain, err := s.links.Open(nil, link[1:start], link[start:], []byte(path))
	if err != nil {
		return nil, errBadLink
	}
	if time.Now().Unix() > int64(binary.BigEndian.Uint64(plain)) {
		return nil, errExpiredLink
	}
	return plain[8:], nil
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
