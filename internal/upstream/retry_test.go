package upstream

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"
)

func TestRetryAfterIsReadInBothForms(t *testing.T) {
	for _, c := range []struct {
		status int
		value  string
		want   time.Duration
	}{
		{429, "3", 3 * time.Second},
		{503, "0", minRetryWait},
		{503, "Wed, 01 Jan 2020 00:02:00 GMT", 2 * time.Minute}, // by the sender's clock
		{503, "Tue, 01 Jan 2019 00:00:00 GMT", minRetryWait},
		{503, "99999999999999999999999", math.MaxUint32 * time.Second},
		{503, "-1", 0},
		{503, "soon", 0},
		{503, "", 0},
		{502, "3", 0}, // the request may have had its effect
	} {
		header := http.Header{"Retry-After": {c.value}, "Date": {"Wed, 01 Jan 2020 00:00:00 GMT"}}
		if got := retryAfterOf(&http.Response{StatusCode: c.status, Header: header}); got != c.want {
			t.Errorf("%d with %q: got %s, want %s", c.status, c.value, got, c.want)
		}
	}
}

func TestALookUpIsRepeatedWhenTrinoSaysAndNoSooner(t *testing.T) {
	t.Parallel()
	var requests, refusedAt atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sql, _ := io.ReadAll(r.Body)
		if n := requests.Add(1); n == 1 || string(sql) == "SELECT 2" {
			refusedAt.Store(time.Now().UnixNano())
			w.Header().Set("Retry-After", map[bool]string{true: "1", false: "90"}[n == 1])
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		if waited := time.Since(time.Unix(0, refusedAt.Load())); waited < time.Second || r.Method == http.MethodPost && string(sql) != "SELECT 1" {
			t.Errorf("got %q after %s", sql, waited)
		}
		if r.Method == http.MethodPost {
			writeQueued(w, "aaaaa")
			return
		}
		fmt.Fprint(w, `{"id":"q","columns":[{"name":"a","type":"boolean","typeSignature":{"rawType":"boolean"}}],"data":[[true]],"stats":{"state":"FINISHED"}}`)
	}))
	defer server.Close()
	c := newClient(t, server.URL)
	if result, err := c.Rows(t.Context(), Session{}, "SELECT 1"); err != nil || result.text() != "true" {
		t.Fatalf("got %+v, %v", result, err)
	}

	before := requests.Load()
	_, err := c.Rows(t.Context(), Session{}, "SELECT 2")
	if !errors.Is(err, ErrUnavailable) || RetryAfter(err) != 90*time.Second || err.Error() != "Trino is busy; try again in 1m30s" || requests.Load() != before+1 {
		t.Errorf("got %v after %d requests", err, requests.Load()-before)
	}
}
