package testbed

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"
)

// Relay stands between a gateway and a real Trino, so that a test can cut the
// line or see a request without disturbing the other tests' Trino.
type Relay struct {
	URL string

	trino  string
	before atomic.Pointer[func(*http.Request)]
	server *http.Server
}

// NewRelay returns a relay that is down.
func NewRelay(t testing.TB, trino string) *Relay {
	address, err := FreeAddress()
	check(t, err)
	return &Relay{URL: "http://" + address, trino: trino}
}

// Up opens the line until Down, or the end of the test.
func (r *Relay) Up(t testing.TB) *Relay {
	trino, err := url.Parse(r.trino)
	check(t, err)
	proxy := &httputil.ReverseProxy{ErrorLog: log.New(io.Discard, "", 0), Rewrite: func(request *httputil.ProxyRequest) {
		if before := r.before.Load(); before != nil {
			(*before)(request.Out)
		}
		request.SetURL(trino)
		request.Out.Host = request.In.Host // from which Trino makes its links
	}}
	listener, err := net.Listen("tcp", r.URL[len("http://"):])
	check(t, err)
	server := &http.Server{Handler: proxy, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	r.server = server
	return r
}

// Down cuts the line, with the requests on it.
func (r *Relay) Down(t testing.TB) { check(t, r.server.Close()) }

// Intercept has before called with each request, ahead of Trino.
func (r *Relay) Intercept(before func(*http.Request)) { r.before.Store(&before) }

// CloseIdle closes the connections that carry no request.
func (r *Relay) CloseIdle() {
	r.server.SetKeepAlivesEnabled(false)
	r.server.SetKeepAlivesEnabled(true)
}
