package config

import "time"

// Postgres configures the PostgreSQL endpoint.
type Postgres struct {
	// Listen is the host and port on which the gateway speaks PostgreSQL's
	// protocol. If empty, it does not.
	Listen string `yaml:"listen"`
	// MaxConnections is how many connections may be signed in at once.
	MaxConnections int `yaml:"max_connections"`
	// StartupTimeout is how long a client may take to sign in.
	StartupTimeout time.Duration `yaml:"startup_timeout"`
}

func (c *Config) checkPostgres(s section) {
	p := &c.Postgres
	if !s.has("max_connections") {
		p.MaxConnections = 1000
	} else if p.MaxConnections < 1 {
		s.fail("max_connections", "must be at least 1")
	}
	if !s.has("startup_timeout") {
		p.StartupTimeout = 10 * time.Second
	} else if p.StartupTimeout < time.Second {
		s.fail("startup_timeout", "must be at least 1s")
	}
	if p.Listen == "" {
		return
	}
	switch host, _, err := SplitAddress(p.Listen); {
	case err != nil:
		s.fail("listen", "must be a host and a port, such as 127.0.0.1:5433")
	case !c.TLS.Enabled() && !IsLoopback(host):
		s.fail("listen", "would take passwords in the clear from other machines; set tls, or listen on 127.0.0.1")
	}
}
