package config

import (
	"strings"
	"time"
)

// Trino says how to reach the Trino coordinator.
type Trino struct {
	URL string `yaml:"url"`
	// User is the gateway's own name in Trino: that of its password, and of its metadata queries.
	User string `yaml:"user"`
	// SchemaCacheTTL is how long columns and view definitions are remembered.
	SchemaCacheTTL time.Duration `yaml:"schema_cache_ttl"`
	// LookupTimeout is how long a catalog may take to answer a look-up of one table or schema.
	LookupTimeout time.Duration `yaml:"lookup_timeout"`

	Password     Secret `yaml:"password"`
	PasswordFile string `yaml:"password_file"`
	Token        Secret `yaml:"token"`
	TokenFile    string `yaml:"token_file"`
	// AllowHTTP lets a password or token go to another machine over plain HTTP.
	AllowHTTP bool `yaml:"allow_http"`
	ClientTLS
}

func (t *Trino) check(s section) {
	password := s.secret("password", t.Password, &t.PasswordFile)
	token := s.secret("token", t.Token, &t.TokenFile)
	t.ClientTLS.check(s)
	switch {
	case password && token:
		s.fail("token", "and password cannot both be set")
	case password && strings.Contains(t.User, ":"):
		s.fail("user", "cannot hold a colon when it has a password")
	case t.ClientTLS != (ClientTLS{}) && strings.HasPrefix(strings.ToLower(t.URL), "http:"):
		s.fail("url", "must start with https:// for ca_file or cert_file to be of use")
	}
	if s.required("url", t.URL) {
		s.privateURL("url", t.URL, t.AllowHTTP || !password && !token)
		t.URL = strings.TrimRight(t.URL, "/")
	}
	if t.LookupTimeout <= 0 {
		s.fail("lookup_timeout", "must be longer than 0s")
	}
	if s.required("user", t.User) {
		s.headerValue("user", t.User)
	}
}
