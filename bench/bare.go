package main

import (
	"context"
	"errors"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"

	"sluice/internal/testbed"
)

// bareProxy is the least that can stand in front of Trino.
func bareProxy(target *url.URL) http.Handler {
	return &httputil.ReverseProxy{
		Transport: &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true},
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.Out.Host = r.In.Host // from which Trino makes its links
		},
	}
}

// proxyVariable makes this program the bare proxy. It holds "address target".
const proxyVariable = "SLUICE_BENCH_PROXY"

// startBareProxy gives the proxy a process of its own, as the gateway has.
// The client that it returns sends what the given one does.
func (b *bench) startBareProxy(ctx context.Context, target string, like *testbed.Client) (*testbed.Process, *testbed.Client, error) {
	address, err := testbed.FreeAddress()
	if err != nil {
		return nil, nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), proxyVariable+"="+address+" "+target)
	proxy, err := testbed.StartProcess(cmd, filepath.Join(b.dir, "proxy.log"))
	if err != nil {
		return nil, nil, err
	}
	client := like.Clone()
	client.URL = "http://" + address
	return proxy, client, testbed.Poll(ctx, func() bool {
		_, err := client.Do(ctx, http.MethodGet, client.URL+"/v1/info", "")
		return err == nil || proxy.Exited()
	})
}

func serveBareProxy(setting string) error {
	address, target, _ := strings.Cut(setting, " ")
	trino, err := url.Parse(target)
	if err != nil {
		return err
	}
	return http.ListenAndServe(address, compressing(bareProxy(trino)))
}

// compressing does for a client behind a proxy what the gateway does, with its library and level.
func compressing(next http.Handler) http.Handler {
	compressor, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // such a client asks for one page at a time
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get(forwardedFor) == "" {
			next.ServeHTTP(w, r)
			return
		}
		compressor.Reset(w)
		next.ServeHTTP(compressedReply{w, compressor}, r)
		_ = compressor.Close()
	})
}

type compressedReply struct {
	http.ResponseWriter
	compressor *gzip.Writer
}

func (c compressedReply) WriteHeader(status int) {
	c.Header().Del("Content-Length")
	c.Header().Set("Content-Encoding", "gzip")
	c.ResponseWriter.WriteHeader(status)
}

func (c compressedReply) Write(data []byte) (int, error) { return c.compressor.Write(data) }

const forwardedFor = "X-Forwarded-For"

// fromAfar sends each request as if through a proxy, from another machine.
type fromAfar struct{ http.Transport }

func (f *fromAfar) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set(forwardedFor, "192.0.2.1")
	reply, err := f.Transport.RoundTrip(r)
	if err == nil && !reply.Uncompressed && (reply.ContentLength < 0 || reply.ContentLength > 1<<16) {
		return nil, errors.Join(errors.New("a large page came uncompressed"), reply.Body.Close())
	}
	return reply, err
}
