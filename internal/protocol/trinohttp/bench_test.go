package trinohttp

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"
)

// BenchmarkPage passes one page of Trino's again and again, through the
// gateway and through a proxy that only copies bytes.
func BenchmarkPage(b *testing.B) {
	const (
		head = `{"id":"q","nextUri":"http://trino/v1/statement/executing/q/slug/1",`
		tail = `"stats":{"state":"RUNNING"},"warnings":[]}`
		row  = `[4711,"Customer#000004711",711.56,"1996-01-02","carefully final deposits detect slyly",null],`
	)
	for _, size := range []int{1 << 10, 1 << 20} {
		page := fmt.Appendf(nil, `%s"columns":[],"data":[%s[]],%s`, head, bytes.Repeat([]byte(row), size/len(row)), tail)
		trino := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost {
				fmt.Fprint(w, head+tail)
			} else {
				w.Write(page)
			}
		}))
		b.Cleanup(trino.Close)
		proxy := httptest.NewServer(httputil.NewSingleHostReverseProxy(must(url.Parse(trino.URL))))
		b.Cleanup(proxy.Close)
		first := must(start(b, trino.URL, governance, "").Client("ann", "admin").Submit(b.Context(), "SELECT 1"))
		if first.Error != nil {
			b.Fatal(first.Error)
		}

		for _, via := range []struct{ name, link string }{{"gateway", first.NextURI}, {"proxy", proxy.URL}} {
			b.Run(fmt.Sprintf("%dKB/%s", size>>10, via.name), func(b *testing.B) {
				b.SetBytes(int64(len(page)))
				b.ReportAllocs()
				for b.Loop() {
					resp, err := http.Get(via.link)
					if err != nil {
						b.Fatal(err)
					}
					n, err := io.Copy(io.Discard, resp.Body)
					if resp.Body.Close(); err != nil || n < int64(len(page)) {
						b.Fatalf("read %d bytes, %v", n, err)
					}
				}
			})
		}
	}
}
