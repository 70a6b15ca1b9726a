//go:build clients

package clients

import (
	"bytes"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// slowly marks a statement for the brake.
const slowly = "/* slowly */ "

// brake stands between the gateway and the real Trino. It makes a marked query
// last as long as a test needs without keeping a processor busy, by holding a
// page back once the query runs.
type brake struct {
	*httptest.Server
	until  atomic.Pointer[func() time.Time]
	marked atomic.Bool
}

func newBrake(t *testing.T) *brake {
	trino, err := url.Parse(testbed.Trino(t))
	noError(t, err)
	b := &brake{}
	quiet := log.New(io.Discard, "", 0) // of requests that a cancel cuts off
	b.Server = httptest.NewServer(&httputil.ReverseProxy{ErrorLog: quiet, Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(trino)
		r.Out.Host = r.In.Host // from which Trino makes its links
		if r.In.Method == http.MethodPost {
			sql, _ := io.ReadAll(r.In.Body)
			r.Out.Body = io.NopCloser(bytes.NewReader(sql))
			b.marked.Store(bytes.Contains(sql, []byte(strings.TrimSpace(slowly))))
		} else if strings.Contains(r.In.URL.Path, "/executing/") && b.marked.Swap(false) {
			time.Sleep(time.Until((*b.until.Load())()))
		}
	}})
	t.Cleanup(b.Close)
	return b
}

// holdUntil has each marked query ask, once it runs, how long it is to last.
func (b *brake) holdUntil(moment func() time.Time) { b.until.Store(&moment) }
