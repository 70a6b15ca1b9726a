package policy

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/bundle"

	"sluice/internal/config"
)

const (
	maxBundleBytes = 64 << 20 // packed, and again unpacked
	bundleTimeout  = 30 * time.Second
)

// bundled is an OPA bundle that has been read and, if it must be signed, verified.
type bundled struct {
	archive []byte
	bundle.Bundle
}

// fetcher gets a bundle by OPA's Bundle Service API.
type fetcher struct {
	cfg     config.PolicyBundle
	version ast.RegoVersion
	client  *http.Client

	// Of the last archive that could be read.
	etag   string
	digest [sha256.Size]byte
}

// firstBundle asks the server or, if that fails, reads the copy of the last start.
func (e *Engine) firstBundle(ctx context.Context) (*bundled, error) {
	client, err := e.cfg.Bundle.HTTPClient()
	if err != nil {
		return nil, fmt.Errorf("policy.bundle: %w", err)
	}
	e.fetcher = &fetcher{cfg: *e.cfg.Bundle, version: regoVersion(e.cfg), client: client}
	first, fetchErr := e.fetcher.fetch(ctx)
	if fetchErr == nil || e.opts.DataDir == "" {
		return first, fetchErr
	}
	archive, err := os.ReadFile(e.savedBundle())
	if err != nil {
		return nil, fetchErr
	}
	if first, err = e.fetcher.read(archive); err != nil {
		return nil, errors.Join(fetchErr, fmt.Errorf("%s: %w", e.savedBundle(), err))
	}
	e.report("bundle", fetchErr)
	return first, nil
}

// savedBundle is named after the URL, so that another server's copy is never used.
func (e *Engine) savedBundle() string {
	address := sha256.Sum256([]byte(withoutQuery(e.cfg.Bundle.URL)))
	return filepath.Join(e.opts.DataDir, fmt.Sprintf("bundle-%x.tar.gz", address[:8]))
}

func (e *Engine) saveBundle(b *bundled) { e.save(e.savedBundle(), b.archive) }

// withoutQuery drops the part of a URL in which a signed link has its secret.
func withoutQuery(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return "the bundle's URL"
	}
	u.RawQuery = ""
	return u.Redacted()
}

// fetch returns the server's bundle, or nil if it has not changed.
func (f *fetcher) fetch(ctx context.Context) (*bundled, error) {
	next, err := f.download(ctx)
	if cause, ok := errors.AsType[*url.Error](err); ok {
		err = cause.Err
	}
	if err != nil {
		return nil, fmt.Errorf("the bundle at %s: %w", withoutQuery(f.cfg.URL), err)
	}
	return next, nil
}

func (f *fetcher) download(ctx context.Context) (*bundled, error) {
	ctx, cancel := context.WithTimeout(ctx, bundleTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, f.cfg.URL, nil)
	if err != nil {
		return nil, err
	}
	token, err := f.cfg.Token.Read(f.cfg.TokenFile)
	if err != nil {
		return nil, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	if f.etag != "" {
		request.Header.Set("If-None-Match", f.etag)
	}
	reply, err := f.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	if reply.StatusCode == http.StatusNotModified && f.etag != "" {
		return nil, nil
	}
	if reply.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %s", reply.Status)
	}
	archive, err := readAtMost(reply.Body, maxBundleBytes)
	if err != nil || sha256.Sum256(archive) == f.digest {
		return nil, err
	}
	next, err := f.read(archive)
	if err == nil {
		f.etag, f.digest = reply.Header.Get("ETag"), sha256.Sum256(archive)
	}
	return next, err
}

func (f *fetcher) read(archive []byte) (*bundled, error) {
	// Unpacking to the end checks the size and gzip's checksum, which OPA's reader does not.
	unpacked, err := gzip.NewReader(bytes.NewReader(archive))
	if err == nil {
		_, err = readAtMost(unpacked, maxBundleBytes)
	}
	if err != nil {
		return nil, fmt.Errorf("it is not a whole .tar.gz: %w", err)
	}
	reader := bundle.NewReader(bytes.NewReader(archive)).WithRegoVersion(f.version).WithSkipBundleVerification(f.cfg.PublicKeyFile == "")
	if f.cfg.PublicKeyFile != "" {
		key, err := readPublicKey(f.cfg.PublicKeyFile)
		if err != nil {
			return nil, err
		}
		reader = reader.WithBundleVerificationConfig(bundle.NewVerificationConfig(map[string]*bundle.KeyConfig{"key": key}, "key", f.cfg.Scope, nil))
	}
	read, err := reader.Read()
	if err != nil && strings.HasSuffix(err.Error(), "scope mismatch") { // for which OPA has no type
		return nil, fmt.Errorf("its signature's scope is not policy.bundle.scope, which is %q; set that as signing.scope is set for OPA", f.cfg.Scope)
	}
	if err != nil {
		return nil, err
	}
	if read.Type() == bundle.DeltaBundleType || len(read.WasmModules) > 0 {
		return nil, errors.New("delta bundles and Wasm modules are not supported")
	}
	return &bundled{archive, read}, nil
}

func readPublicKey(name string) (*bundle.KeyConfig, error) {
	text, err := os.ReadFile(name)
	if err != nil {
		return nil, err
	}
	block, _ := pem.Decode(text)
	if block == nil {
		return nil, fmt.Errorf("%s holds no PEM key", name)
	}
	key, err := x509.ParsePKIXPublicKey(block.Bytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	algorithm := "RS256"
	if curve, ok := key.(*ecdsa.PublicKey); ok {
		algorithm = map[int]string{256: "ES256", 384: "ES384", 521: "ES512"}[curve.Params().BitSize]
	}
	return &bundle.KeyConfig{Key: string(text), Algorithm: algorithm}, nil
}
