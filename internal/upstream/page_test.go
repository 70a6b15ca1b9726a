package upstream

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func fetchFrom(t *testing.T, handler http.HandlerFunc) (*Page, error) {
	server := httptest.NewServer(handler)
	defer server.Close()
	return newClient(t, server.URL).Fetch(t.Context(), "/v1/statement/executing/q/slug/0", nil)
}

func TestRepliesThatAreNotPagesFail(t *testing.T) {
	const start = `{"id":"q","stats":{"state":"RUNNING"}`
	for name, body := range map[string]string{
		"html":         "<html>",
		"no id":        `{"stats":{"state":"RUNNING"}}`,
		"no state":     `{"id":"q"}`,
		"odd stats":    `{"id":"q","stats":["RUNNING"]}`,
		"odd figure":   `{"id":"q","stats":{"state":"RUNNING","processedRows":"many"}}`,
		"odd id":       `{"id":"../x","stats":{"state":"RUNNING"}}`,
		"spooled data": start + `,"data":{"segments":[{"uri":"http://bucket"}]}}`,
		"foreign link": start + `,"nextUri":"http://elsewhere/steal"}`,
	} {
		_, err := fetchFrom(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) })
		if e := failureOf(t, err); !strings.Contains(e.Message, "does not understand") || errors.Is(e, ErrUnavailable) {
			t.Errorf("%s: got %v", name, e)
		}
	}
}

func TestTheFiguresAreTheQuerysAndNotAStages(t *testing.T) {
	page, err := fetchFrom(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"id":"q","stats":{"state":"RUNNING","queuedTimeMillis":1,"elapsedTimeMillis":2,"processedRows":3,"processedBytes":4,"totalSplits":6,"completedSplits":5,
			"rootStage":{"state":"FINISHED","processedRows":9,"subStages":[{"processedBytes":9}]},"progressPercentage":12.5}}`)
	})
	if want := (Stats{"RUNNING", 1, 2, 3, 4, 6, 5}); err != nil || page.Stats != want {
		t.Errorf("got %+v, %v", page, err)
	}
}

func TestOnlyPassingFaultsAreWorthASecondTry(t *testing.T) {
	for status, want := range map[int]error{
		429: ErrUnavailable, 502: ErrUnavailable, 503: ErrUnavailable, 504: ErrUnavailable,
		404: ErrUnknownQuery, 410: ErrPageGone, 302: nil, 400: nil, 401: nil, 500: nil,
	} {
		_, err := fetchFrom(t, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "rewritten SQL", status) })
		if strings.Contains(failureOf(t, err).Message, "rewritten SQL") {
			t.Errorf("%d: Trino's complaint is shown: %v", status, err)
		}
		for _, kind := range []error{ErrUnavailable, ErrUnknownQuery, ErrPageGone} {
			if errors.Is(err, kind) != errors.Is(want, kind) {
				t.Errorf("%d: got %v, want %v", status, failureOf(t, err).Cause, want)
			}
		}
	}
	_, err := fetchFrom(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "1000")
		fmt.Fprint(w, `{"id":"q"`)
	})
	if !errors.Is(err, ErrUnavailable) {
		t.Errorf("a reply that broke off: got %v", err)
	}
}

func TestErrorsLoseTrinosAddresses(t *testing.T) {
	page, err := fetchFrom(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"id":"q","stats":{"state":"FAILED"},"error":{"message":"http://%s lost (http://10.1.2.3:8080/v1/task/q.1.0/status - 9 failures) reading https://a.example/x"}}`, r.Host)
	})
	if err != nil {
		t.Fatal(err)
	}
	const want = "<a Trino node> lost (<a Trino node> - 9 failures) reading https://a.example/x"
	if page.Error.Message != want || page.Error.Code.Name == "" {
		t.Errorf("got %+v", *page.Error)
	}
}

// The promise that a decision is recorded before its query runs, and the
// gateway's queue, both rest on this.
func TestTrinoStartsAQueryAtItsFirstFetch(t *testing.T) {
	c, ctx := newClient(t, testbed.Trino(t)), t.Context()
	page, err := c.Submit(ctx, Session{User: "zoë"}, "SELECT current_user")
	if err != nil {
		t.Fatal(err)
	}
	if err := c.Heartbeat(ctx, page.Next); err != nil {
		t.Fatal(err)
	}
	if status, err := c.Status(ctx, page.QueryID); !errors.Is(err, ErrUnknownQuery) {
		t.Fatalf("before any fetch: got %+v, %v", status, err)
	}
	var data []byte
	for page.Next != "" {
		if page, err = c.Fetch(ctx, page.Next, nil); err != nil {
			t.Fatal(err)
		}
		data = append(data, page.Data...)
	}
	if string(data) != `[["zoë"]]` {
		t.Errorf("got %s", data)
	}
	if status, err := c.Status(ctx, page.QueryID); err != nil || status.State != Finished {
		t.Errorf("at the end: got %+v, %v", status, err)
	}
}
