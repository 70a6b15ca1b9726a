package certificate

import (
	"crypto/tls"
	"log/slog"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/testbed"
	"sluice/internal/testbed/pebble"
)

// The rest is tested on the built gateway, in conformance/tls_test.go.

func TestACMERenewsByHTTPChallengeWithAnExternalAccount(t *testing.T) {
	defer func(usual time.Duration) { renewCheckEvery = usual }(renewCheckEvery)
	renewCheckEvery = 500 * time.Millisecond
	challenges, err := testbed.FreeAddress()
	if err != nil {
		t.Fatal(err)
	}
	authority := pebble.Start(t, pebble.Options{Challenges: challenges, Lifetime: 6 * time.Second, RequireEAB: true})
	source, err := Open(&config.Config{TLS: config.TLS{ACME: &config.ACME{
		Directory: authority.Directory, TrustFile: authority.CAFile, Domains: []string{"sql.sluice.test"},
		HTTPListen: challenges, StorageDir: t.TempDir(), EABKeyID: pebble.EABKeyID, EABKey: pebble.EABKey,
	}}}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	if !source.expiry().IsZero() {
		t.Error("there is an expiry before there is a certificate")
	}
	if err := source.KeepCurrent(t.Context()); err != nil {
		t.Fatal(err)
	}

	testbed.Eventually(t, "a certificate is issued", func() bool { return !source.expiry().IsZero() })
	first := source.expiry()
	testbed.Eventually(t, "it is renewed", func() bool { return source.expiry().After(first) })
	shown, err := source.TLSConfig().GetCertificate(&tls.ClientHelloInfo{ServerName: "sql.sluice.test"})
	if err != nil || !shown.Leaf.NotAfter.After(first) {
		t.Errorf("the renewed certificate is not the one shown: %v", err)
	}
}
