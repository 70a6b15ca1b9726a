package trinohttp

import (
	"database/sql"
	"errors"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/trinodb/trino-go-client/trino"

	"sluice/internal/testbed"
)

func TestResultsAreTrinosOwn(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	const statement = `SELECT *, 9223372036854775807 AS big, '"]],"nextUri":"\' AS tricky, MAP(ARRAY['}'], ARRAY[nan()]) AS m
		FROM tpch.tiny.orders ORDER BY orderkey`
	got, want := g.Client("ann", "admin").Must(t, statement), testbed.Direct(t).Must(t, statement)
	if !reflect.DeepEqual(got.Columns, want.Columns) || !reflect.DeepEqual(got.Rows, want.Rows) {
		t.Errorf("got %d rows of %v, want %d of %v", len(got.Rows), got.Columns, len(want.Rows), want.Columns)
	}
	if strings.Contains(got.Received(), strings.TrimPrefix(testbed.Trino(t), "http://")) {
		t.Error("a reply holds Trino's address")
	}
	event := g.wantEnded(t, got.ID, "finished")
	if event.RowsScanned != 15000 || event.SubjectID != "ann" || event.RequestID != g.Decision(t, statement).RequestID {
		t.Errorf("got %s", event.JSON)
	}
	for _, page := range got.Pages {
		if page.InfoURI != g.URL+infoRoute+event.RequestID {
			t.Errorf("got the infoUri %s", page.InfoURI)
		}
	}
}

func TestEveryPageCanBeReadTwiceWithoutAToken(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	page, reader := submit(t, g.Client("ann", "admin"), "SELECT * FROM tpch.tiny.lineitem"), g.WithToken("")
	rows := 0
	var links []string
	for page.NextURI != "" {
		link := page.NextURI
		links = append(links, link)
		wantStatus(t, reader, http.MethodHead, link, http.StatusOK)
		first := must(reader.Fetch(t.Context(), link))
		if page = must(reader.Fetch(t.Context(), link)); !reflect.DeepEqual(page.Data, first.Data) {
			t.Fatal("a page changed between two reads")
		}
		rows += len(page.Data)
	}
	if rows != 60175 {
		t.Errorf("got %d rows", rows)
	}
	wantStatus(t, reader, http.MethodGet, links[len(links)-2], http.StatusGone)
	g.wantEnded(t, page.ID, "finished")
}

func TestAnyReplicaServesAnyPage(t *testing.T) {
	t.Parallel()
	a, b := start(t, testbed.Trino(t), governance, sharedKey), start(t, testbed.Trino(t), governance, sharedKey)
	stranger := start(t, testbed.Trino(t), governance, "")
	c := a.Client("ann", "admin")
	page := submit(t, c, "SELECT count(*) FROM tpch.tiny.nation")
	wantStatus(t, c, http.MethodGet, strings.Replace(page.NextURI, a.URL, stranger.URL, 1), http.StatusNotFound)

	page.NextURI = strings.Replace(page.NextURI, a.URL, b.URL, 1)
	if got := must(c.Finish(t.Context(), page)).Lines(); !slices.Equal(got, []string{"25"}) {
		t.Errorf("got %v", got)
	}
	if event := b.wantEnded(t, page.ID, "finished"); event.SubjectID != "ann" {
		t.Errorf("got %s", event.JSON)
	}
}

func TestALinkOpensOnlyForWhatItWasMade(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	c := g.Client("ann", "admin")
	page := submit(t, c, "SELECT 1")
	wantStatus(t, c, http.MethodGet, page.NextURI[:len(page.NextURI)-4], http.StatusNotFound)
	wantStatus(t, c, http.MethodGet, strings.Replace(page.NextURI, page.ID, "another_query", 1), http.StatusNotFound)
	wantStatus(t, c, http.MethodDelete, strings.Replace(page.NextURI, pageRoute, stageRoute, 1), http.StatusNotFound)
	wantStatus(t, c, http.MethodHead, page.NextURI, http.StatusOK)
	if state := inTrino(t, page.ID).State; state != "" {
		t.Errorf("the query is %s though no page was asked for", state)
	}
}

func TestCountersSayNothingOfHiddenRows(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	result := g.Client("fay", "filtered").Must(t, "SELECT name FROM tpch.tiny.nation")
	for _, page := range result.Pages {
		for name, value := range page.Stats {
			harmless := slices.Contains([]string{"state", "queued", "queuedTimeMillis", "elapsedTimeMillis"}, name)
			if !harmless && value != 0.0 && value != false {
				t.Errorf("stats.%s is %v", name, value)
			}
		}
		if page.PartialCancelURI != "" {
			t.Error("a page names a stage")
		}
	}
	if last := result.Pages[len(result.Pages)-1]; len(last.Warnings) != 1 || !strings.Contains(last.Warnings[0].Message, "nation") {
		t.Errorf("got the warnings %v", last.Warnings)
	}
	if event := g.wantEnded(t, result.ID, "finished"); len(result.Rows) != 5 || event.RowsScanned != 25 {
		t.Errorf("got %d rows and %s", len(result.Rows), event.JSON)
	}
	if stats := g.Client("ann", "admin").Must(t, "SELECT name FROM tpch.tiny.nation").Stats; stats["processedRows"] != 25.0 {
		t.Errorf("without a filter: got %v", stats)
	}
}

func TestTrinosErrorPointsAtTheUsersTextAndHasNoStack(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	const statement = "SELECT name FROM tpch.tiny.nation WHERE no_such_function(name)"
	got, want := g.Client("fay", "filtered").Query(t, statement), testbed.Direct(t).Query(t, statement).Error
	wantError(t, got.Error, want.Name, want.Message)
	if got.Error.Location != want.Location || got.Error.Code != want.Code || got.Error.Type != want.Type {
		t.Errorf("got %+v, want %+v", got.Error, want)
	}
	if info := string(got.Error.FailureInfo); !strings.Contains(info, `"suppressed":[],"stack":[]`) || strings.Contains(info, "cause") {
		t.Errorf("got %s", info)
	}
	if event := g.wantEnded(t, got.ID, "failed"); event.Error != want.Name {
		t.Errorf("got %s", event.JSON)
	}
}

func TestGoClientReadsRefusalsAndCancels(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	db := sql.OpenDB(must(trino.NewConnector(&trino.Config{ServerURI: g.URL, AccessToken: g.Issuer.Token("fay", "filtered")})))
	t.Cleanup(func() { _ = db.Close() })

	var name string
	if err := db.QueryRow("SELECT name FROM tpch.tiny.nation WHERE nationkey = 3").Scan(&name); err != nil || name != "CANADA" {
		t.Errorf("got %q, %v", name, err)
	}
	err := db.QueryRow("SELECT * FROM tpcds.tiny.item").Scan()
	if e, ok := errors.AsType[*trino.ErrTrino](err); !ok || e.ErrorName != "PERMISSION_DENIED" {
		t.Errorf("got %v", err)
	}
	var key int64
	if err := db.QueryRow("SELECT orderkey FROM tpch.sf1000.orders").Scan(&key); err != nil { // closes early
		t.Fatal(err)
	}
	testbed.Eventually(t, "the query is cancelled", func() bool {
		return slices.ContainsFunc(g.Events(t, "query_completed"), func(e testbed.Event) bool { return e.State == "cancelled" })
	})
}
