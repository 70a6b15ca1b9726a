package trinohttp

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/budget"
	"sluice/internal/identity"
	"sluice/internal/testbed"
)

func accountOf(user string) budget.Caller {
	return (&identity.Principal{Name: user, Type: identity.User, Issuer: testbed.IssuerName}).Account("")
}

func ofLength(bytes int) string { return "SELECT length('" + strings.Repeat("x", bytes) + "')" }

func (g *gateway) wantNothingHeld(t *testing.T) {
	t.Helper()
	shares := g.endpoint.pipeline.Budget()
	testbed.Eventually(t, "all is given back", func() bool { return shares.Kept.Used() == 0 && shares.Queries.Used() == 0 })
}

func TestOneCallerCannotFillTheQueue(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "memory: 256MB\n")
	sam, sue := g.Client("sam", "single"), g.Client("sue", "single")
	most := must(g.endpoint.pipeline.Budget().Kept.TryTake(accountOf("sam"), 32<<20-450_000)) // of his half of a quarter
	freeSam, freeSue := occupy(t, sam), occupy(t, sue)
	waiting := submit(t, sam, ofLength(100_000))
	wantError(t, must(sam.Submit(t.Context(), ofLength(100_000))).Error, "QUERY_QUEUE_FULL", "your share of the gateway's 64 MB for queued and prepared statements")
	short, others := submit(t, sam, "SELECT 1"), submit(t, sue, ofLength(100_000))

	freeSam()
	freeSue()
	wantStatus(t, sam, http.MethodDelete, waiting.NextURI, http.StatusNoContent)
	for client, page := range map[*testbed.Client]*testbed.Page{sam: short, sue: others} {
		if result := must(client.Finish(t.Context(), page)); result.Error != nil {
			t.Error(result.Error)
		}
	}
	most.Release()
	g.wantNothingHeld(t)
}

func TestOpenQueriesAreShared(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	ann := g.Client("ann", "admin")
	most := must(g.endpoint.pipeline.Budget().Queries.TryTake(accountOf("ann"), 9999))
	free := occupy(t, ann)
	wantError(t, ann.Query(t, "SELECT 1").Error, "QUERY_QUEUE_FULL", "open queries, of which a caller may have 10000")
	g.Client("bob", "admin").Must(t, "SELECT 1")
	free()
	ann.Must(t, "SELECT 1")
	most.Release()
	g.wantNothingHeld(t)
}

func TestALongStatementMayComeInChunks(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	sql := ofLength(3 * shortBytes)
	request := must(http.NewRequestWithContext(t.Context(), http.MethodPost, g.URL+"/v1/statement", io.MultiReader(strings.NewReader(sql))))
	request.Header.Set("Authorization", "Bearer "+g.Issuer.Token("ann", "admin"))
	reply, err := g.HTTP.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	_ = reply.Body.Close()
	if !g.Decision(t, sql).Allowed {
		t.Error("it was refused")
	}
}

func TestLongRefusalsAreRecordedInPartPastARation(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	sql := ofLength(990_000)
	for _, user := range append(strings.Fields(strings.Repeat("mallory ", 10)), "bob") {
		wantError(t, g.Client(user).Query(t, sql+" FROM tpch.tiny.nation").Error, "PERMISSION_DENIED", "Access Denied")
	}
	var kinds []string
	for _, e := range g.Events(t, "policy_decision") {
		switch line := e.JSON; {
		case strings.Contains(line, sql):
			kinds = append(kinds, "whole")
		case len(line) < 4000 && strings.Contains(line, sql[:900]) && strings.Contains(line, `"shortened_from":99`) && strings.Contains(e.Reason, "Access Denied"):
			kinds = append(kinds, "part")
		}
	}
	if got := strings.Join(kinds, " "); got != strings.Repeat("whole ", 8)+"part part whole" {
		t.Errorf("got %s", got)
	}
}
