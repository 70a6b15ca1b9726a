package execute

import (
	"cmp"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/json"
	"net/url"
	"slices"
	"strings"
	"sync"

	"sluice/internal/admission"
	"sluice/internal/config"
	"sluice/internal/seal"
	"sluice/internal/upstream"
)

// A caller's extra credentials go to Trino and nowhere else. No link has them, so
// only the gateway that decided a statement can find them in an error of Trino's.

// maxNotedBytes bounds the credentials that a running query keeps for that.
const maxNotedBytes = 8 << 10

func (r *run) noteCredentials(s upstream.Session) {
	if len(s.ExtraCredentials) == 0 {
		return
	}
	texts, size := []string{}, 0
	for _, secret := range s.ExtraCredentials {
		if value := string(secret); value != "" {
			texts, size = append(texts, strings.Clone(value), strings.Clone(url.QueryEscape(value))), size+len(value)
		}
	}
	slices.SortFunc(texts, func(a, b string) int { return cmp.Compare(len(b), len(a)) }) // one may start with another
	if size > maxNotedBytes {
		texts = nil
	}
	r.update(func(seen *progress) { seen.credentials = texts })
}

// withoutCredentials takes them out of a message of Trino's. If they are not known, which nil says, it takes the whole text.
func withoutCredentials(message string, credentials []string) string {
	if credentials == nil {
		return "The message is withheld because it could quote an extra credential; an administrator can find it in Trino under this query's id"
	}
	var pairs []string
	for _, text := range credentials {
		pairs = append(pairs, text, "<an extra credential>")
	}
	return strings.NewReplacer(pairs...).Replace(message)
}

func credentialsBox(cfg *config.Config) func() (*seal.Box, error) {
	return sync.OnceValues(func() (*seal.Box, error) {
		secret, err := seal.LoadSecret(cfg)
		if err != nil {
			return nil, err
		}
		key, err := hkdf.Key(sha256.New, secret, nil, "sluice queued credentials 1", seal.KeyBytes)
		if err != nil {
			return nil, err
		}
		return seal.NewBox(key)
	})
}

// sealCredentials returns those that Trino got as the store may have them, or "" if there are none.
func (s *slots) sealCredentials(w *wait) (string, error) {
	if len(w.Session.ExtraCredentials) == 0 {
		return "", nil
	}
	box, err := s.box()
	if err != nil {
		return "", err
	}
	plain := map[string][]byte{} // a Secret does not encode its value, and JSON's text is only UTF-8
	for name, value := range w.Session.ExtraCredentials {
		plain[name] = []byte(value)
	}
	text, err := json.Marshal(plain)
	return box.Seal(text, w.Request.ID, admission.PlaceLife), err
}

// openCredentials is the reverse of sealCredentials.
func (s *slots) openCredentials(w *wait, sealed string) error {
	if sealed == "" {
		return nil
	}
	box, err := s.box()
	if err != nil {
		return err
	}
	text, err := box.Open(sealed, w.Request.ID)
	if err != nil {
		return err
	}
	var plain map[string][]byte
	err = json.Unmarshal(text, &plain)
	credentials := map[string]config.Secret{}
	for name, value := range plain {
		credentials[name] = config.Secret(value)
	}
	w.Request.Session.ExtraCredentials, w.Session.ExtraCredentials = credentials, credentials
	return err
}
