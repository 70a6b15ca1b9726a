package policy

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/bundle"

	"sluice/internal/config"
	"sluice/internal/testbed"
)

// packed returns a bundle of one module, signed if there is a key.
func packed(t *testing.T, module string, key *ecdsa.PrivateKey) []byte {
	return packedFor(t, module, key, "")
}

func packedFor(t *testing.T, module string, key *ecdsa.PrivateKey, scope string) []byte {
	b := bundle.Bundle{Data: map[string]any{"limit": "n < 1"}, Modules: []bundle.ModuleFile{{URL: "p.rego", Path: "p.rego", Raw: []byte(module)}}}
	if key != nil {
		private := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))})
		claims := write(t, filepath.Join(t.TempDir(), "claims.json"), fmt.Sprintf(`{"scope": %q}`, scope))
		check(t, b.GenerateSignature(bundle.NewSigningConfig(string(private), "ES256", claims), "", false))
	}
	var archive bytes.Buffer
	check(t, bundle.NewWriter(&archive).Write(b))
	return archive.Bytes()
}

func filtering(expression string) string {
	return "package trino\nallow := true\nrowFilters contains {\"expression\": " + expression + "}"
}

// bundleServer answers 503 while it has no archive.
type bundleServer struct {
	archive   atomic.Value
	unchanged atomic.Bool // it has answered 304
	cfg       config.Policy
}

func serveBundle(t *testing.T, archive []byte) *bundleServer {
	s := &bundleServer{}
	s.archive.Store(archive)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		archive := s.archive.Load().([]byte)
		switch etag := fmt.Sprintf(`"%x"`, sha256.Sum256(archive)); {
		case archive == nil || r.Header.Get("Authorization") != "Bearer t":
			w.WriteHeader(http.StatusServiceUnavailable)
		case r.Header.Get("If-None-Match") == etag:
			s.unchanged.Store(true)
			w.WriteHeader(http.StatusNotModified)
		default:
			w.Header().Set("ETag", etag)
			w.Write(archive)
		}
	}))
	t.Cleanup(server.Close)
	s.cfg.Bundle = &config.PolicyBundle{URL: server.URL + "/b.tar.gz?signature=hidden", Token: "t", Interval: 10 * time.Millisecond}
	return s
}

func TestABundleIsFollowedAndOutlastsItsServer(t *testing.T) {
	server, opts := serveBundle(t, packed(t, filtering("data.limit"), nil)), Options{DataDir: t.TempDir()}
	e := must(Open(server.cfg, opts))
	watched := make(chan struct{})
	go func() { e.Watch(t.Context()); close(watched) }()
	t.Cleanup(func() { <-watched })
	inForce := func(e *Engine) string { return filtersOf(t, e.Snapshot().For(person("pat")), "c.s.t") }
	if got := inForce(e); got != "n < 1" {
		t.Fatalf("got %q", got)
	}
	testbed.Eventually(t, "the ETag is sent back", server.unchanged.Load)

	second := packed(t, filtering(`"n < 2"`), nil)
	server.archive.Store(second)
	testbed.Eventually(t, "the new bundle is in force", func() bool { return inForce(e) == "n < 2" })
	for cause, archive := range map[string][]byte{
		"not a whole .tar.gz": second[:len(second)-4], "undefined function": packed(t, filtering("nothing(1)"), nil), "503": nil,
	} {
		server.archive.Store(archive)
		testbed.Eventually(t, "the engine reports "+cause, func() bool { return strings.Contains(fmt.Sprint(e.Stale()), cause) })
		if inForce(e) != "n < 2" || strings.Contains(fmt.Sprint(e.Stale()), "hidden") {
			t.Errorf("%q is in force, and the report is %v", inForce(e), e.Stale())
		}
	}

	server.archive.Store([]byte(nil))
	if restarted := must(Open(server.cfg, opts)); inForce(restarted) != "n < 2" || restarted.Stale() == nil {
		t.Error("a restart must use the last good bundle, and say so")
	}
	_, err := Open(server.cfg, Options{DataDir: t.TempDir()})
	wantError(t, err, "503")
}

func TestABundleMayHaveToBeSigned(t *testing.T) {
	key, other := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	public := pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(key.Public()))})
	for _, signer := range []*ecdsa.PrivateKey{key, other, nil} {
		cfg := serveBundle(t, packed(t, filtering(`"true"`), signer)).cfg
		cfg.Bundle.PublicKeyFile = write(t, filepath.Join(t.TempDir(), "key.pem"), string(public))
		if _, err := Open(cfg, Options{}); (err == nil) != (signer == key) {
			t.Errorf("signed %v, by the right key %v: got %v", signer != nil, signer == key, err)
		}
	}
	for _, scopes := range [][2]string{{"write", "write"}, {"write", ""}, {"write", "read"}, {"", "write"}} {
		cfg := serveBundle(t, packedFor(t, filtering(`"true"`), key, scopes[0])).cfg
		cfg.Bundle.PublicKeyFile, cfg.Bundle.Scope = write(t, filepath.Join(t.TempDir(), "key.pem"), string(public)), scopes[1]
		if _, err := Open(cfg, Options{}); scopes[0] == scopes[1] {
			check(t, err)
		} else {
			wantError(t, err, "its signature's scope is not policy.bundle.scope")
		}
	}
}

func TestABundleMayExtendTheBuiltInRego(t *testing.T) {
	cfg := serveBundle(t, packed(t, "package hooks\nrow_filters contains {\"expression\": data.limit}", nil)).cfg
	cfg.Files, cfg.Bundle.Extension = withGovernance(t, masking("md5")).Files, true
	e := open(t, cfg)
	if filtersOf(t, e.Snapshot().For(person("pat", "reader")), "c.s.t") != "n < 1" || maskInForce(t, e) != "md5" {
		t.Error("the bundle's filter and the file's mask must both hold")
	}
}
