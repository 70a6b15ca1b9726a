package conformance

import (
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// relay stands between a gateway and the real Trino, so that a test can cut the
// line or hold a request without disturbing the other tests' Trino.
type relay struct {
	URL string
	// before, if set, is called with each request ahead of Trino.
	before atomic.Pointer[func(*http.Request)]
	server *http.Server
}

// newRelay returns a relay that is down.
func newRelay(t *testing.T) *relay {
	address, err := testbed.FreeAddress()
	noError(t, err)
	return &relay{URL: "http://" + address}
}

func (r *relay) up(t *testing.T) *relay {
	trino, err := url.Parse(testbed.Trino(t))
	noError(t, err)
	proxy := &httputil.ReverseProxy{Rewrite: func(request *httputil.ProxyRequest) {
		if before := r.before.Load(); before != nil {
			(*before)(request.Out)
		}
		request.SetURL(trino)
		request.Out.Host = request.In.Host // from which Trino makes its links
	}}
	listener, err := net.Listen("tcp", r.URL[len("http://"):])
	noError(t, err)
	server := &http.Server{Handler: proxy, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	r.server = server
	return r
}

func (r *relay) down(t *testing.T) { noError(t, r.server.Close()) }

func (r *relay) intercept(before func(*http.Request)) { r.before.Store(&before) }
