package config

import (
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// TLS is the certificate that the gateway shows to clients.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`

	ACME Reserved `yaml:"acme"`
}

// Reserved is the type of a key whose name is settled but which this version
// refuses.
type Reserved map[string]any

// Enabled reports whether the gateway serves HTTPS.
func (t TLS) Enabled() bool { return t.CertFile != "" }

// Network is a range of addresses, written in CIDR form or as one address.
type Network struct{ netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) error {
	if addr, err := netip.ParseAddr(string(text)); err == nil {
		n.Prefix = netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen())
		return nil
	}
	prefix, err := netip.ParsePrefix(string(text))
	if err != nil {
		return errors.New("write a network such as 10.0.0.0/8, or one address")
	}
	n.Prefix = prefix.Masked()
	return nil
}

// Networks is a set of address ranges.
type Networks []Network

// Contains reports whether addr is in one of the ranges.
func (ns Networks) Contains(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	return slices.ContainsFunc(ns, func(n Network) bool { return n.Contains(addr) })
}

func (c *Config) checkListener(s section) {
	tlsSection := s.in("tls")
	tlsSection.reserved("acme")
	tlsSection.keyPair(&c.TLS.CertFile, &c.TLS.KeyFile)

	switch {
	case c.PublicURL != "":
		s.url("public_url", c.PublicURL)
		c.PublicURL = strings.TrimRight(c.PublicURL, "/")
	case len(c.BehindProxy) > 0:
		s.fail("behind_proxy", "needs public_url, the address at which clients reach the proxy")
	}

	host, port, err := net.SplitHostPort(c.Listen)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	protected := c.TLS.Enabled() || tlsSection.has("acme") || len(c.BehindProxy) > 0
	switch {
	case err != nil:
		s.fail("listen", "must be a host and a port, such as 127.0.0.1:8443")
	case !protected && !IsLoopback(host):
		s.fail("listen", "would take tokens over plain HTTP from other machines; "+
			"set tls.cert_file and tls.key_file, declare the proxy that ends TLS in behind_proxy, or listen on 127.0.0.1")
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
