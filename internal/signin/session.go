package signin

import (
	"context"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/periodic"
	"sluice/internal/seal"
	"sluice/internal/store"
)

const (
	// sessionRecheck is how soon a sign-out holds on the other replicas.
	sessionRecheck = time.Second
	// renewalTime is more than a replica needs to ask the issuer and store its answer.
	renewalTime     = 30 * time.Second
	maxSessionBytes = 32 << 20
)

var (
	errSessionOver = errors.New("the session has ended; sign in again")
	// errSessionHeld is no 401, at which a client would forget a session that may yet go on.
	errSessionHeld = errors.New("the session cannot be continued just now")
)

// logins keeps the sessions of those who signed in with a browser. Their
// holders get only a sealed id. The issuer's tokens stay in the store, where
// every replica finds the latest refresh token. A session proves nothing by
// itself: its access token is verified at each use, as if the caller had sent it.
type logins struct {
	issuer     *identity.OAuth
	issuerName string
	lifetime   time.Duration
	verifier   *identity.Verifier
	box        *seal.Box
	values     values
	steps      *limiter

	held     *otter.Cache[string, session]
	underWay singleflight.Group
}

type session struct {
	identity.Tokens
	Started time.Time `json:"started"`
	Ends    time.Time `json:"ends"`

	recheck time.Time
}

func newLogins(cfg *config.Config, at config.Issuer, verifier *identity.Verifier, records *store.Store) (*logins, error) {
	issuer, err := identity.NewOAuth(at)
	if err != nil {
		return nil, err
	}
	secret, err := seal.LoadSecret(cfg)
	if err != nil {
		return nil, err
	}
	// A change to what is sealed takes a new number here, and so ends all sessions.
	key, err := hkdf.Key(sha256.New, secret, nil, "sluice logins 1", seal.KeyBytes)
	if err != nil {
		return nil, err
	}
	box, err := seal.NewBox(key)
	return &logins{
		issuer: issuer, issuerName: at.Issuer, lifetime: at.Login.SessionLifetime, verifier: verifier,
		box: box, values: values{records, box}, steps: newLimiter(maxLoginSteps),
		held: otter.Must(&otter.Options[string, session]{
			MaximumWeight: maxSessionBytes,
			Weigher:       func(_ string, s session) uint32 { return uint32(len(s.Access) + len(s.Refresh)) },
		}),
	}, err
}

func (l *logins) start(ctx context.Context, tokens identity.Tokens) (id string, err error) {
	id = rand.Text()
	return id, l.save(ctx, id, session{Tokens: tokens, Started: time.Now(), Ends: time.Now().Add(l.lifetime)})
}

func (l *logins) save(ctx context.Context, id string, s session) error {
	l.hold(id, s, sessionRecheck)
	return l.values.put(ctx, "session "+id, s, time.Until(s.Ends))
}

func (l *logins) hold(id string, s session, d time.Duration) {
	s.recheck = time.Now().Add(d)
	l.held.Set(id, s)
}

// load reads the store. While that is down, a session goes on where it is known.
func (l *logins) load(ctx context.Context, id string) (s session, err error) {
	found, err := l.values.get(ctx, "session "+id, &s)
	switch held, known := l.held.GetIfPresent(id); {
	case err != nil && known:
		l.hold(id, held, outageRecheck)
		return held, nil
	case err != nil:
		return s, fmt.Errorf("%w: %w", errSessionHeld, err)
	case !found:
		l.held.Invalidate(id)
		return s, errSessionOver
	}
	l.hold(id, s, sessionRecheck)
	return s, nil
}

// principal returns whom a sealed id stands for, and renews its token if need be.
func (l *logins) principal(ctx context.Context, sealed, purpose string) (*identity.Principal, error) {
	content, err := l.box.Open(sealed, purpose)
	if err != nil {
		return nil, errSessionOver
	}
	// Other requests share what this one reads and renews, so its leaving must not cut that short.
	id, ctx := string(content), context.WithoutCancel(ctx)
	s, _ := l.held.GetIfPresent(id)
	if time.Now().After(s.recheck) {
		if s, err = l.load(ctx, id); err != nil {
			return nil, err
		}
	}
	caller, err := l.verify(ctx, id, s)
	if err != nil {
		return nil, err
	}
	holder := *caller         // which other requests share
	holder.Issued = s.Started // since a renewal makes the token young again
	return &holder, nil
}

// verify checks a session's access token, or else the next one.
func (l *logins) verify(ctx context.Context, id string, s session) (*identity.Principal, error) {
	caller, err := l.verifier.Verify(ctx, s.Access)
	if err == nil || s.Refresh == "" {
		return caller, err
	}
	renewed, err, _ := l.underWay.Do(id, func() (any, error) { return l.renew(ctx, id, s.Access) })
	if err != nil {
		return nil, err
	}
	return l.verifier.Verify(ctx, renewed.(string))
}

// renew returns the access token that follows stale. One replica asks for it
// and the others wait, since an issuer may take the second use of a refresh
// token for theft.
func (l *logins) renew(ctx context.Context, id, stale string) (string, error) {
	turn := "renewal " + id + stale
	for ; ; periodic.Sleep(ctx, pollEvery) {
		s, err := l.load(ctx, id)
		if err != nil || s.Access != stale {
			return s.Access, err
		}
		if ours, err := l.values.claim(ctx, turn, renewalTime); !ours && err == nil {
			continue
		}
		switch s.Tokens, err = l.issuer.Refresh(ctx, s.Refresh); {
		case errors.Is(err, identity.ErrIssuerDown):
			_, _ = l.values.take(ctx, turn, nil) // or else it expires
			return "", fmt.Errorf("%w: %w", errSessionHeld, err)
		case err != nil:
			_, _ = l.forget(ctx, id) // or else the issuer refuses it again
			return "", fmt.Errorf("%w: %w", err, errSessionOver)
		}
		_ = l.save(ctx, id, s) // or else it goes on here alone
		if ended, _ := l.values.get(ctx, "ended "+id, nil); ended {
			_, _ = l.forget(ctx, id)
			return "", errSessionOver
		}
		return s.Access, nil
	}
}

// end signs a session out. The mark comes first, so that a renewal under way
// cannot bring the session back.
func (l *logins) end(ctx context.Context, id string) error {
	if _, err := l.values.claim(ctx, "ended "+id, 2*renewalTime); err != nil {
		return err
	}
	s, err := l.forget(ctx, id)
	if err != nil {
		return err
	}
	if err := l.issuer.Revoke(ctx, s.Refresh); err != nil {
		slog.Warn("cannot revoke the refresh token of a session that has ended", "issuer", l.issuerName, "error", err)
	}
	return nil
}

func (l *logins) forget(ctx context.Context, id string) (s session, err error) {
	defer l.held.Invalidate(id)
	_, err = l.values.take(ctx, "session "+id, &s)
	return s, err
}
