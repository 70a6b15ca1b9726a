package upstream

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/testbed"
)

func newClient(t testing.TB, url string) *Client {
	t.Helper()
	c, err := NewClient(config.Trino{URL: url})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func failureOf(t *testing.T, err error) *failure.Error {
	t.Helper()
	e, ok := errors.AsType[*failure.Error](err)
	if !ok {
		t.Fatalf("got %v, want a failure", err)
	}
	return e
}

func TestRowsKeepFullTypesAndHonourTheSession(t *testing.T) {
	c := newClient(t, testbed.Trino(t))
	long := "SELECT name, CAST(ROW(1) AS ROW(\"Up\" int)) IS NULL AS r, nationkey, NULL AS nothing, current_user AS u" +
		" FROM nation WHERE nationkey = ? AND comment <> '" + strings.Repeat("é", 100_000) + "'"
	session := Session{Catalog: "tpch", Schema: "tiny", Prepared: map[string]string{"a b": long}}
	got, err := c.Rows(t.Context(), session, `EXECUTE "a b" USING 3`)
	if err != nil {
		t.Fatal(err)
	}
	want := &Result{
		Columns: []schema.Column{
			{Name: "name", Type: "varchar(25)"}, {Name: "r", Type: "boolean"}, {Name: "nationkey", Type: "bigint"},
			{Name: "nothing", Type: "unknown"}, {Name: "u", Type: "varchar"},
		},
		Rows: [][]any{{"CANADA", false, int64(3), nil, "sluice"}},
	}
	want.QueryID = got.QueryID
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestRowsOfAnEmptyResultHaveColumns(t *testing.T) {
	got, err := newClient(t, testbed.Trino(t)).Rows(t.Context(), Session{},
		`SELECT CAST(NULL AS row("Up" timestamp(6) with time zone)) AS r WHERE false`)
	if err != nil {
		t.Fatal(err)
	}
	want := &Result{Columns: []schema.Column{{Name: "r", Type: "row(Up timestamp(6) with time zone)"}}}
	want.QueryID = got.QueryID
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestRowsGiveTrinosErrorWithItsPosition(t *testing.T) {
	_, err := newClient(t, testbed.Trino(t)).Rows(t.Context(), Session{}, "SELECT\n  nope FROM tpch.tiny.nation")
	want := &failure.Error{Code: failure.ColumnNotFound, Message: "Column 'nope' cannot be resolved", Line: 2, Column: 3}
	if got := failureOf(t, err); *got != *want {
		t.Errorf("got %+v, want %+v", *got, *want)
	}
}

func TestRowsSayThatTrinoIsDown(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"503":     func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) },
		"hang-up": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(handler)
			defer server.Close()
			_, err := newClient(t, server.URL).Rows(t.Context(), Session{}, "SELECT 1")
			e := failureOf(t, err)
			if !errors.Is(e, ErrUnavailable) || !strings.Contains(e.Message, "Trino is down") || strings.Contains(e.Message, "127.0.0.1") {
				t.Errorf("got %v, caused by %v", e, e.Cause)
			}
		})
	}
}

func TestRowsDoNotBlameTrinoForACallerThatLeft(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := newClient(t, testbed.Trino(t)).Rows(ctx, Session{}, "SELECT 1"); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyASessionPropertyThatTrinoHasIsAccepted(t *testing.T) {
	catalog := NewCatalog(newClient(t, testbed.Trino(t)), time.Minute)
	for property, want := range map[string]bool{"default_filter_factor_enabled": true, "no_such_property": false} {
		if got, err := catalog.Accepts(t.Context(), property, "true"); got != want || err != nil {
			t.Errorf("%s: %v, %v", property, got, err)
		}
	}
}
