package config

import "time"

// Queries configures how the gateway serves the queries that it has allowed.
type Queries struct {
	// ClientTimeout is how long a client may go without asking for a page
	// before its query is cancelled as abandoned.
	ClientTimeout time.Duration `yaml:"client_timeout"`
	// MaxQueued is how many statements of one caller may wait for a slot.
	MaxQueued int `yaml:"max_queued"`
	// MaxPerSecond is how many statements one caller may send in a second. 0 is no limit.
	MaxPerSecond int `yaml:"max_per_second"`
	// DisableCompression sends every page as plain JSON.
	DisableCompression bool `yaml:"disable_compression"`
	// ShutdownTimeout is how long a gateway that is told to stop goes on
	// serving the queries that are being read.
	ShutdownTimeout time.Duration `yaml:"shutdown_timeout"`
}

// DefaultQueries returns the values of the keys that a file leaves out.
func DefaultQueries() Queries {
	return Queries{ClientTimeout: 5 * time.Minute, MaxQueued: 100, MaxPerSecond: 1000, ShutdownTimeout: 20 * time.Second}
}

func (q *Queries) check(s section) {
	if q.ClientTimeout < time.Second {
		s.fail("client_timeout", "must be at least 1s")
	}
	if q.MaxQueued < 0 {
		s.fail("max_queued", "must not be negative")
	}
	s.rate("max_per_second", q.MaxPerSecond)
}

func (s section) rate(key string, perSecond int) {
	if perSecond < 0 || perSecond > 1_000_000 {
		s.fail(key, "must be from 0 to 1000000")
	}
}

// Authorize configures POST /v1/authorize.
type Authorize struct {
	// MaxAnonymousPerSecond rations the requests without a token. Each is
	// recorded, and a stranger must not be able to fill the disk at will.
	MaxAnonymousPerSecond int `yaml:"max_anonymous_per_second"`
}

func (a *Authorize) check(s section) {
	s.rate("max_anonymous_per_second", a.MaxAnonymousPerSecond)
}
