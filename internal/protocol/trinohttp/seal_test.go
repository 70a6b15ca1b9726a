package trinohttp

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/config"
)

func TestALinkIsSecretUnchangeableAndMortal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, content := must(newSealer([]byte("one"), time.Hour)), []byte("Trino's slug")
		link := s.seal(content, "/path")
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

func TestTheGeneratedSecretIsPrivateAndLasts(t *testing.T) {
	cfg := &config.Config{DataDir: filepath.Join(t.TempDir(), "new")}
	first := must(loadSecret(cfg))
	if !bytes.Equal(must(loadSecret(cfg)), first) || bytes.Equal(must(loadSecret(&config.Config{DataDir: t.TempDir()})), first) {
		t.Error("the secret is not one per data folder")
	}
	if mode := must(os.Stat(filepath.Join(cfg.DataDir, "links.key"))).Mode().Perm(); mode != 0o600 {
		t.Errorf("the file's mode is %v", mode)
	}

	cfg.Links.KeyFile = filepath.Join(cfg.DataDir, "short")
	if err := os.WriteFile(cfg.Links.KeyFile, []byte("password\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := loadSecret(cfg); err == nil || !strings.Contains(err.Error(), "at least 32") {
		t.Errorf("got %v", err)
	}
}
