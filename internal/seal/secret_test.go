package seal

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/config"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheGeneratedSecretIsPrivateAndLasts(t *testing.T) {
	cfg := &config.Config{DataDir: filepath.Join(t.TempDir(), "new")}
	first := must(LoadSecret(cfg))
	if !bytes.Equal(must(LoadSecret(cfg)), first) || bytes.Equal(must(LoadSecret(&config.Config{DataDir: t.TempDir()})), first) {
		t.Error("the secret is not one per data folder")
	}
	if mode := must(os.Stat(filepath.Join(cfg.DataDir, "links.key"))).Mode().Perm(); mode != 0o600 {
		t.Errorf("the file's mode is %v", mode)
	}

	cfg.Links.KeyFile = filepath.Join(cfg.DataDir, "short")
	if err := os.WriteFile(cfg.Links.KeyFile, []byte("password\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := LoadSecret(cfg); err == nil || !strings.Contains(err.Error(), "at least 32") {
		t.Errorf("got %v", err)
	}
}
