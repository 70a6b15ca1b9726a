package trinohttp

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// These tests have faults and bad links. TestSpooling in conformance/clients has a Trino that spools.

const (
	encodingHeader = "X-Trino-Query-Data-Encoding"
	spoolingRoles  = governance + `
  masked: {can: [select], scope: ["tpch.*.*"], masks: [{column: tpch.tiny.nation.name, mask: redact}]}
  capped: {can: [select], scope: ["tpch.*.*"], max_rows: 24}
`
	nations = "SELECT name FROM tpch.tiny.nation"
	// manyComments has more rows than its first page with any holds.
	manyComments = "SELECT comment FROM tpch.sf1.lineitem"
)

// spoolRows has the tap put a segment in the place of each page's rows, and leaves Trino's routes for segments to serve.
func spoolRows(tap *wiretap, serve http.HandlerFunc) {
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		if strings.HasPrefix(r.URL.Path, "/v1/spooled/") {
			serve(w, r)
			return
		}
		if !strings.HasPrefix(r.URL.Path, "/v1/statement/executing/") || r.Method != http.MethodGet {
			trino.ServeHTTP(w, r)
			return
		}
		reply := httptest.NewRecorder()
		trino.ServeHTTP(reply, r)
		var page map[string]json.RawMessage
		var rows []json.RawMessage
		if json.Unmarshal(reply.Body.Bytes(), &page) == nil && json.Unmarshal(page["data"], &rows) == nil {
			page["data"] = fmt.Appendf(nil, `{"encoding":"json","segments":[{"type":"spooled","uri":"%[1]s/v1/spooled/download/ticket",
				"ackUri":"%[1]s/v1/spooled/ack/ticket","headers":{"key":["k"]},"metadata":{"rowsCount":%[2]d}}]}`, tap.URL, len(rows))
		}
		delete(page, "columns") // which would call for the confirmation by themselves
		w.Header().Set(encodingHeader, "json")
		w.Write(must(json.Marshal(page)))
	})
}

// untilSegment returns the first page that has a segment, or else the last, and all that was received.
func untilSegment(t *testing.T, c *testbed.Client, sql string) (page *testbed.Page, received string) {
	t.Helper()
	for page = submit(t, c, sql); page.Segments == nil && page.NextURI != ""; received += string(page.Body) {
		page = must(c.Fetch(t.Context(), page.NextURI))
	}
	return page, received
}

func TestTrinoIsAskedToSpoolOnlyWhereSegmentsTellNothing(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g, asked := start(t, tap.URL, spoolingRoles, ""), atomic.Value{}
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		if r.Method == http.MethodPost {
			asked.Store(r.Header.Get(encodingHeader))
		}
		trino.ServeHTTP(w, r)
	})
	for _, test := range []struct {
		role, sql string
		spools    bool
	}{
		{"admin", nations, true},
		{"masked", nations, true},
		{"capped", nations, true},
		{"filtered", "SELECT name FROM tpch.tiny.region", true},
		{"filtered", nations, false},
		{"masked", "EXPLAIN ANALYZE " + nations, false},
		{"masked", "SELECT table_name FROM tpch.information_schema.tables WHERE table_schema = 'tiny'", false},
		{"admin", "CREATE TABLE memory.default.never_started AS " + nations, false},
	} {
		c := g.Client("ann", test.role)
		c.Header = http.Header{encodingHeader: {"arrow, json+zstd", "json"}}
		asked.Store("nothing")
		page := submit(t, c, test.sql)
		if got, want := asked.Load(), map[bool]string{true: "json+zstd,json"}[test.spools]; got != want {
			t.Errorf("%s, %s: Trino was asked for %q: %v", test.role, test.sql, got, page.Error)
		}
	}
}

func TestSegmentsAreWithheldAsRowsAre(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g := start(t, tap.URL, spoolingRoles, "")
	spoolRows(tap, http.NotFound)
	for _, test := range []struct {
		client     *testbed.Client
		name, text string
	}{
		{g.Client("ann", "admin"), "GENERIC_INTERNAL_ERROR", "did not ask for that"},
		{g.Client("fay", "filtered").Spooling(), "GENERIC_INTERNAL_ERROR", "did not ask for that"},
		{g.Client("cap", "capped").Spooling(), "QUERY_REJECTED", "your limit of 24"},
	} {
		page, received := untilSegment(t, test.client, nations+" ORDER BY 1")
		if wantError(t, page.Error, test.name, test.text); strings.Contains(received, "segments") {
			t.Errorf("got %s", received)
		}
	}
}

func TestNoSegmentIsReleasedBeforeTheConfirmation(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	c := start(t, tap.URL, spoolingRoles, "").Client("ann", "masked").Spooling()
	spoolRows(tap, http.NotFound)
	spool := *tap.hook.Load()
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		if r.Method == http.MethodGet && strings.HasPrefix(r.URL.Path, queryRoute) {
			fmt.Fprint(w, `{"referencedTables":[]}`)
			return
		}
		spool(w, r, trino)
	})
	page, _ := untilSegment(t, c, manyComments)
	if wantError(t, page.Error, "GENERIC_INTERNAL_ERROR", "does not say what the query reads"); page.Segments != nil {
		t.Errorf("got %s", page.Body)
	}
}

func TestASegmentsLinksAreSealedLikeAPages(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g, replica, stranger := start(t, tap.URL, spoolingRoles, sharedKey), start(t, tap.URL, spoolingRoles, sharedKey), start(t, tap.URL, spoolingRoles, "")
	spoolRows(tap, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Novel", "surprise")
		fmt.Fprint(w, r.URL.Path, r.Header.Values("Key"), r.Header.Values("X-Trino-User"), r.Header.Values("Authorization"))
		if r.Header.Get("Key") != "k" {
			t.Errorf("%s came without the segment's key", r.URL.Path)
		}
	})
	c := g.Client("ann", "masked").Spooling()
	page, received := untilSegment(t, c, manyComments)
	segment := page.Segments[0]
	if strings.Contains(received, "ticket") || strings.Contains(received, strings.TrimPrefix(tap.URL, "http://")) || !slices.Contains(slices.Collect(maps.Keys(segment.Headers)), "key") {
		t.Errorf("got %s", received)
	}
	for _, link := range []string{segment.URI, strings.Replace(segment.URI, g.URL, replica.URL, 1)} {
		if reply := wantStatus(t, c, http.MethodGet, link, http.StatusOK); string(reply.Body) != "/v1/spooled/download/ticket[k] [] []" || reply.Header.Get("X-Novel") != "" {
			t.Errorf("got %v, %s", reply.Header, reply.Body)
		}
	}
	if open := replica.endpoint.pipeline.Running(); len(open) > 0 {
		t.Errorf("a download has opened %v", open)
	}
	if reply := wantStatus(t, c, http.MethodGet, segment.AckURI, http.StatusOK); len(reply.Body) > 0 {
		t.Errorf("got %s", reply.Body)
	}

	expired := *g.endpoint.sealer
	expired.lifetime = -time.Minute
	answers := map[string]string{}
	for route, link := range map[string]string{pageRoute: page.NextURI, downloadRoute: segment.URI, ackRoute: segment.AckURI} {
		at := route + page.ID
		bad := map[string]int{
			link[:len(link)-4]: http.StatusNotFound,
			strings.Replace(link, page.ID, "another_query", 1):                                        http.StatusNotFound,
			strings.Replace(link, g.URL, stranger.URL, 1):                                             http.StatusNotFound,
			g.URL + at + "/ticket":                                                                    http.StatusNotFound,
			g.URL + at + "/" + string(expired.seal(nil, must(expired.open(path.Base(link), at)), at)): http.StatusGone,
		}
		for _, other := range []string{pageRoute, downloadRoute, ackRoute} {
			if other != route {
				bad[strings.Replace(link, route, other, 1)] = http.StatusNotFound
			}
		}
		for link, status := range bad {
			answers[string(wantStatus(t, c, http.MethodGet, link, status).Body)] = route
		}
	}
	if len(answers) != 2 {
		t.Errorf("the routes answer differently: %v", answers)
	}
}

func TestASegmentThatIsCutOffIsNotTakenForWhole(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	c := start(t, tap.URL, spoolingRoles, "").Client("ann", "admin").Spooling()
	spoolRows(tap, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, strings.Repeat("rows", 50_000))
		panic(http.ErrAbortHandler)
	})
	page, _ := untilSegment(t, c, nations)
	if _, err := c.GetSegment(t.Context(), page.Segments[0], page.Segments[0].URI); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

func TestShutdownWaitsForADownload(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	g, replica := start(t, tap.URL, spoolingRoles, sharedKey), start(t, tap.URL, spoolingRoles, sharedKey)
	spoolRows(tap, func(w http.ResponseWriter, _ *http.Request) {
		brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		replica.endpoint.pipeline.Drain(brief)
		fmt.Fprint(w, brief.Err())
	})
	c := g.Client("ann", "admin").Spooling()
	page, _ := untilSegment(t, c, nations)
	reply := wantStatus(t, c, http.MethodGet, strings.Replace(page.Segments[0].URI, g.URL, replica.URL, 1), http.StatusOK)
	if string(reply.Body) != context.DeadlineExceeded.Error() {
		t.Errorf("the replica did not wait: %s", reply.Body)
	}
	replica.endpoint.pipeline.Drain(t.Context())
}
