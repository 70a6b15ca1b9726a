package conformance

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

// endless gives rows for as long as anyone fetches them.
const endless = "SELECT a, b, c FROM UNNEST(sequence(1, 10000)) x (a), UNNEST(sequence(1, 10000)) y (b), UNNEST(sequence(1, 10000)) z (c)"

// untilRows starts the endless statement and returns its first page with rows, and the link that gave it.
func untilRows(t *testing.T, client *testbed.Client) (page *testbed.Page, link string) {
	t.Helper()
	page, err := client.Submit(t.Context(), endless)
	for ; err == nil && page.Data == nil && page.NextURI != ""; page, err = client.Fetch(t.Context(), link) {
		link = page.NextURI
	}
	if err != nil || page.Data == nil {
		t.Fatalf("no rows: %v, %+v", err, page)
	}
	return page, link
}

func answersWith(t *testing.T, client *testbed.Client, method, link string, want int) {
	t.Helper()
	reply, err := client.Do(t.Context(), method, link, "")
	noError(t, err)
	if reply.Status != want {
		t.Errorf("%s %.70s: got %d %.200s, want %d", method, link, reply.Status, reply.Body, want)
	}
}

func TestPagesArriveAsTrinoSentThem(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	const sql = `SELECT orderkey + 9007199254740993, comment || ' <é🙂"\>', extendedprice, shipdate, nan(), X'00ff',
		MAP(ARRAY[linenumber], ARRAY[ROW(tax, NULL)]), TIMESTAMP '2020-02-29 01:02:03.123456789 Asia/Kathmandu'
		FROM tpch.tiny.lineitem ORDER BY orderkey, linenumber`
	got, want := s.as(scoring.Alice).Must(t, sql), testbed.Direct(t).Must(t, sql)
	if !slices.EqualFunc(got.Rows, want.Rows, func(a, b testbed.Row) bool { return a.String() == b.String() }) || !slices.Equal(got.Columns, want.Columns) {
		t.Errorf("the bytes differ: %s", answerDiff(got, want, true))
	}
	if pages := len(slices.DeleteFunc(got.Pages, func(p *testbed.Page) bool { return p.Data == nil })); pages < 3 {
		t.Errorf("only %d pages had rows", pages)
	}
}

func TestLinks(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	carol, nobody := s.as(scoring.Carol), s.WithToken("")
	page, link := untilRows(t, carol)

	// As in Trino, the link is the credential, and the latest can be read again.
	again, err := nobody.Fetch(t.Context(), link)
	noError(t, err)
	if fmt.Sprint(again.Data) != fmt.Sprint(page.Data) {
		t.Error("a repeated GET gives other rows")
	}
	answersWith(t, nobody, http.MethodHead, page.NextURI, http.StatusOK)
	answersWith(t, nobody, http.MethodGet, page.NextURI, http.StatusOK)
	answersWith(t, nobody, http.MethodGet, link, http.StatusGone)

	answersWith(t, nobody, http.MethodGet, page.NextURI[:len(page.NextURI)-8]+"AAAAAAAA", http.StatusNotFound)
	answersWith(t, nobody, http.MethodGet, strings.Replace(page.NextURI, page.ID, "20200101_000000_00001_aaaaa", 1), http.StatusNotFound)
	answersWith(t, carol, http.MethodDelete, page.NextURI, http.StatusNoContent)

	// Trino's own routes would show the rewritten SQL.
	for _, route := range []string{"/v1/query", "/v1/query/" + page.ID, "/ui/api/query/" + page.ID, "/v1/node", "/v1/task"} {
		reply, err := s.as(scoring.Alice).Do(t.Context(), http.MethodGet, s.URL+route, "")
		noError(t, err)
		if reply.Status != http.StatusNotFound && reply.Status != http.StatusMethodNotAllowed {
			t.Errorf("GET %s: %d %.200s", route, reply.Status, reply.Body)
		}
	}
	mentions(t, s.awaitStatus(t, "/v1/info", http.StatusOK), `"nodeVersion"`, `"starting":false`)
}

func TestCancel(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	carol := s.as(scoring.Carol)
	errorInTrino := func(id string) string {
		return testbed.Direct(t).Must(t, "SELECT error_code FROM system.runtime.queries WHERE query_id = '"+id+"'").Lines()[0]
	}
	for name, link := range map[string]func(*testbed.Page) string{
		"by its link": func(p *testbed.Page) string { return p.NextURI },
		"by its id":   func(p *testbed.Page) string { return s.URL + "/v1/query/" + p.ID },
	} {
		t.Run(name, func(t *testing.T) {
			page, _ := untilRows(t, carol)
			answersWith(t, s.WithToken(""), http.MethodDelete, s.URL+"/v1/query/"+page.ID, http.StatusUnauthorized)
			answersWith(t, s.as(scoring.Oscar), http.MethodDelete, s.URL+"/v1/query/"+page.ID, http.StatusForbidden)
			sameLines(t, []string{errorInTrino(page.ID)}, []string{"NULL"})

			answersWith(t, carol, http.MethodDelete, link(page), http.StatusNoContent)
			testbed.Eventually(t, "Trino has cancelled it", func() bool { return errorInTrino(page.ID) == "USER_CANCELED" })
			if end := s.Completion(t, page.ID); end.State != "cancelled" || end.SubjectID != "carol" {
				t.Errorf("the completion: %s", end.JSON)
			}
		})
	}
}

func TestTheSessionTravelsBothWays(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	carol := s.as(scoring.Carol)
	carol.Header = http.Header{"X-Trino-Time-Zone": {"Asia/Tokyo"}}
	carol.Must(t, "USE "+string(s.Schema))
	carol.Must(t, "SET SESSION query_max_run_time = '7m'")
	carol.Must(t, "PREPARE large FROM SELECT email FROM transactions WHERE amount > ?")

	sameLines(t, carol.Must(t, "SELECT current_schema, current_timezone()").Lines(), []string{string(s.Schema) + "|Asia/Tokyo"})
	mentions(t, carol.Must(t, "SHOW SESSION LIKE 'query_max_run_time'").Lines()[0], "|7m|")
	sameLines(t, carol.Must(t, "EXECUTE large USING 1000").Lines(), carolsEmails)
	neverMentions(t, fmt.Sprint(carol.Prepared), "sha256", "EMEA")
}

func TestMetricsCountWhatHappened(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	s.Completion(t, s.checkCarol(t).ID)
	s.Completion(t, s.as(scoring.Carol).Query(t, "SELECT 1 / 0").ID)
	s.as(scoring.Oscar).Query(t, s.Query())
	answersWith(t, s.WithToken("open-sesame"), http.MethodPost, s.URL+"/v1/statement", http.StatusUnauthorized)

	metrics := s.awaitStatus(t, "/metrics", http.StatusOK)
	mentions(t, metrics,
		"\n"+`sluice_statements_total{decision="allowed"} 2`+"\n",
		"\n"+`sluice_statements_total{decision="refused"} 1`+"\n",
		"\n"+`sluice_queries_completed_total{state="finished"} 1`+"\n",
		"\n"+`sluice_queries_completed_total{state="failed"} 1`+"\n",
		"\n"+`sluice_queries_open{state="running"} 0`+"\n",
		"\nsluice_auth_failures_total 1\n",
		"\nsluice_planning_seconds_count 3\n")
	neverMentions(t, metrics, "carol", "oscar", "transactions") // anyone may read them
}
