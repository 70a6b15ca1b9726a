//go:build clients

package clients

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

const (
	spoolingRules = `version: 1
roles:
  masked: {can: [select], scope: [memory.default.*], masks: [{column: memory.default.items.comment, mask: sha256}]}
  filtered: {can: [select], scope: [memory.default.*], filters: [{table: memory.default.items, where: "orderkey % 2 = 0"}]}
  capped: {can: [select], scope: [memory.default.*], max_rows: 60000}
anonymous: {scope: [memory.default.*], masks: [{column: memory.default.items.comment, mask: sha256}]}
`
	allItems    = "SELECT comment, orderkey, code FROM memory.default.items"
	maskedItems = "SELECT to_hex(sha256(to_utf8(comment))), orderkey, code FROM memory.default.items"
)

// fillItems returns the digest of the masked table, as Trino computes it.
func fillItems(t *testing.T, trino *testbed.Client, rows int) (d digest) {
	trino.Must(t, fmt.Sprint(`CREATE TABLE memory.default.items AS SELECT 'item ' || CAST(n AS varchar) AS comment, n AS orderkey, to_hex(md5(to_big_endian_64(n))) AS code
		FROM (SELECT 10000 * a + b AS n FROM UNNEST(sequence(1, 10000)) x (a), UNNEST(sequence(1, 10000)) y (b)) LIMIT `, rows))
	_, err := fmt.Sscanf(trino.Must(t, "SELECT count(*), sum(crc32(to_utf8(c))) FROM ("+maskedItems+") t (c, o, s)").Lines()[0], "%d|%d", &d.rows, &d.sum)
	noError(t, err)
	return d
}

func digestOf(result *testbed.Result) (d digest) {
	for _, row := range result.Rows {
		d.add([]byte(row[:1].Text()[0]))
	}
	return d
}

func segmentsOf(result *testbed.Result, kind string) (segments []testbed.Segment) {
	for _, page := range result.Pages {
		segments = append(segments, page.Segments...)
	}
	return slices.DeleteFunc(segments, func(s testbed.Segment) bool { return kind != "" && s.Type != kind })
}

// spoolingSite is a gateway in front of a Trino that spools, with a count of the acknowledgements that reach that.
type spoolingSite struct {
	*testbed.Gateway
	mode, storage string
	trino         *testbed.Client
	masked        digest
	acks          atomic.Int64
}

// Each retrieval mode takes a Trino of its own. MODES names fewer.
func TestSpooling(t *testing.T) {
	modes := cmp.Or(os.Getenv("MODES"), "STORAGE,COORDINATOR_STORAGE_REDIRECT,COORDINATOR_PROXY,WORKER_PROXY")
	for mode := range strings.SplitSeq(modes, ",") {
		t.Run(mode, func(t *testing.T) {
			trino, storage := testbed.SpoolingTrino(t, mode)
			s := &spoolingSite{mode: mode, storage: storage, trino: &testbed.Client{URL: trino.URL, User: "testbed"}}
			s.masked = fillItems(t, s.trino, 80_000)
			relay := testbed.NewRelay(t, trino.URL).Up(t)
			relay.Intercept(func(r *http.Request) {
				if strings.HasPrefix(r.URL.Path, "/v1/spooled/ack/") {
					s.acks.Add(1)
				}
			})
			s.Gateway = testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: relay.URL, Governance: spoolingRules, TLS: true, Postgres: true})

			t.Run("links", s.checkLinks)
			if mode == "STORAGE" { // in which the gateway has no part in a download
				t.Run("what is held back", s.checkHeldBack)
			} else {
				t.Run("a block", s.checkBlock)
			}
			t.Run("clients", s.checkClients)
		})
	}
}

func (s *spoolingSite) checkClients(t *testing.T) {
	at := server{s.URL, s.Issuer.Token("ann", "masked"), s.Path("cert.pem")}
	for _, client := range digesters {
		for _, encoding := range client.encodings {
			t.Run(client.name+"/"+encoding, func(t *testing.T) {
				before := s.acks.Load()
				equal(t, client.read(t, at, encoding, allItems), s.masked)
				testbed.Eventually(t, "a segment is acknowledged", func() bool { return s.acks.Load() > before })
			})
		}
	}
}

var loopback = regexp.MustCompile(`https?://127\.0\.0\.1:\d+`)

func (s *spoolingSite) checkLinks(t *testing.T) {
	ann := s.Client("ann", "masked").Spooling()
	result := ann.Must(t, allItems)
	equal(t, digestOf(result), s.masked)
	for _, address := range loopback.FindAllString(result.Received(), -1) {
		if address != s.URL && (address != s.storage || s.mode != "STORAGE") {
			t.Fatalf("LEAK: a page has the address %s", address)
		}
	}
	spooled := segmentsOf(result, "spooled")
	if len(spooled) == 0 || len(spooled[0].Headers) == 0 {
		t.Fatalf("no segment is spooled and encrypted: %+v", spooled)
	}
	small := ann.Must(t, allItems+" LIMIT 3")
	if len(small.Rows) != 3 || len(segmentsOf(small, "inline")) == 0 {
		t.Errorf("a small result is not inline: %s", small.Received())
	}

	get := func(c *testbed.Client, link string) *testbed.Reply {
		reply, err := c.GetSegment(t.Context(), spooled[0], link)
		noError(t, err)
		return reply
	}
	staying := ann.Clone()
	staying.HTTP = &http.Client{Transport: ann.HTTP.Transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	equal(t, loopback.FindString(spooled[0].URI) == s.storage, s.mode == "STORAGE")
	equal(t, loopback.FindString(get(staying, spooled[0].URI).Header.Get("Location")), map[string]string{"COORDINATOR_STORAGE_REDIRECT": s.storage}[s.mode])

	equal(t, get(ann, spooled[0].AckURI).Status, http.StatusOK)
	want := http.StatusNotFound // from the storage
	if strings.HasSuffix(s.mode, "PROXY") {
		want = http.StatusGone
	}
	equal(t, get(ann, spooled[0].URI).Status, want)
}

func (s *spoolingSite) checkHeldBack(t *testing.T) {
	ann, fay, carl := s.Client("ann", "masked").Spooling(), s.Client("fay", "filtered").Spooling(), s.Client("carl", "capped").Spooling()
	unspooled := func(t *testing.T, result *testbed.Result) {
		t.Helper()
		if len(result.Rows) == 0 || len(segmentsOf(result, "")) > 0 {
			t.Errorf("got %d rows, and %d segments", len(result.Rows), len(segmentsOf(result, "")))
		}
	}
	t.Run("a filter", func(t *testing.T) {
		result := fay.Must(t, allItems)
		unspooled(t, result)
		equal(t, digestOf(result), digestOf(s.trino.Must(t, allItems+" WHERE orderkey % 2 = 0")))
	})
	t.Run("a listing", func(t *testing.T) { unspooled(t, ann.Must(t, "SHOW TABLES FROM memory.default")) })
	t.Run("the sizes in a plan", func(t *testing.T) {
		result := ann.Must(t, "EXPLAIN ANALYZE "+allItems)
		unspooled(t, result)
		mentions(t, result.Lines()[0], "?B")
	})
	t.Run("the PostgreSQL endpoint", func(t *testing.T) {
		equal(t, digestOf(s.PostgresClient(t, "ann", "masked").Must(t, allItems)), s.masked)
	})
	t.Run("a cap", func(t *testing.T) {
		equal(t, len(carl.Must(t, allItems+" LIMIT 60000").Rows), 60_000)
		page, err := carl.Submit(t.Context(), allItems+" LIMIT 60001")
		released := 0
		for ; err == nil && page.NextURI != ""; page, err = carl.Fetch(t.Context(), page.NextURI) {
			for _, segment := range page.Segments {
				released += segment.Metadata.RowsCount
			}
		}
		noError(t, err)
		if page.Error == nil || !strings.Contains(page.Error.Message, "max_rows") || page.Segments != nil || released > 60_000 {
			t.Errorf("got %d rows, and %v", released, page.Error)
		}
	})
	t.Run("a view that changes after the decision", func(t *testing.T) {
		define := func(query string) { s.trino.Must(t, "CREATE OR REPLACE VIEW memory.default.v AS "+query) }
		s.trino.Must(t, "CREATE TABLE memory.default.plain AS "+allItems+" LIMIT 1")
		define("TABLE memory.default.plain")
		anns, err := ann.Submit(t.Context(), "TABLE memory.default.v")
		noError(t, err)
		fays, err := fay.Submit(t.Context(), "TABLE memory.default.v")
		noError(t, err)
		define(allItems)

		result, err := ann.Finish(t.Context(), anns)
		noError(t, err)
		equal(t, digestOf(result), s.masked)
		result, err = fay.Finish(t.Context(), fays)
		noError(t, err)
		unspooled(t, result)
		_, metrics := s.Get(t, "/metrics")
		mentions(t, metrics, "sluice_decisions_unconfirmed_total 2")
	})
}

func (s *spoolingSite) checkBlock(t *testing.T) {
	bob := s.Client("bob", "masked").Spooling()
	segment := segmentsOf(bob.Must(t, allItems), "spooled")[0]
	s.Kill()
	noError(t, s.Command("block", "user", "bob", "--reason", "has left").Run())
	noError(t, s.Start(t.Context()))
	reply, err := bob.GetSegment(t.Context(), segment, segment.URI)
	noError(t, err)
	equal(t, reply.Status, http.StatusGone)
	mentions(t, fmt.Sprintf("%.200s", reply.Body), "blocked")
}

// TestTimesOfSpooling logs, for `make bench`, how long each client takes to read SPOOLED_ROWS straight
// from Trino and through the gateway. Neither has TLS, and the one that goes first alternates.
func TestTimesOfSpooling(t *testing.T) {
	rows, _ := strconv.Atoi(os.Getenv("SPOOLED_ROWS"))
	turns, _ := strconv.Atoi(os.Getenv("SPOOLED_TURNS"))
	if rows == 0 {
		t.Skip("it is a part of make bench")
	}
	t.Setenv("_JAVA_OPTIONS", cmp.Or(os.Getenv("_JAVA_OPTIONS"), "-XX:TieredStopAtLevel=4")) // for Trino alone
	trino, _ := testbed.SpoolingTrino(t, "STORAGE")
	noError(t, os.Unsetenv("_JAVA_OPTIONS"))
	want := fillItems(t, &testbed.Client{URL: trino.URL, User: "testbed"}, rows)
	g := testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: trino.URL, Governance: spoolingRules})

	sides := []struct{ url, query string }{{trino.URL, maskedItems}, {g.URL, allItems}}
	read := 0 // through the gateway
	for _, client := range digesters {
		t.Run(client.name, func(t *testing.T) {
			for turn := range 1 + turns { // the first only warms up
				var took [2]time.Duration
				for _, side := range []int{turn % 2, 1 - turn%2} {
					start := time.Now()
					equal(t, client.read(t, server{url: sides[side].url}, "json+zstd", sides[side].query), want)
					took[side] = time.Since(start)
				}
				if read += rows; turn > 0 {
					t.Logf("%s: direct %.3f s, through %.3f s", client.name, took[0].Seconds(), took[1].Seconds())
				}
			}
		})
	}
	_, metrics := g.Get(t, "/metrics")
	var passed float64
	_, err := fmt.Sscan(metrics[strings.LastIndex(metrics, "sluice_result_bytes_total"):], new(string), &passed)
	noError(t, err)
	t.Logf("bytes for a row through the gateway: %f", passed/float64(read))
}
