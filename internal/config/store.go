package config

import (
	"cmp"
	"strings"
	"time"
)

// Store says where grants, users and all else that changes at run time are kept.
type Store struct {
	// URL is that of a PostgreSQL database. Without it the store is SQLite, in data_dir.
	URL string `yaml:"url"`
	// MaxStale is how long statements are still decided while the store cannot be read.
	MaxStale time.Duration `yaml:"max_stale"`
}

func (st *Store) check(s section) {
	st.MaxStale = cmp.Or(st.MaxStale, 15*time.Minute)
	if s.has("url") && !strings.HasPrefix(st.URL, "postgres://") && !strings.HasPrefix(st.URL, "postgresql://") {
		s.fail("url", "must start with postgres://; leave it out for SQLite in data_dir")
	}
	if st.MaxStale < time.Second {
		s.fail("max_stale", "must be at least 1s")
	}
}
