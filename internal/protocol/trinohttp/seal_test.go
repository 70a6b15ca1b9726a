package trinohttp

import (
	"bytes"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestALinkIsSecretUnchangeableAndMortal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, content := must(newSealer([]byte("one"), time.Hour)), []byte("Trino's slug")
		link := string(s.seal(nil, content, "/path"))
		raw := must(urlSafe.DecodeString(link))
		if bytes.Contains(raw, content) {
			t.Error("the content can be read")
		}
		for i := range raw {
			changed := bytes.Clone(raw)
			changed[i] ^= 1
			for _, bad := range [][]byte{changed, raw[:i]} {
				if _, err := s.open(urlSafe.EncodeToString(bad), "/path"); !errors.Is(err, errBadLink) {
					t.Errorf("damaged at byte %d: got %v", i, err)
				}
			}
		}

		time.Sleep(time.Hour)
		if got, err := s.open(link, "/path"); err != nil || !bytes.Equal(got, content) {
			t.Errorf("got %q, %v", got, err)
		}
		time.Sleep(time.Second)
		if _, err := s.open(link, "/path"); !errors.Is(err, errExpiredLink) {
			t.Errorf("after its lifetime: got %v", err)
		}
	})
}

func TestATransactionIDOpensForItsOwnerAlone(t *testing.T) {
	s, other := must(newSealer([]byte("one"), time.Hour)), must(newSealer([]byte("two"), time.Hour))
	bound := s.bindTransaction("1234", "ann")
	if id, ok := s.openTransaction(bound, "ann"); !ok || id != "1234" {
		t.Errorf("got %q, %v", id, ok)
	}
	for _, bad := range []string{"1234", "..1234", bound + "5", s.bindTransaction("1234", "bob"), other.bindTransaction("1234", "ann")} {
		if _, ok := s.openTransaction(bad, "ann"); ok {
			t.Errorf("accepted %s", bad)
		}
	}
}
