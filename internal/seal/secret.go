package seal

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"sluice/internal/config"
)

// MinSecretBytes is the length of the shortest secret that LoadSecret accepts.
const MinSecretBytes = 32

// LoadSecret returns the text from which the sealing keys are derived.
func LoadSecret(cfg *config.Config) ([]byte, error) {
	path := cfg.Links.KeyFile
	if path == "" {
		path = filepath.Join(cfg.DataDir, "links.key")
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			if err := generateSecret(path); err != nil {
				return nil, fmt.Errorf("generate the key for links: %w", err)
			}
		}
	}
	secret, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the key for links: %w", err)
	}
	// Replicas must agree whether or not their copies end in a newline.
	if secret = bytes.TrimSpace(secret); len(secret) < MinSecretBytes {
		return nil, fmt.Errorf("%s: the key for links must have at least %d characters; make one with: openssl rand -base64 32", path, MinSecretBytes)
	}
	return secret, nil
}

// generateSecret writes the file whole or not at all, readable by its owner alone.
func generateSecret(path string) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(dir, ".links.key-*")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, rand.Text()+rand.Text())
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}
