package certificate

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"sluice/internal/config"
	"sluice/internal/periodic"
)

const reloadEvery = time.Second

// files polls, which sees every way of replacing them: in place, by a rename,
// or by the swap of a link as Kubernetes does.
type files struct {
	cfg     config.TLS
	log     *slog.Logger
	current atomic.Pointer[tls.Certificate]
}

func openFiles(cfg config.TLS, log *slog.Logger) (*files, error) {
	f := &files{cfg: cfg, log: log}
	return f, f.load()
}

func (f *files) load() error {
	pair, err := tls.LoadX509KeyPair(f.cfg.CertFile, f.cfg.KeyFile)
	if err != nil {
		return fmt.Errorf("read the TLS certificate: %w", err)
	}
	if old := f.current.Swap(&pair); old != nil && !slices.EqualFunc(old.Certificate, pair.Certificate, slices.Equal) {
		f.log.Info("the TLS certificate was reloaded", "expires", pair.Leaf.NotAfter)
	}
	return nil
}

func (f *files) KeepCurrent(ctx context.Context) error {
	failures := 0
	go periodic.Every(ctx, reloadEvery, func(context.Context) {
		// One failure is no news: the two files are seldom replaced in the same instant.
		if err := f.load(); err == nil {
			failures = 0
		} else if failures++; failures == 2 {
			f.log.Error("the last good TLS certificate stays in use", "error", err)
		}
	})
	return nil
}

func (f *files) TLSConfig() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return f.current.Load(), nil },
	}
}

func (f *files) expiry() time.Time { return f.current.Load().Leaf.NotAfter }
