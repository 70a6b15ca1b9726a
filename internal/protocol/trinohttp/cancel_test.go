package trinohttp

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
)

const impatient = "queries: {client_timeout: 2s}\n"

func TestCancelByLink(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	c := g.Client("ann", "admin")
	page := firstRows(t, c, submit(t, c, endless))
	for range 2 {
		wantStatus(t, g.WithToken(""), http.MethodDelete, page.NextURI, http.StatusNoContent)
	}
	wantCancelledInTrino(t, page.ID)
	wantError(t, must(c.Fetch(t.Context(), page.NextURI)).Error, "USER_CANCELED", "canceled")
	g.wantEnded(t, page.ID, "cancelled")
}

func TestAQueryThatBeatsItsCancelIsRecordedAsFinished(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	c := g.Client("ann", "admin")
	page := submit(t, c, "SELECT 1")
	for page.Stats["state"] != "FINISHED" {
		page = must(c.Fetch(t.Context(), page.NextURI))
	}
	if page.NextURI != "" {
		wantStatus(t, c, http.MethodDelete, page.NextURI, http.StatusNoContent)
	}
	g.wantEnded(t, page.ID, "finished")
}

func TestCancelByIDIsForTheOwnerAndAdministrators(t *testing.T) {
	t.Parallel()
	g, replica := start(t, testbed.Trino(t), governance, sharedKey), start(t, testbed.Trino(t), governance, sharedKey)
	owner := g.Client("fay", "filtered")
	for _, c := range []struct {
		who *testbed.Client
		at  *gateway
	}{{owner, g}, {g.Client("ann", "admin"), g}, {owner, replica}} {
		page := firstRows(t, owner, submit(t, owner, endless))
		route := c.at.URL + queryRoute + page.ID

		other := g.Client("bob", "filtered")
		other.User = "fay"
		wantStatus(t, other, http.MethodDelete, route, http.StatusForbidden)
		wantStatus(t, g.WithToken(""), http.MethodDelete, route, http.StatusUnauthorized)
		if inTrino(t, page.ID).Over() {
			t.Fatal("a stranger stopped the query")
		}
		wantStatus(t, c.who, http.MethodDelete, route, http.StatusNoContent)
		wantCancelledInTrino(t, page.ID)
		must(owner.Finish(t.Context(), page))
		g.wantEnded(t, page.ID, "cancelled")
	}
	wantStatus(t, owner, http.MethodDelete, g.URL+queryRoute+"a%2F..%2Fb", http.StatusBadRequest)
}

func TestPartialCancelStopsAStage(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	c := g.Client("ann", "admin")
	page := submit(t, c, "SELECT count(*) FROM tpch.sf1000.orders")
	for page.PartialCancelURI == "" {
		page = must(c.Fetch(t.Context(), page.NextURI))
	}
	wantStatus(t, c, http.MethodDelete, page.PartialCancelURI, http.StatusNoContent)
	if result := must(c.Finish(t.Context(), page)); result.Error != nil || len(result.Rows) != 1 {
		t.Errorf("got %v, %v", result.Lines(), result.Error)
	}
}

func TestAVanishedClientLosesItsQueryAndItsSlot(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, impatient)
	c := g.Client("sam", "single")
	left := firstRows(t, c, submit(t, c, endless))
	c.Must(t, "SELECT 1")
	wantCancelledInTrino(t, left.ID)
	g.wantEnded(t, left.ID, "abandoned")

	unstarted := submit(t, c, "SELECT 2")
	g.wantEnded(t, unstarted.ID, "abandoned")
	wantError(t, must(c.Fetch(t.Context(), unstarted.NextURI)).Error, "ABANDONED_QUERY", "abandoned")
}

func TestAQueryReadThroughAnotherReplicaIsNotAbandoned(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	a, b := start(t, tap.URL, governance, sharedKey+impatient), start(t, testbed.Trino(t), governance, sharedKey)
	checks := make(chan struct{}, 100)
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		trino.ServeHTTP(w, r)
		if strings.HasPrefix(r.URL.Path, queryRoute) {
			checks <- struct{}{}
		}
	})
	c := a.Client("ann", "admin")
	page := submit(t, c, "SELECT orderkey FROM tpch.sf1000.orders")
	page.NextURI = strings.Replace(page.NextURI, a.URL, b.URL, 1)
	for len(checks) < 2 {
		if page = must(c.Fetch(t.Context(), page.NextURI)); page.Error != nil || len(a.completions(t, page.ID)) > 0 {
			t.Fatalf("the replica that took the statement gave it up: %v", page.Error)
		}
		time.Sleep(200 * time.Millisecond)
	}
}
