package trinohttp

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// occupy takes the caller's only slot, and returns the function that frees it.
func occupy(t *testing.T, c *testbed.Client) (free func()) {
	page := submit(t, c, "SELECT 'holds the slot'")
	return func() { must(c.Finish(t.Context(), page)) }
}

func wantQueued(t *testing.T, c *testbed.Client, page *testbed.Page) *testbed.Page {
	t.Helper()
	page = must(c.Fetch(t.Context(), page.NextURI))
	if page.Stats["state"] != "QUEUED" || page.Stats["queued"] != true || inTrino(t, page.ID).State != "" {
		t.Fatalf("got %s, and in Trino %+v", page.Body, inTrino(t, page.ID))
	}
	return page
}

func TestStatementsOverTheLimitWait(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "queries: {max_queued: 3}\n")
	c := g.Client("sam", "single")
	free := occupy(t, c)
	byLink, byID, last := submit(t, c, "SELECT 1"), submit(t, c, "SELECT 2"), submit(t, c, "SELECT 3")

	wantError(t, c.Query(t, "SELECT 4").Error, "QUERY_QUEUE_FULL", "1 running and 3 waiting")
	if event := g.Decision(t, "SELECT 4"); event.Allowed || !strings.Contains(event.Reason, "Too many queued") {
		t.Errorf("got %s", event.JSON)
	}
	g.Client("sue", "single").Must(t, "SELECT 5")

	wantStatus(t, c, http.MethodDelete, byLink.NextURI, http.StatusNoContent)
	wantStatus(t, c, http.MethodDelete, g.URL+queryRoute+byID.ID, http.StatusNoContent)
	waiting := wantQueued(t, c, last)
	free()
	for _, page := range []*testbed.Page{byLink, byID} {
		wantError(t, must(c.Finish(t.Context(), page)).Error, "USER_CANCELED", "canceled")
		g.wantEnded(t, page.ID, "cancelled")
	}

	must(c.Fetch(t.Context(), waiting.NextURI)) // this reply is lost
	result := must(c.Finish(t.Context(), waiting))
	if !slices.Equal(result.Lines(), []string{"3"}) || result.Pages[len(result.Pages)-1].ID != last.ID {
		t.Errorf("got %s", result.Received())
	}
	event := g.wantEnded(t, last.ID, "finished")
	decisions := slices.DeleteFunc(g.Events(t, "policy_decision"), func(e testbed.Event) bool { return e.RequestID != event.RequestID })
	if len(decisions) != 1 {
		t.Errorf("got %d decisions under an unchanged policy", len(decisions))
	}
}

// Superset stops a query in this way.
func TestKillQueryFindsAStatementThatWaits(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	sam, sue, admin := g.Client("sam", "single"), g.Client("sue", "single"), g.Client("ada", "admin")
	free := occupy(t, sam)
	own, byAdmin, byID := submit(t, sam, "SELECT 1"), submit(t, sam, "SELECT 2"), submit(t, sam, "SELECT 3")
	kill := func(page *testbed.Page) string { return "CALL system.runtime.kill_query('" + page.ID + "', 'stop')" }

	wantError(t, sue.Query(t, kill(own)).Error, "PERMISSION_DENIED", "Cannot kill query")
	wantStatus(t, sue, http.MethodDelete, g.URL+queryRoute+byID.ID, http.StatusForbidden)
	sam.Must(t, "EXPLAIN "+kill(own))
	own = wantQueued(t, sam, own)

	sam.Must(t, kill(own))
	admin.Must(t, kill(byAdmin))
	wantStatus(t, admin, http.MethodDelete, g.URL+queryRoute+byID.ID, http.StatusNoContent)
	wantError(t, sam.Query(t, kill(own)).Error, "NOT_FOUND", own.ID)
	free()
	for page, name := range map[*testbed.Page]string{own: "ADMINISTRATIVELY_KILLED", byAdmin: "ADMINISTRATIVELY_KILLED", byID: "USER_CANCELED"} {
		wantError(t, must(sam.Finish(t.Context(), page)).Error, name, "Query")
		if state := inTrino(t, page.ID).State; state != "" {
			t.Errorf("the statement is %s in Trino", state)
		}
	}
}

func TestAStatementThatWaitedObeysTheNewPolicy(t *testing.T) {
	t.Parallel()
	const statement = "SELECT count(*) FROM tpch.tiny.nation"
	for name, c := range map[string]struct{ scope, wantRows, wantState string }{
		"a new filter": {`["tpch.*.*"], filters: [{table: tpch.tiny.nation, where: "regionkey = 1"}]`, "5", "finished"},
		"a revocation": {`["tpch.sf1.*"]`, "", "failed"},
	} {
		t.Run(name, func(t *testing.T) {
			g := start(t, testbed.Trino(t), governance, "")
			sam := g.Client("sam", "single")
			free := occupy(t, sam)
			page := wantQueued(t, sam, submit(t, sam, statement))

			before := g.engine.Snapshot().Revision()
			g.Replace(t, "governance.yaml", strings.Replace(governance, `["tpch.*.*"], max_concurrent`, c.scope+", max_concurrent", 1))
			testbed.Eventually(t, "the policy is reloaded", func() bool { return g.engine.Snapshot().Revision() != before })
			free()

			result := must(sam.Finish(t.Context(), page))
			if got := strings.Join(result.Lines(), ""); got != c.wantRows || inTrino(t, page.ID).State != "" {
				t.Errorf("got %q, %v; the old text is %q in Trino", got, result.Error, inTrino(t, page.ID).State)
			}
			if event := g.Decision(t, statement); event.PolicyRevision == before || event.Allowed != (result.Error == nil) {
				t.Errorf("got %s", event.JSON)
			}
			g.wantEnded(t, result.Pages[len(result.Pages)-1].ID, c.wantState)
			sam.Must(t, "SELECT 'the slot is free'")
		})
	}
}

func TestAStatementThatTrinoForgotWhileItWaitedIsSentAgain(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	c := start(t, tap.URL, governance, "").Client("sam", "single")
	free := occupy(t, c)
	page := submit(t, c, "SELECT 7")
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		if strings.Contains(r.URL.Path, page.ID) {
			trino = http.NotFoundHandler()
		}
		trino.ServeHTTP(w, r)
	})
	free()
	if result := must(c.Finish(t.Context(), page)); !slices.Equal(result.Lines(), []string{"7"}) {
		t.Errorf("got %s", result.Received())
	}
}

func TestAnotherReplicaKeepsAWaitingClientPolling(t *testing.T) {
	t.Parallel()
	a, b := start(t, testbed.Trino(t), governance, sharedKey), start(t, testbed.Trino(t), governance, sharedKey)
	c := a.Client("sam", "single")
	free := occupy(t, c)
	page := submit(t, c, "SELECT 8")
	page.NextURI = strings.Replace(page.NextURI, a.URL, b.URL, 1)
	page = wantQueued(t, c, page)
	free()
	page.NextURI = strings.Replace(page.NextURI, b.URL, a.URL, 1)
	if result := must(c.Finish(t.Context(), page)); !slices.Equal(result.Lines(), []string{"8"}) {
		t.Errorf("got %s", result.Received())
	}
}

func TestASlotComesBackWhenTrinoIsDoneThoughTheClientIsNot(t *testing.T) {
	t.Parallel()
	c := start(t, testbed.Trino(t), governance, "").Client("sam", "single")
	page := firstRows(t, c, submit(t, c, endless))
	wantStatus(t, testbed.Direct(t), http.MethodDelete, testbed.Trino(t)+queryRoute+page.ID, http.StatusNoContent)
	waited := c.Must(t, "SELECT 1").Pages
	if len(waited) > 100 { // a poll a second, and the client's timeout is five minutes
		t.Errorf("waited for %d polls", len(waited))
	}
}

func TestQueriesPerMinuteAreLimited(t *testing.T) {
	t.Parallel()
	c := start(t, testbed.Trino(t), governance, "").Client("rae", "rationed")
	c.Must(t, "SELECT 1")
	c.Must(t, "SELECT 2")
	wantError(t, c.Query(t, "SELECT 3").Error, "QUERY_REJECTED", "2 queries per minute")
}

func TestShutdownTurnsAwayWhatHasNotStarted(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	c := g.Client("sam", "single")
	running, waiting := submit(t, c, "SELECT 1"), submit(t, c, "SELECT 2")
	g.endpoint.Close()
	g.endpoint.pipeline.Drain(t.Context())

	wantStatus(t, c, http.MethodPost, g.URL+"/v1/statement", http.StatusServiceUnavailable)
	wantError(t, must(c.Finish(t.Context(), waiting)).Error, "SERVER_SHUTTING_DOWN", "has not run")
	if result := must(c.Finish(t.Context(), running)); len(result.Rows) != 1 || g.endpoint.Ready(t.Context()) == nil {
		t.Errorf("got %s", result.Received())
	}
}
