package trinohttp

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// largePages has several, with rows made of JSON's own punctuation.
const largePages = `SELECT orderkey, comment || '\"]],"nextUri":"' FROM tpch.tiny.lineitem WHERE orderkey % 2 = 0`

func TestRowsReachTheClientBeforeTrinoHasSentThemAll(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	c := start(t, tap.URL, governance, "").Client("ann", "admin")
	first := submit(t, c, "SELECT 1")

	rows := "[" + strings.Repeat(`["a\"]]"],`, 20_000)
	taken := make(chan struct{})
	tap.set(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		fmt.Fprintf(w, `{"id":%q,"novel":"surprise","nextUri":"http://trino/v1/statement/executing/q/s/1","columns":[],"data":%s`, first.ID, rows)
		w.(http.Flusher).Flush()
		select {
		case <-taken:
		case <-r.Context().Done():
		}
		fmt.Fprint(w, `["z"]],"later":["surprise"],"stats":{"state":"RUNNING"}}`)
	})
	reply, err := http.Get(first.NextURI)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	early := must(io.ReadAll(io.LimitReader(reply.Body, int64(len(rows)/2))))
	close(taken)
	whole := string(early) + string(must(io.ReadAll(reply.Body)))
	tap.set(nil)
	if !strings.Contains(whole, `"data":`+rows+`["z"]],"nextUri":"`) || !strings.HasSuffix(whole, `","stats":{"state":"RUNNING"},"warnings":[]}`) ||
		strings.Contains(whole, "surprise") || strings.Contains(whole, "//trino") {
		t.Errorf("got %.600s…%s", whole, whole[len(whole)-200:])
	}
}

func TestAPageThatTrinoCutsOffCanBeAskedForAgain(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, governance, "")
	c := g.Client("ann", "admin")
	page, cuts := submit(t, c, largePages), 0
	rows := len(page.Data)
	for page.NextURI != "" {
		tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
			reply := httptest.NewRecorder()
			trino.ServeHTTP(reply, r)
			if body := reply.Body.Bytes(); len(body) > 200_000 && bytes.Contains(body[:1000], []byte("nextUri")) {
				w.Write(body[:len(body)/2])
				panic(http.ErrAbortHandler)
			}
			w.Write(reply.Body.Bytes())
		})
		next, err := c.Fetch(t.Context(), page.NextURI)
		if tap.set(nil); err != nil {
			if cuts++; !strings.Contains(err.Error(), "EOF") {
				t.Fatalf("a page that was cut off gave %v", err)
			}
			next = must(c.Fetch(t.Context(), page.NextURI))
		}
		page, rows = next, rows+len(next.Data)
	}
	want := c.Must(t, "SELECT count(*) FROM ("+largePages+")").Lines()[0]
	if cuts == 0 || fmt.Sprint(rows) != want {
		t.Errorf("got %d rows of %s, with %d pages cut off", rows, want, cuts)
	}
	g.wantEnded(t, page.ID, "finished")
}
