//go:build clients

package clients

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// slowly marks a statement for the brake.
const slowly = "/* slowly */ "

const markHeader = "X-Slowly"

// brake stands between the gateway and the real Trino. It makes a marked query
// last as long as a test needs without keeping a processor busy, by holding a
// page back once the query runs.
type brake struct {
	*httptest.Server
	until  atomic.Pointer[func() time.Time]
	marked sync.Map // by query id, since the gateway sends statements of its own too
}

func newBrake(t *testing.T) *brake {
	trino, err := url.Parse(testbed.Trino(t))
	noError(t, err)
	b := &brake{}
	quiet := log.New(io.Discard, "", 0) // of requests that a cancel cuts off
	b.Server = httptest.NewServer(&httputil.ReverseProxy{ErrorLog: quiet, ModifyResponse: b.noteID, Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(trino)
		r.Out.Host = r.In.Host // from which Trino makes its links
		if r.In.Method == http.MethodPost {
			sql, _ := io.ReadAll(r.In.Body)
			r.Out.Body = io.NopCloser(bytes.NewReader(sql))
			if bytes.Contains(sql, []byte(strings.TrimSpace(slowly))) {
				r.Out.Header.Set(markHeader, "true")
				r.Out.Header.Del("Accept-Encoding")
			}
		} else if _, rest, runs := strings.Cut(r.In.URL.Path, "/executing/"); runs {
			id, _, _ := strings.Cut(rest, "/")
			if _, marked := b.marked.LoadAndDelete(id); marked {
				time.Sleep(time.Until((*b.until.Load())()))
			}
		}
	}})
	t.Cleanup(b.Close)
	return b
}

func (b *brake) noteID(reply *http.Response) error {
	if reply.Request.Header.Get(markHeader) == "" {
		return nil
	}
	body, err := io.ReadAll(reply.Body)
	var page struct{ ID string }
	err = errors.Join(err, reply.Body.Close(), json.Unmarshal(body, &page))
	reply.Body = io.NopCloser(bytes.NewReader(body))
	b.marked.Store(page.ID, true)
	return err
}

// holdUntil has each marked query ask, once it runs, how long it is to last.
func (b *brake) holdUntil(moment func() time.Time) { b.until.Store(&moment) }
