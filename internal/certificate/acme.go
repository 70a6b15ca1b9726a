package certificate

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"
	"go.uber.org/zap"

	"sluice/internal/config"
)

// renewCheckEvery is a variable so that a test need not wait for it.
var renewCheckEvery = certmagic.DefaultRenewCheckInterval

// managed has one certificate for each domain, from one authority.
type managed struct {
	domains []string
	cache   *certmagic.Cache
	magic   *certmagic.Config
}

func openACME(cfg config.ACME, listen string, log *slog.Logger) (*managed, error) {
	issuer, err := issuerOf(cfg, listen)
	if err != nil {
		return nil, err
	}
	issuer.Logger = zap.New(logCore{log.With("part", "acme")})

	m := &managed{domains: cfg.Domains}
	m.cache = certmagic.NewCache(certmagic.CacheOptions{
		GetConfigForCert:   func(certmagic.Certificate) (*certmagic.Config, error) { return m.magic, nil },
		RenewCheckInterval: renewCheckEvery,
		Logger:             issuer.Logger,
	})
	m.magic = certmagic.New(m.cache, certmagic.Config{
		Storage: &certmagic.FileStorage{Path: cfg.StorageDir},
		Logger:  issuer.Logger,
		// For probes, which call the gateway by its address.
		DefaultServerName: cfg.Domains[0], FallbackServerName: cfg.Domains[0],
	})
	m.magic.Issuers = []certmagic.Issuer{certmagic.NewACMEIssuer(m.magic, issuer)}
	return m, nil
}

// issuerOf allows one kind of challenge, so that no port is opened that the
// configuration does not name.
func issuerOf(cfg config.ACME, listen string) (issuer certmagic.ACMEIssuer, err error) {
	trust, err := config.ClientTLS{CAFile: cfg.TrustFile}.TLSConfig()
	if err != nil {
		return issuer, err
	}
	host, port, err := config.SplitAddress(cmp.Or(cfg.HTTPListen, listen))
	if err != nil {
		return issuer, err
	}
	issuer = certmagic.ACMEIssuer{
		CA: cfg.Directory, Email: cfg.Email, Agreed: true, TrustedRoots: trust.RootCAs,
		DisableHTTPChallenge: cfg.HTTPListen == "", DisableTLSALPNChallenge: cfg.HTTPListen != "",
		ListenHost: host, AltHTTPPort: port, AltTLSALPNPort: port,
	}
	if cfg.EABKeyID != "" {
		issuer.ExternalAccount = &acme.EAB{KeyID: cfg.EABKeyID}
		issuer.ExternalAccount.MACKey, err = cfg.EABKey.Read(cfg.EABKeyFile)
	}
	return issuer, err
}

// KeepCurrent loads the stored certificates, and never waits for the authority.
func (m *managed) KeepCurrent(ctx context.Context) error {
	context.AfterFunc(ctx, m.cache.Stop)
	return m.magic.ManageAsync(ctx, m.domains)
}

func (m *managed) TLSConfig() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: m.magic.GetCertificate,
		NextProtos:     []string{"h2", "http/1.1", acmez.ACMETLS1Protocol},
	}
}

func (m *managed) expiry() (first time.Time) {
	for _, domain := range m.domains {
		held := m.cache.AllMatchingCertificates(domain)
		if len(held) == 0 {
			return time.Time{}
		}
		if end := held[0].Leaf.NotAfter; first.IsZero() || end.Before(first) {
			first = end
		}
	}
	return first
}
