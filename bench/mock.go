package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"

	"sluice/internal/upstream"
)

// mockTrino answers every statement at once, in Trino's three steps: accepted,
// queued, and then the pages. It leaves the gateway's own look-ups to a real
// Trino, so that the gateway plans with real tables.
type mockTrino struct {
	*httptest.Server
	real  http.Handler
	rows  []byte // the data of each page
	pages int

	queries  atomic.Int64
	unmasked atomic.Int64 // of those from the gateway
}

const (
	mockSuffix = "_mock0"
	mockHeader = `"columns":[{"name":"name","type":"varchar","typeSignature":{"rawType":"varchar","arguments":[]}},` +
		`{"name":"acctbal","type":"double","typeSignature":{"rawType":"double","arguments":[]}}]`
)

// mockDetails is about as long as Trino 434's for a query of one table that has just started.
var mockDetails = `{"queryStats":{` + strings.Repeat(`"aFigureOfTrinos":"12.34ms",`, 1000) + `"last":0},` +
	`"referencedTables":[{"catalog":"tpch","schema":"tiny","table":"customer","directlyReferenced":true}]}`

// hashRow has 80 bytes, and compresses as real rows do.
func hashRow(i int) string {
	return fmt.Sprintf(`["%X",%d.25]`, sha256.Sum256([]byte(strconv.Itoa(i))), 10_000_000+i)
}

// quotedRow has about 20 bytes, with escaped quotes. Such rows are the slowest to find the end of.
func quotedRow(i int) string { return fmt.Sprintf(`["say \"%s\"",%d]`, "abcdefgh"[:1+i*i%7], i*i%1000) }

func newMockTrino(realURL string, pages, rowsPerPage int) (*mockTrino, error) {
	return newMockTrinoOf(hashRow, realURL, pages, rowsPerPage)
}

func newMockTrinoOf(row func(int) string, realURL string, pages, rowsPerPage int) (*mockTrino, error) {
	target, err := url.Parse(realURL)
	if err != nil {
		return nil, err
	}
	rows := make([]string, rowsPerPage)
	for i := range rows {
		rows[i] = row(i)
	}
	m := &mockTrino{real: bareProxy(target), rows: []byte("[" + strings.Join(rows, ",") + "]"), pages: pages}
	m.Server = httptest.NewServer(m)
	return m, nil
}

func (m *mockTrino) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch path := strings.Split(r.URL.Path, "/"); { // /v1/statement/STEP/ID/SLUG/TOKEN
	case r.Method == http.MethodPost && r.Header.Get("X-Trino-Source") != upstream.OwnSource:
		// Only the bare proxy passes the token on.
		if sql, _ := io.ReadAll(r.Body); !strings.Contains(string(sql), "sha256") && r.Header.Get("Authorization") == "" && r.Header.Get("X-Trino-User") != unrestricted {
			m.unmasked.Add(1)
		}
		m.reply(w, r, fmt.Sprintf("20200101_000000_%05d%s", m.queries.Add(1), mockSuffix), "queued", 1, "QUEUED")
	case len(path) == 4 && strings.HasSuffix(path[3], mockSuffix): // /v1/query/ID
		_, _ = io.WriteString(w, mockDetails)
	case len(path) != 7 || !strings.HasSuffix(path[4], mockSuffix):
		m.real.ServeHTTP(w, r)
	case path[3] == "queued":
		m.reply(w, r, path[4], "executing", 0, "QUEUED")
	default:
		if page, _ := strconv.Atoi(path[6]); page+1 < m.pages {
			m.reply(w, r, path[4], "executing", page+1, "RUNNING")
		} else {
			m.reply(w, r, path[4], "", 0, "FINISHED")
		}
	}
}

// reply writes a page that links to a token of the next step, if there is one.
func (m *mockTrino) reply(w http.ResponseWriter, r *http.Request, id, step string, token int, state string) {
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"id":%q,"infoUri":"http://%s/ui/query.html?%[1]s",`, id, r.Host)
	if step != "" {
		fmt.Fprintf(w, `"nextUri":"http://%s/v1/statement/%s/%s/y0123456789abcdef0123456789abcdef01234567/%d",`, r.Host, step, id, token)
	}
	if state != "QUEUED" {
		fmt.Fprint(w, mockHeader+`,"data":`)
		w.Write(m.rows)
		fmt.Fprint(w, ",")
	}
	fmt.Fprintf(w, `"stats":{"state":%q,"elapsedTimeMillis":1,"processedRows":1500,"processedBytes":90000},"warnings":[]}`, state)
}
