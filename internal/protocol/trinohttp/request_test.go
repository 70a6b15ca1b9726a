package trinohttp

import (
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/execute"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

func TestLinksUseThePublicURLAndNoForwardingHeader(t *testing.T) {
	r := httptest.NewRequest(http.MethodGet, "https://gateway.example:8443/", nil)
	r.Header.Set("X-Forwarded-Host", "elsewhere.example")
	if got := (&Endpoint{}).baseURL(r); got != "https://gateway.example:8443" {
		t.Errorf("got %s", got)
	}
	if got := (&Endpoint{publicURL: "https://sql.example/trino"}).baseURL(r); got != "https://sql.example/trino" {
		t.Errorf("got %s", got)
	}
}

func TestReadRequestStatesItsLimits(t *testing.T) {
	large := httptest.NewRequest(http.MethodPost, "/", strings.NewReader("SELECT 1"))
	large.Header.Set("X-Trino-Client-Info", strings.Repeat("x", MaxHeaderBytes))
	if status, err := readRequest(large, &plan.Request{}); status != http.StatusRequestHeaderFieldsTooLarge || !strings.Contains(err.Error(), "2 MB") {
		t.Errorf("got %d, %v", status, err)
	}
	// What has arrived is a statement too, but not the one that was meant.
	cut := io.MultiReader(strings.NewReader("DELETE FROM t"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := readRequest(httptest.NewRequest(http.MethodPost, "/", cut), &plan.Request{}); err == nil {
		t.Error("accepted half a statement")
	}
}

func TestPagesAreCompressedWhereThatPays(t *testing.T) {
	const remote = "192.0.2.1:9"
	for _, c := range []struct {
		peer, accepts  string
		size           int
		enabled, wants bool
	}{
		{remote, "zstd, GZip", minCompressedBytes, true, true},
		{remote, "gzip; q=0.5", minCompressedBytes, true, true},
		{remote, "gzip;q=0.0", minCompressedBytes, true, false},
		{remote, "", minCompressedBytes, true, false},
		{remote, "gzip", 10, true, false},
		{remote, "gzip", minCompressedBytes, false, false},
		{"127.0.0.1:9", "gzip", minCompressedBytes, true, false},
	} {
		d := &Endpoint{compress: c.enabled, resultBytesOut: prometheus.NewCounter(prometheus.CounterOpts{Name: "unused"})}
		w, r := httptest.NewRecorder(), &http.Request{RemoteAddr: c.peer, Header: http.Header{"Accept-Encoding": {c.accepts}}}
		data := `[["` + strings.Repeat("x", c.size) + `"]]`
		d.writePage(w, r, "", &execute.Page{Page: upstream.Page{QueryID: "q", Data: []byte(data)}})

		var body io.Reader = w.Body
		compressed := w.Header().Get("Content-Encoding") == "gzip"
		if compressed {
			body = must(gzip.NewReader(body))
		}
		var page struct{ Data json.RawMessage }
		if err := json.Unmarshal(must(io.ReadAll(body)), &page); err != nil || string(page.Data) != data || compressed != c.wants {
			t.Errorf("%+v: compressed is %v, %v", c, compressed, err)
		}
	}
}
