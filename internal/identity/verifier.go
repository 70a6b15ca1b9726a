// Package identity turns a caller's credentials into a Principal.
package identity

import (
	"context"
	"errors"

	"sluice/internal/config"
)

// Verifier checks bearer tokens.
type Verifier struct{}

// NewVerifier returns a verifier for the issuers of cfg. It never waits for one.
func NewVerifier(cfg config.Auth) (*Verifier, error) { return &Verifier{}, nil }

// Verify returns whom token stands for. The error's text is the cause, fit for a 401.
func (v *Verifier) Verify(ctx context.Context, token string) (*Principal, error) {
	return nil, errors.New("no issuer is trusted")
}
