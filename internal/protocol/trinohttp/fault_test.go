package trinohttp

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestTrinoDownSaysSo(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, governance, "")
	c := g.Client("sam", "single")
	tap.set(hangUp)
	for range 2 { // the second would wait if the first had kept the slot
		result := c.Query(t, "SELECT 1")
		wantError(t, result.Error, "GENERIC_INTERNAL_ERROR", "Trino is down")
		if strings.Contains(result.Received(), strings.TrimPrefix(tap.URL, "http://")) {
			t.Errorf("got Trino's address in %s", result.Received())
		}
		g.wantEnded(t, result.ID, "failed")
	}
	wantStatus(t, c, http.MethodGet, g.URL+"/v1/info", http.StatusServiceUnavailable)
	if err := g.endpoint.Ready(t.Context()); err == nil {
		t.Error("ready without Trino")
	}
}

func TestAShortOutageIsRetriedAndALongOneEndsTheQuery(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, governance, "queries: {client_timeout: 3s}\n")
	c := g.Client("ann", "admin")

	page := submit(t, c, "SELECT 1")
	tap.set(hangUp)
	if reply := wantStatus(t, c, http.MethodGet, page.NextURI, http.StatusServiceUnavailable); !bytes.Contains(reply.Body, []byte("Trino is down")) {
		t.Errorf("got %s", reply.Body)
	}
	wantStatus(t, c, http.MethodDelete, page.NextURI, http.StatusServiceUnavailable)
	tap.set(nil)
	if result := must(c.Finish(t.Context(), page)); len(result.Rows) != 1 {
		t.Errorf("got %s", result.Received())
	}

	page = submit(t, c, "SELECT 2")
	tap.set(hangUp)
	testbed.Eventually(t, "the gateway gives up", func() bool {
		return must(c.Do(t.Context(), http.MethodGet, page.NextURI, "")).Status == http.StatusOK
	})
	wantError(t, must(c.Fetch(t.Context(), page.NextURI)).Error, "GENERIC_INTERNAL_ERROR", "Trino is down")
	g.wantEnded(t, page.ID, "failed")
}

func TestWhatCannotBeRetriedEndsTheQuery(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, governance, "")
	c := g.Client("ann", "admin")
	for want, fault := range map[string]http.HandlerFunc{
		"Trino has restarted": http.NotFound,
		"does not understand": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
	} {
		tap.set(nil)
		page := submit(t, c, "SELECT 1")
		tap.set(func(w http.ResponseWriter, r *http.Request, _ http.Handler) { fault(w, r) })
		wantError(t, must(c.Fetch(t.Context(), page.NextURI)).Error, "GENERIC_INTERNAL_ERROR", want)
		g.wantEnded(t, page.ID, "failed")
	}
}

func TestUnknownFieldsAndHeadersOfTrinosAreDropped(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	c := start(t, tap.URL, governance, "").Client("ann", "admin")
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		reply := httptest.NewRecorder()
		trino.ServeHTTP(reply, r)
		for _, name := range []string{"X-Trino-Set-Authorization-User", "X-Trino-Novel", "Set-Cookie", "Location"} {
			w.Header().Set(name, "surprise")
		}
		w.Header().Set("X-Trino-Set-Schema", "expected")
		w.Write(bytes.Replace(reply.Body.Bytes(), []byte(`"stats":`), []byte(`"novel":["surprise"],"stats":`), 1))
	})
	if result := c.Must(t, "SELECT 1"); strings.Contains(result.Received(), "surprise") || c.Schema != "expected" {
		t.Errorf("got %s", result.Received())
	}
}

func TestNothingReachesTrinoBeforeOrWithoutItsRecord(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, governance, "")
	c := g.Client("ann", "admin")
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		if events, _ := g.Journal(); len(events) == 0 || g.journal.Healthy() != nil {
			t.Errorf("%s %s came without a decision on disk", r.Method, r.URL.Path)
		}
		trino.ServeHTTP(w, r)
	})
	c.Must(t, "SELECT 1")
	if err := g.journal.Close(); err != nil {
		t.Fatal(err)
	}
	wantError(t, c.Query(t, "SELECT 2").Error, "GENERIC_INTERNAL_ERROR", "audit journal")
	if err := g.endpoint.Ready(t.Context()); err == nil {
		t.Error("ready without a journal")
	}
}
