package trinohttp

import (
	"net/http"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

// busyFor answers every request of a caller's query so, and counts them.
func busyFor(seconds string, requests *atomic.Int64) func(http.ResponseWriter, *http.Request, http.Handler) {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		requests.Add(1)
		w.Header().Set("Retry-After", seconds)
		w.WriteHeader(http.StatusServiceUnavailable)
	}
}

func TestAQueryWaitsOutTrinosRetryAfter(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, governance, "")
	c := g.Client("ann", "admin")
	page := firstRows(t, c, submit(t, c, "SELECT * FROM tpch.tiny.lineitem"))
	var requests atomic.Int64
	tap.set(busyFor("11", &requests))

	rows := len(page.Data)
	for range 3 {
		wantStatus(t, c, http.MethodGet, page.NextURI, http.StatusOK)
		if page = must(c.Fetch(t.Context(), page.NextURI)); page.Data != nil || page.NextURI == "" || page.Stats["state"] == "QUEUED" {
			t.Fatalf("during the pause, got %.500s", page.Body)
		}
		wantStatus(t, c, http.MethodHead, page.NextURI, http.StatusOK)
	}
	if requests.Load() != 1 {
		t.Errorf("Trino got %d requests, and wanted none after the first", requests.Load())
	}
	tap.set(nil)
	if rest := must(c.Finish(t.Context(), page)); rest.Error != nil || rows+len(rest.Rows) != 60175 {
		t.Errorf("got %d rows, %v", rows+len(rest.Rows), rest.Error)
	}
}

func TestARetryAfterThatNoClientOutlastsIsAnError(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, governance, "")
	c := g.Client("ann", "admin")
	page := submit(t, c, "SELECT 1")
	tap.set(busyFor("3600", new(atomic.Int64)))
	for _, e := range []*testbed.QueryError{must(c.Fetch(t.Context(), page.NextURI)).Error, c.Query(t, "SELECT 2").Error} {
		wantError(t, e, "GENERIC_INTERNAL_ERROR", "Trino is busy; try again in 1h")
	}
	g.wantEnded(t, page.ID, "failed")
}
