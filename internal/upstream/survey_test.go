package upstream

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/schema"
)

// surveyOfMock is of a Trino in which everything is empty, and whose catalog dead never answers.
func surveyOfMock(t *testing.T) (_ *Survey, statements *atomic.Int32) {
	statements = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		statement, _ := io.ReadAll(r.Body)
		if r.Method == http.MethodPost {
			statements.Add(1)
		}
		if strings.Contains(string(statement), `"dead"`) {
			<-r.Context().Done()
			return
		}
		fmt.Fprint(w, `{"id": "q", "columns": [], "stats": {"state": "FINISHED"}}`)
	}))
	t.Cleanup(server.Close)
	return NewSurvey(newClient(t, server.URL)), statements
}

func TestASurveyWaitsOnceForADeadCatalog(t *testing.T) {
	s, _ := surveyOfMock(t)
	s.patience = 50 * time.Millisecond
	if _, err := s.Table(t.Context(), schema.Name{Catalog: "dead", Schema: "s", Object: "t"}); err == nil {
		t.Fatal("a table of the dead catalog was found")
	}
	if _, err := s.Names(t.Context(), "dead"); err == nil || !strings.Contains(err.Error(), "catalog dead does not answer") {
		t.Errorf("got %v", err)
	}
	s.patience = surveyPatience
	if _, err := s.Names(t.Context(), "alive"); err != nil {
		t.Errorf("another catalog: %v", err)
	}
}

func TestASurveyListsNothingTwiceAndStopsAtItsLimit(t *testing.T) {
	s, statements := surveyOfMock(t)
	for i := range 2 * (maxSurveyListings + 1) {
		_, err := s.Tables(t.Context(), schema.Name{Catalog: "c", Schema: fmt.Sprint(i / 2)})
		if past := i/2 == maxSurveyListings; (err != nil) != past {
			t.Fatalf("listing %d: %v", i/2, err)
		}
	}
	if statements.Load() != maxSurveyListings {
		t.Errorf("Trino got %d statements", statements.Load())
	}
}
