package identity

import (
	"context"

	"sluice/internal/config"
)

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
