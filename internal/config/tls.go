package config

import (
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"net/mail"
	"path/filepath"
	"regexp"
	"strings"
)

// TLS is the certificate that the gateway shows to clients.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`

	ACME *ACME `yaml:"acme"`
}

// Enabled reports whether the gateway serves HTTPS.
func (t TLS) Enabled() bool { return t.CertFile != "" || t.ACME != nil }

// ACME has certificates issued and renewed by an authority.
type ACME struct {
	// Directory has no default: naming an authority accepts its terms, and a
	// public one publishes the domains.
	Directory string   `yaml:"directory"`
	Domains   []string `yaml:"domains"`
	Email     string   `yaml:"email"`
	// TrustFile holds the PEM certificates to trust for the directory's own HTTPS.
	TrustFile string `yaml:"ca_file"`
	// HTTPListen is where to answer HTTP-01 challenges. Without it, the
	// gateway answers TLS-ALPN-01 on its own port.
	HTTPListen string `yaml:"http_listen"`
	// StorageDir holds the account and the certificates.
	StorageDir string `yaml:"storage_dir"`

	// EABKeyID and EABKey bind the ACME account to one that the authority knows.
	EABKeyID   string `yaml:"eab_key_id"`
	EABKey     Secret `yaml:"eab_key"`
	EABKeyFile string `yaml:"eab_key_file"`
}

var domainName = regexp.MustCompile(`^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?$`)

func (c *Config) checkTLS(s section) {
	t := &c.TLS
	s.keyPair(&t.CertFile, &t.KeyFile)
	switch {
	case t.ACME == nil:
	case t.CertFile != "":
		s.fail("acme", "and cert_file cannot both be set")
	default:
		s.resolve(&t.ACME.StorageDir)
		t.ACME.StorageDir = cmp.Or(t.ACME.StorageDir, filepath.Join(c.DataDir, "acme"))
		t.ACME.check(s.in("acme"))
	}
}

func (a *ACME) check(s section) {
	if a.Directory == "" {
		s.fail("directory", "is required: the URL of an authority's ACME directory, whose terms of service you thereby accept")
	} else if u := s.endpoint("directory", a.Directory); u != nil && u.Scheme != "https" {
		s.fail("directory", "must start with https://")
	}
	if len(a.Domains) == 0 {
		s.fail("domains", "is required: the names at which clients reach the gateway")
	}
	for i := range a.Domains {
		switch a.Domains[i] = strings.ToLower(a.Domains[i]); {
		case strings.Contains(a.Domains[i], "*"):
			s.fail("domains", "cannot hold a wildcard, which needs a DNS challenge; get that certificate elsewhere, and use cert_file")
		case len(a.Domains[i]) > 253 || !domainName.MatchString(a.Domains[i]):
			s.fail("domains", "must hold host names such as sql.example.com, in ASCII and without a port, not %q", a.Domains[i])
		}
	}
	if address, err := mail.ParseAddress(a.Email); s.has("email") && (err != nil || address.Address != a.Email) {
		s.fail("email", "must be an address such as ops@example.com")
	}
	s.certificates("ca_file", &a.TrustFile)
	if _, port, err := SplitAddress(a.HTTPListen); s.has("http_listen") && (err != nil || port == 0) {
		s.fail("http_listen", "must be a host and a fixed port, such as 0.0.0.0:80")
	}

	if s.secret("eab_key", a.EABKey, &a.EABKeyFile) != (a.EABKeyID != "") {
		s.fail("eab_key_id", "and eab_key must both be set, or neither")
	} else if key, err := a.EABKey.Read(a.EABKeyFile); err == nil {
		if _, err := base64.RawURLEncoding.DecodeString(key); err != nil {
			s.fail("eab_key", "must be in base64url without padding, as the authority gives it")
		}
	}
}

// keyPair checks the optional keys cert_file and key_file, which go together.
func (s section) keyPair(certFile, keyFile *string) {
	certReadable, keyReadable := s.file("cert_file", certFile), s.file("key_file", keyFile)
	switch {
	case *certFile != "" && *keyFile == "":
		s.fail("cert_file", "needs key_file beside it")
	case *certFile == "" && *keyFile != "":
		s.fail("key_file", "needs cert_file beside it")
	case certReadable && keyReadable:
		if _, err := tls.LoadX509KeyPair(*certFile, *keyFile); err != nil {
			s.fail("cert_file", "and key_file are not a PEM certificate and its key: %v", err)
		}
	}
}
