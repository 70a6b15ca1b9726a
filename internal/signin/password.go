package signin

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"sluice/internal/identity"
)

const (
	// Failures are counted by where they come from, never by the name alone:
	// anyone can fail under any name.
	maxFailuresOfUser   = 10
	maxFailuresOfSource = 100

	maxSecretBytes = 1024
)

// ErrThrottled means that too many passwords have failed from the caller's address.
var ErrThrottled = errors.New("too many sign-ins have failed from your address; wait a minute")

var errNotAToken = errors.New("the password is not a bearer token or an API key; give a JWT or a key as the password")

// Password returns whom a user and a password stand for, and records a
// failure. The password is a JWT, an API key, or the secret of the client that
// user names. An endpoint that keeps a connection asks again for each statement:
// that is cheap, and notices an expiry, a block and a change of groups.
func (g *Gate) Password(ctx context.Context, clientIP, user, password string) (*identity.Principal, error) {
	caller, err := g.password(ctx, clientIP, user, password)
	return g.conclude(ctx, identity.NewOrigin(caller, clientIP), err)
}

func (g *Gate) password(ctx context.Context, clientIP, user, password string) (caller *identity.Principal, err error) {
	switch pasted := strings.TrimSpace(password); {
	case isBearer(pasted):
		// These cannot be guessed, so a good one passes however many have failed.
		if caller, err = g.bearer(ctx, pasted); err == nil {
			return caller, nil
		}
	case g.secrets != nil && user != "" && password != "" && len(user)+len(password) <= maxSecretBytes:
		return g.secrets.principal(ctx, clientIP, user, password)
	default:
		err = errNotAToken
	}
	if g.guesses.take(clientIP, user) == nil {
		return nil, fmt.Errorf("%w (%s)", ErrThrottled, err.Error())
	}
	return nil, err
}

// guesses limits the passwords that fail.
type guesses struct{ ofUser, ofSource *limiter }

func newGuesses() guesses {
	return guesses{newLimiter(maxFailuresOfUser), newLimiter(maxFailuresOfSource)}
}

func (g guesses) take(clientIP, user string) (giveBack func()) {
	from, name := source(clientIP), sha256.Sum256([]byte(strings.ToLower(user)))
	ofSource := g.ofSource.take(from)
	if ofSource == nil {
		return nil
	}
	ofUser := g.ofUser.take(from + string(name[:]))
	if ofUser == nil {
		ofSource() // one tool with an old password must not use up its neighbours' tries
		return nil
	}
	return func() {
		ofSource()
		ofUser()
	}
}
