// Package seal lets clients carry the gateway's state without reading or
// changing it, so that every replica with the same secret can go on from there.
package seal

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"time"

	"golang.org/x/crypto/chacha20poly1305"
)

// KeyBytes is the length of a Box's key.
const KeyBytes = chacha20poly1305.KeySize

const version = 1

// The errors of Open.
var (
	ErrDamaged = errors.New("it is damaged, or was sealed with another key (replicas must share links.key_file)")
	ErrExpired = errors.New("it has expired")
)

var urlSafe = base64.RawURLEncoding.Strict()

// Box seals and opens with one key. It is safe for concurrent use.
type Box struct{ aead cipher.AEAD }

// NewBox returns a box for a key of KeyBytes.
func NewBox(key []byte) (*Box, error) {
	// XChaCha's nonces are long enough to be random for any number of pages.
	aead, err := chacha20poly1305.NewX(key)
	return &Box{aead}, err
}

// Seal returns a version, a nonce, and the encrypted expiry and content, as
// text that fits a URL or a cookie. It opens only for the same purpose.
func (b *Box) Seal(content []byte, purpose string, lifetime time.Duration) string {
	return string(b.AppendSealed(nil, content, purpose, lifetime))
}

// AppendSealed appends what Seal returns to text.
func (b *Box) AppendSealed(text, content []byte, purpose string, lifetime time.Duration) []byte {
	start := 1 + b.aead.NonceSize()
	sealed := make([]byte, start, start+8+len(content)+b.aead.Overhead())
	sealed[0] = version
	nonce := sealed[1:]
	_, _ = rand.Read(nonce) // never fails

	plain := binary.BigEndian.AppendUint64(sealed[start:], uint64(time.Now().Add(lifetime).Unix()))
	plain = append(plain, content...) // where its encryption will be
	return urlSafe.AppendEncode(text, b.aead.Seal(sealed, nonce, plain, []byte(purpose)))
}

// Open returns what was sealed.
func (b *Box) Open(text, purpose string) ([]byte, error) {
	sealed, err := urlSafe.DecodeString(text)
	start := 1 + b.aead.NonceSize()
	if err != nil || len(sealed) < start || sealed[0] != version {
		return nil, ErrDamaged
	}
	plain, err := b.aead.Open(sealed[start:start], sealed[1:start], sealed[start:], []byte(purpose))
	if err != nil {
		return nil, ErrDamaged
	}
	if time.Now().Unix() > int64(binary.BigEndian.Uint64(plain)) {
		return nil, ErrExpired
	}
	return plain[8:], nil
}
