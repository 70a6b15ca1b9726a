// Package certificate keeps the certificate that the gateway shows current,
// from files or by ACME. A new one holds from the next connection on, and one
// that cannot be had leaves the last good one in use.
package certificate

import (
	"context"
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/config"
)

// Source gives each connection its certificate. It is safe for concurrent use.
type Source struct{ origin }

// origin is where certificates come from.
type origin interface {
	// KeepCurrent starts the reloading or renewing, which lasts until ctx
	// ends. Call it once, when the gateway listens.
	KeepCurrent(ctx context.Context) error
	// TLSConfig returns the settings of an HTTPS server. Another protocol
	// replaces their NextProtos.
	TLSConfig() *tls.Config
	// expiry is that of the certificate that ends first, or zero while one is missing.
	expiry() time.Time
}

// Open returns the source that cfg.TLS names. It calls no authority yet.
func Open(cfg *config.Config, log *slog.Logger) (_ *Source, err error) {
	var from origin
	if cfg.TLS.ACME != nil {
		from, err = openACME(*cfg.TLS.ACME, cfg.Listen, log)
	} else {
		from, err = openFiles(cfg.TLS, log)
	}
	if err != nil {
		return nil, err
	}
	return &Source{from}, nil
}

// Metric returns the gauge by which to notice that renewal has stopped.
func (s *Source) Metric() prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "sluice_tls_expiry_timestamp_seconds", Help: "When the certificate in use expires; 0 while there is none.",
	}, func() float64 { return float64(max(0, s.expiry().Unix())) })
}
