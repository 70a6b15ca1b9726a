// Package pebble runs Pebble, the ACME authority that Let's Encrypt keeps for
// tests. It really checks challenges, and to it every name is 127.0.0.1.
package pebble

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
	"github.com/miekg/dns"
)

// The external account that an authority knows.
const (
	EABKeyID = "sluice"
	EABKey   = "YS1rZXktdGhhdC1ndWFyZHMtb25seS1hLXRlc3QtYXV0aG9yaXR5"
)

// Options say how an authority behaves.
type Options struct {
	Challenges string        // the loopback address at which it checks challenges of either kind
	Lifetime   time.Duration // of a certificate; 90 days by default
	RequireEAB bool
}

// Authority is a running Pebble.
type Authority struct {
	Directory string
	CAFile    string         // what to trust for the directory
	Roots     *x509.CertPool // what to trust for the certificates that it issues
	Stop      func()
}

// Start runs an authority until the test ends.
func Start(t testing.TB, options Options) *Authority {
	t.Helper()
	t.Setenv("PEBBLE_VA_NOSLEEP", "1")
	t.Setenv("PEBBLE_WFE_NONCEREJECT", "0")
	quiet, store := log.New(io.Discard, "", 0), db.NewMemoryStore()
	check(t, store.AddExternalAccountKeyByID(EABKeyID, EABKey))
	lifetime := cmp.Or(options.Lifetime, 90*24*time.Hour)
	signer := ca.New(quiet, store, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {ValidityPeriod: uint64(lifetime.Seconds())}})
	port := int(netip.MustParseAddrPort(options.Challenges).Port())
	validator := va.New(quiet, port, port, false, startDNS(t), store)
	front := wfe.New(quiet, store, validator, signer, []string{"pebble.test"}, false, options.RequireEAB, 0, 0)
	server := httptest.NewTLSServer(front.Handler())
	t.Cleanup(server.Close)

	a := &Authority{Directory: server.URL + wfe.DirectoryPath, CAFile: filepath.Join(t.TempDir(), "pebble.pem"), Roots: x509.NewCertPool(), Stop: server.Close}
	a.Roots.AddCert(signer.GetRootCert(0).Cert)
	check(t, os.WriteFile(a.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return a
}

func startDNS(t testing.TB) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		_ = dns.ActivateAndServe(listener, nil, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) { // until it is closed
			reply := new(dns.Msg).SetReply(query)
			if asked := query.Question[0]; asked.Qtype == dns.TypeA {
				reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: asked.Name, Rrtype: dns.TypeA, Class: dns.ClassINET}, A: net.IPv4(127, 0, 0, 1)}}
			}
			_ = w.WriteMsg(reply)
		}))
	}()
	return listener.Addr().String()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
