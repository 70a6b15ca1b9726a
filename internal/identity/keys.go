package identity

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"
)

const (
	keyLifetime  = time.Hour
	fetchTimeout = 10 * time.Second
	// staleWait is how long a request waits for keys that are merely old.
	staleWait = 2 * time.Second
	// Anyone can send a token with an unknown key, so fetches are rate-limited.
	fetchEvery = 5 * time.Second
	fetchBurst = 3
)

// keyCache holds one issuer's keys. The last good set stays in use for as
// long as the issuer cannot be reached.
type keyCache struct {
	issuer  string
	read    func(context.Context) ([]key, error)
	limiter *rate.Limiter
	set     atomic.Pointer[keySet]
	failing atomic.Bool // the last read failed
	reading singleflight.Group
}

func newKeyCache(issuer string, read func(context.Context) ([]key, error)) *keyCache {
	c := &keyCache{issuer: issuer, read: read, limiter: rate.NewLimiter(rate.Every(fetchEvery), fetchBurst)}
	c.set.Store(&keySet{})
	return c
}

// current returns the keys in force, after renewing them if they are too old.
func (c *keyCache) current(ctx context.Context) *keySet {
	set := c.set.Load()
	if set.readAt.IsZero() || time.Since(set.readAt) < keyLifetime {
		return set
	}
	if c.failing.Load() {
		c.startRead() // an outage that is already known delays nobody
		return set
	}
	ctx, cancel := context.WithTimeout(ctx, staleWait)
	defer cancel()
	return c.refreshed(ctx)
}

// refreshed reads the keys again, if the rate allows, and returns those in force.
func (c *keyCache) refreshed(ctx context.Context) *keySet {
	select {
	case <-c.startRead():
	case <-ctx.Done():
	}
	return c.set.Load()
}

// startRead joins the read under way or, if the rate allows, starts one.
func (c *keyCache) startRead() <-chan singleflight.Result {
	return c.reading.DoChan("", func() (any, error) {
		if !c.limiter.Allow() {
			return nil, nil
		}
		err := c.load()
		if err != nil {
			slog.Warn("cannot read an issuer's signing keys", "issuer", c.issuer, "error", err)
		}
		return nil, err
	})
}

// load has its own context: many requests may wait for it, and none may cancel it.
func (c *keyCache) load() error {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	keys, err := c.read(ctx)
	if err == nil {
		c.set.Store(&keySet{keys: keys, readAt: time.Now()})
	}
	c.failing.Store(err != nil)
	return err
}
