package conformance

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
	"sluice/internal/testbed/pebble"
)

const onlyAnAdmin = "version: 1\nroles:\n  admin: {level: 5, unrestricted: true}\n"

// shownBy returns the name on the certificate that a new connection gets.
func shownBy(t *testing.T, g *testbed.Gateway) string {
	t.Helper()
	conn, err := tls.Dial("tcp", strings.TrimPrefix(g.URL, "https://"), &tls.Config{InsecureSkipVerify: true})
	noError(t, err)
	defer func() { _ = conn.Close() }()
	return conn.ConnectionState().PeerCertificates[0].Subject.CommonName
}

func TestCertificateFilesAreReloaded(t *testing.T) {
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: onlyAnAdmin, TLS: true})
	ann, first := g.Client("ann", "admin"), shownBy(t, g)
	page, err := ann.Submit(t.Context(), "SELECT * FROM tpch.tiny.region")
	noError(t, err)

	certificate, key, err := testbed.SelfSigned("renewed", time.Hour)
	noError(t, err)
	g.Replace(t, "cert.pem", certificate)
	testbed.Eventually(t, "the gateway says that the key does not fit", func() bool { return strings.Contains(g.Log(), "private key does not match") })
	if got := shownBy(t, g); got != first {
		t.Errorf("half a renewal put %q in use", got)
	}
	g.Replace(t, "key.pem", key)
	testbed.Eventually(t, "the new certificate is shown", func() bool { return shownBy(t, g) == "renewed" })

	// This client trusts only the first certificate, so its connection must have lasted.
	if result, err := ann.Finish(t.Context(), page); err != nil || len(result.Rows) != 5 {
		t.Errorf("got %v, %v", result, err)
	}
	old := &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS11}
	if _, err := tls.Dial("tcp", strings.TrimPrefix(g.URL, "https://"), old); err == nil {
		t.Error("TLS 1.1 is accepted")
	}
}

func TestACMEOnTheGatewaysOwnPort(t *testing.T) {
	address, err := testbed.FreeAddress()
	noError(t, err)
	authority := pebble.Start(t, pebble.Options{Challenges: address})
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: onlyAnAdmin, Config: fmt.Sprintf(
		"listen: %q\ntls: {acme: {directory: %q, ca_file: %q, domains: [SQL.sluice.test, trino.sluice.test], email: ops@sluice.test}}",
		address, authority.Directory, authority.CAFile)})
	g.URL, g.HTTP = "https://sql.sluice.test", &http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: authority.Roots},
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}}
	noError(t, g.Start(t.Context()))
	testbed.Eventually(t, "both domains have a certificate", func() bool {
		_, metrics := g.Get(t, "/metrics")
		return strings.Contains(metrics, "\nsluice_tls_expiry_timestamp_seconds ") && !strings.Contains(metrics, "\nsluice_tls_expiry_timestamp_seconds 0\n")
	})
	g.Client("ann", "admin").Must(t, "SELECT 1")
	mentions(t, g.Log(), `msg="certificate obtained successfully" part=acme`, "tls-alpn-01")

	// The certificates are kept, so a restart needs no authority.
	authority.Stop()
	noError(t, g.Stop())
	g.URL = "https://trino.sluice.test"
	noError(t, g.Start(t.Context()))
	g.Client("ann", "admin").Must(t, "SELECT 1")

	// A probe knows only the address.
	g.URL = "https://" + address
	shownBy(t, g)
}

func TestForwardingHeadersCountOnlyFromADeclaredProxy(t *testing.T) {
	for proxies, client := range map[string]string{"127.0.0.1": "203.0.113.9", "10.0.0.0/8": "127.0.0.1"} {
		g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: onlyAnAdmin, Config: "public_url: https://sql.example\nbehind_proxy: " + proxies})
		ann := g.Client("ann", "admin")
		ann.Header = http.Header{
			"X-Forwarded-For": {"198.51.100.1, 203.0.113.9"}, "X-Real-Ip": {"198.51.100.2"},
			"X-Forwarded-Host": {"elsewhere.example"}, "X-Forwarded-Proto": {"http"}, "Forwarded": {"for=198.51.100.3;host=elsewhere.example"},
		}
		page, err := ann.Submit(t.Context(), "SELECT 1")
		noError(t, err)
		path, public := strings.CutPrefix(page.NextURI, "https://sql.example/")
		if !public {
			t.Fatalf("the link is %s", page.NextURI)
		}
		_, err = ann.Fetch(t.Context(), g.URL+"/"+path) // as the proxy would
		noError(t, err)
		if got := g.Decision(t, "SELECT 1").ClientIP; got != client {
			t.Errorf("behind %s the client is %s, want %s", proxies, got, client)
		}
	}
}

func TestAnAuthorityThatIsDownStopsNeitherStartNorShutdown(t *testing.T) {
	address, err := testbed.FreeAddress()
	noError(t, err)
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{
		Governance: onlyAnAdmin, Config: "tls: {acme: {directory: 'https://" + address + "/dir', domains: sql.sluice.test}}",
	})
	g.Process, err = testbed.StartProcess(g.Command("serve"), g.Path("log"))
	noError(t, err)
	testbed.Eventually(t, "the log gives the cause", func() bool { return strings.Contains(g.Log(), "will retry") })
	mentions(t, g.Log(), "msg=listening", "part=acme", "connection refused")
	if _, err := tls.Dial("tcp", strings.TrimPrefix(g.URL, "http://"), &tls.Config{InsecureSkipVerify: true}); err == nil {
		t.Error("a handshake succeeded without a certificate")
	}
	noError(t, g.Stop())
}
