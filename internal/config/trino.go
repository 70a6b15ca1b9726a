package config

import (
	"strings"
	"time"
)

// Trino says how to reach the Trino coordinator.
type Trino struct {
	URL string `yaml:"url"`
	// User is the name under which the gateway runs its own metadata queries.
	User string `yaml:"user"`
	// SchemaCacheTTL is how long columns and view definitions are remembered.
	SchemaCacheTTL time.Duration `yaml:"schema_cache_ttl"`
}

func (t *Trino) check(s section) {
	if s.required("url", t.URL) {
		s.url("url", t.URL)
		t.URL = strings.TrimRight(t.URL, "/")
	}
	if s.required("user", t.User) {
		s.headerValue("user", t.User)
	}
}
