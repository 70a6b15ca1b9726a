package signin

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/store"
)

const (
	// secretRecheck is how long a withdrawn secret may go on working.
	secretRecheck = 5 * time.Minute
	// outageRecheck keeps a server that is down from delaying every statement.
	outageRecheck = 30 * time.Second
	// secretMemory is how long a secret that has worked stays exempt from the limits.
	secretMemory = 7 * 24 * time.Hour
	maxSecrets   = 10_000
)

// secrets exchanges clients' ids and secrets for their tokens, and keeps those.
type secrets struct {
	issuer   *identity.OAuth
	prefix   string
	verifier *identity.Verifier
	guesses  guesses
	records  *store.Store

	granted  *otter.Cache[string, grant] // by the hash of the id and the secret
	underWay singleflight.Group
}

type grant struct {
	token   string
	issued  time.Time
	recheck time.Time
}

func newSecrets(at config.Issuer, prefix string, verifier *identity.Verifier, guesses guesses, records *store.Store) (*secrets, error) {
	issuer, err := identity.NewOAuth(at)
	return &secrets{issuer: issuer, prefix: prefix, verifier: verifier, guesses: guesses, records: records, granted: otter.Must(&otter.Options[string, grant]{
		MaximumSize:      maxSecrets,
		ExpiryCalculator: otter.ExpiryWriting[string, grant](secretMemory),
	})}, err
}

func (s *secrets) principal(ctx context.Context, clientIP, user, secret string) (*identity.Principal, error) {
	id := strings.TrimPrefix(user, s.prefix)
	digest := sha256.Sum256(fmt.Appendf(nil, "%q%q", id, secret))
	key := string(digest[:])
	// A pool's connections come all at once. They share one request, which none may cancel.
	granted, err, _ := s.underWay.Do(key, func() (any, error) {
		return s.grant(context.WithoutCancel(ctx), clientIP, key, id, secret)
	})
	if err != nil {
		return nil, err
	}
	return s.service(ctx, id, granted.(grant))
}

// grant returns the one that is held, or else asks the issuer. A secret counts as
// a guess until the issuer accepts it, so that guesses side by side are limited too.
func (s *secrets) grant(ctx context.Context, clientIP, key, id, secret string) (grant, error) {
	held, proven := s.granted.GetIfPresent(key)
	if time.Now().Before(held.recheck) && s.valid(ctx, id, held) {
		return held, nil
	}
	giveBack := func() {}
	if !proven {
		if giveBack = s.guesses.take(clientIP, id); giveBack == nil {
			return grant{}, ErrThrottled
		}
	}
	tokens, err := s.issuer.AsClient(ctx, id, secret)
	switch {
	case err == nil:
		giveBack()
		held = grant{tokens.Access, time.Now(), time.Now().Add(secretRecheck)}
	case !errors.Is(err, identity.ErrIssuerDown):
		s.granted.Invalidate(key)
		return grant{}, fmt.Errorf("%w: the user and password are not a client's id and secret, nor is the password a JWT or an API key", err)
	case !s.valid(ctx, id, held):
		return grant{}, err
	default:
		held.recheck = time.Now().Add(outageRecheck)
	}
	s.granted.Set(key, held)
	return held, nil
}

func (s *secrets) service(ctx context.Context, id string, g grant) (*identity.Principal, error) {
	caller, err := s.verifier.Verify(ctx, g.token)
	if err == nil {
		caller, err = s.verifier.AsService(caller, id)
	}
	if err != nil {
		return nil, fmt.Errorf("the issuer knows the client, but %w", err)
	}
	caller.Issued = g.issued
	return caller, nil
}

func (s *secrets) valid(ctx context.Context, id string, g grant) bool {
	caller, err := s.service(ctx, id, g)
	return err == nil && !s.records.State().Revoked(caller.Name, caller.Client, caller.Issued)
}
