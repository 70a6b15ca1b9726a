package main

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"sluice/internal/certificate"
	"sluice/internal/config"
	"sluice/internal/protocol/trinohttp"
)

// How long a slow client may hold a connection, and with it a page.
const (
	headerTimeout  = 10 * time.Second
	requestTimeout = time.Minute
	replyTimeout   = 5 * time.Minute
	idleTimeout    = 5 * time.Minute

	// lastRepliesTimeout is for the requests in flight once the listener has closed.
	lastRepliesTimeout = 5 * time.Second
)

// server is the gateway's HTTP port.
type server struct {
	cfg *config.Config
	log *slog.Logger
	mux *http.ServeMux

	// Every endpoint shows this certificate. Both are nil for plain HTTP.
	certificate *certificate.Source
	tls         *tls.Config
}

func newServer(cfg *config.Config, log *slog.Logger) (s *server, err error) {
	s = &server{cfg: cfg, log: log, mux: http.NewServeMux()}
	if cfg.TLS.Enabled() {
		if s.certificate, err = certificate.Open(cfg, log); err != nil {
			return nil, err
		}
		s.tls = s.certificate.TLSConfig()
	}
	return s, nil
}

// listen serves HTTP until ctx ends, and then for as long as drain takes.
func (s *server) listen(ctx context.Context, drain func(deadline context.Context)) error {
	cfg, log := s.cfg, s.log
	server := &http.Server{
		Handler:           s.mux,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      replyTimeout,
		IdleTimeout:       idleTimeout,
		// Above the endpoint's limit, since the endpoint's refusal says what to do and this one does not.
		MaxHeaderBytes: trinohttp.MaxHeaderBytes * 3 / 2,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	listener, err := net.Listen("tcp", cfg.Listen)
	if err != nil {
		return err
	}
	scheme, run := "http", server.Serve
	if s.tls != nil {
		// Only now that the port is taken: an ACME challenge would otherwise take it.
		serving, stop := context.WithCancel(context.WithoutCancel(ctx))
		defer stop()
		if err := s.certificate.KeepCurrent(serving); err != nil {
			return errors.Join(err, listener.Close())
		}
		server.TLSConfig = s.tls.Clone()
		scheme, run = "https", func(l net.Listener) error { return server.ServeTLS(l, "", "") }
	}
	log.Info("listening", "url", scheme+"://"+listener.Addr().String(), "version", version())

	failed := make(chan error, 1)
	go func() { failed <- run(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	log.Info("shutting down", "timeout", cfg.Queries.ShutdownTimeout)
	draining, cancel := context.WithTimeout(context.Background(), cfg.Queries.ShutdownTimeout)
	defer cancel()
	drain(draining)
	closing, cancel := context.WithTimeout(context.Background(), lastRepliesTimeout)
	defer cancel()
	if server.Shutdown(closing) != nil {
		log.Warn("cutting off the requests that are still open")
	}
	return server.Close()
}
