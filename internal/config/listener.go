package config

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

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
	c.checkTLS(s.in("tls"))

	switch {
	case c.PublicURL != "":
		s.url("public_url", c.PublicURL)
		c.PublicURL = strings.TrimRight(c.PublicURL, "/")
	case len(c.BehindProxy) > 0:
		s.fail("behind_proxy", "needs public_url, the address at which clients reach the proxy")
	}

	host, port, err := SplitAddress(c.Listen)
	protected := c.TLS.Enabled() || len(c.BehindProxy) > 0
	switch {
	case err != nil:
		s.fail("listen", "must be a host and a port, such as 127.0.0.1:8443")
	case !protected && !IsLoopback(host):
		s.fail("listen", "would take tokens over plain HTTP from other machines; "+
			"set tls.cert_file and tls.key_file or tls.acme, declare the proxy that ends TLS in behind_proxy, or listen on 127.0.0.1")
	case c.TLS.ACME != nil && port == 0:
		s.fail("listen", "needs a fixed port with tls.acme")
	}
}

// SplitAddress takes an address to listen on apart.
func SplitAddress(address string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, err
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	return host, int(number), err
}
