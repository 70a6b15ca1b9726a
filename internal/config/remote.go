package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"strings"
)

// Secret is text that formats as a placeholder, so that it stays out of logs.
// Convert it to string to use it.
type Secret string

func (Secret) String() string { return "[secret]" }

// GoString hides the secret from %#v.
func (s Secret) GoString() string { return s.String() }

// MarshalJSON hides the secret from JSON logs.
func (s Secret) MarshalJSON() ([]byte, error) { return []byte(`"` + s.String() + `"`), nil }

// Read returns the content of file, if one is named, or else s. Call it at
// each use, so that a rotated secret needs no restart.
func (s Secret) Read(file string) (string, error) {
	if file == "" {
		return string(s), nil
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("read a secret: %w", err)
	}
	return strings.TrimRight(strings.TrimPrefix(string(data), "\ufeff"), "\r\n"), nil
}

// SetBearer gives a request the secret, as Read returns it, as its bearer token, unless it is empty.
func (s Secret) SetBearer(request *http.Request, file string) error {
	token, err := s.Read(file)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return err
}

// secret checks a key and the one of the same name that ends in _file, and reports whether either is set.
func (s section) secret(key string, value Secret, file *string) (set bool) {
	s.file(key+"_file", file)
	switch {
	case value != "" && *file != "":
		s.fail(key, "and %s_file cannot both be set", key)
	case value == "" && s.has(key):
		s.fail(key, "is empty")
	}
	return s.has(key) || s.has(key+"_file")
}

// ClientTLS says whom the gateway trusts, and what it shows, when it calls
// another server over HTTPS.
type ClientTLS struct {
	// CAFile holds the PEM certificates to trust in place of the system's.
	CAFile string `yaml:"ca_file"`
	// CertFile holds a PEM client certificate.
	CertFile string `yaml:"cert_file"`
	// KeyFile holds the PEM key of that certificate.
	KeyFile string `yaml:"key_file"`
}

// TLSConfig returns these settings. The client certificate is read for each
// new connection, so that a renewed one needs no restart.
func (c ClientTLS) TLSConfig() (*tls.Config, error) {
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		pool, err := readCertificates(c.CAFile)
		if err != nil {
			return nil, err
		}
		settings.RootCAs = pool
	}
	if c.CertFile != "" {
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
			return &pair, err
		}
	}
	return settings, nil
}

// HTTPClient returns a client with these settings. It follows no redirect,
// which could turn a POST into a GET or lead from HTTPS to HTTP.
func (c ClientTLS) HTTPClient() (*http.Client, error) {
	settings, err := c.TLSConfig()
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = settings
	return &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}

func readCertificates(file string) (*x509.CertPool, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("read trusted certificates: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return pool, nil
}

// certificates checks an optional file of certificates to trust.
func (s section) certificates(key string, file *string) {
	if s.file(key, file) {
		if _, err := readCertificates(*file); err != nil {
			s.fail(key, "cannot be used: %v", err)
		}
	}
}

func (c *ClientTLS) check(s section) {
	s.certificates("ca_file", &c.CAFile)
	s.keyPair(&c.CertFile, &c.KeyFile)
}
