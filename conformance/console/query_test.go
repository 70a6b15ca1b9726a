package console

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"sluice/internal/testbed"
)

// startReading returns the first page with rows of a query that has more than Trino buffers.
func (s *site) startReading(sql string) *testbed.Page {
	page, err := s.carol.Submit(s.t.Context(), sql)
	for err == nil && page.Data == nil && page.NextURI != "" {
		page, err = s.carol.Fetch(s.t.Context(), page.NextURI)
	}
	if noError(s.t, err); page.NextURI == "" {
		s.t.Fatalf("got %.1000s", page.Body)
	}
	return page
}

// detailsLack checks what the page is made from, since a browser's owner can read that too.
func (s *site) detailsLack(page *testbed.Page, hidden ...string) {
	s.t.Helper()
	reply, err := s.carol.Do(s.t.Context(), http.MethodGet, s.URL+"/api/queries/"+page.ID, "")
	if noError(s.t, err); reply.Status != http.StatusOK {
		s.t.Fatalf("got %d %s", reply.Status, reply.Body)
	}
	for _, text := range hidden {
		if strings.Contains(string(reply.Body), text) {
			s.t.Errorf("%q should not be in %s", text, reply.Body)
		}
	}
}

func TestAnInfoURILeadsItsOwnerToTheQuery(t *testing.T) {
	s := startSite(t)
	const endless = "SELECT a.comment FROM tpch.tiny.orders a, tpch.tiny.orders b"
	page := s.startReading(endless + " -- " + hostile)
	s.signIn("otto") // whose tier lists and stops everyone's queries
	s.do(chromedp.Navigate(page.InfoURI))
	s.sees("Not found")
	s.neverSees("tpch.tiny.orders", page.ID)
	s.click("Sign out")
	s.await(`return document.title.startsWith("You are signed out")`)

	s.do(chromedp.Navigate(page.InfoURI))
	s.signIn("carol")
	s.sees("Running", "Allowed", "Splits done", "Rows read", page.ID)
	s.seesAsText("query")
	s.click("Stop")
	s.submit("Stop")
	s.sees("Cancelled", "USER_CANCELED", endless)
	if result, err := s.carol.Finish(t.Context(), page); err != nil || result.Error == nil || result.Error.Name != "USER_CANCELED" {
		t.Errorf("the client of the query that was stopped got %v, %v", result.Error, err)
	}

	// Under a row filter the pages have no counts. The audit event has the true ones, and the filter's text.
	hidden := []string{"rows", "bytes", "splits", "custkey"}
	page = s.startReading(endless + ", tpch.tiny.customer c WHERE c.acctbal > a.shippriority")
	s.do(chromedp.Navigate(page.InfoURI))
	s.sees("Running", "There are no counts")
	s.photograph("query-filtered")
	s.detailsLack(page, hidden...)
	_, err := s.carol.Do(t.Context(), http.MethodDelete, page.NextURI, "")
	noError(t, err)
	s.sees("Cancelled") // without a reload
	s.await(`return !named("Stop")`)
	s.detailsLack(page, hidden...)

	denied := s.carol.Query(t, "SELECT address FROM tpch.tiny.customer")
	s.do(chromedp.Navigate(denied.Pages[0].InfoURI))
	s.sees("Denied", denied.Error.Message)
	s.photograph("query-denied")
}
