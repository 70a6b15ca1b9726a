package conformance

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestWhoMayHaveSeenAColumnIsFound(t *testing.T) {
	t.Parallel()
	r := startRuled(t, `masks:
  own: {expression: "IF(email = current_user || '@example.com', col)"}
roles:
  open:   {can: [select], scope: [$S.*]}
  staff:  {can: [select], scope: [$S.*], masks: [{column: $S.pay.card, mask: own}]}
  hashed: {can: [select], scope: [$S.*], masks: [{column: $S.pay.card, mask: sha256}]}
`, "CREATE VIEW cards AS SELECT card AS number FROM pay")
	trust(t, r.Gateway, testbed.Direct(t).In("memory", r.schema), "cards")

	gets(t, r.person("chen", "staff"), "SELECT max(card) FROM pay", "4242000055556666")
	gets(t, r.person("nobody", "staff"), "SELECT max(card) FROM pay", "NULL")
	gets(t, r.person("viewer", "hashed"), "SELECT max(number) FROM cards", "4242000077778888")
	r.person("hasher", "hashed").Must(t, "SELECT card FROM pay")
	for user, sql := range map[string]string{
		"divider": "SELECT card, amount / 0 FROM pay",
		"typist":  "SELECT card, no_such_function(1) FROM pay",
		"caster":  "SELECT CAST(card AS integer) FROM pay",
		"forger":  "SELECT fail(8, card) FROM pay", // DIVISION_BY_ZERO, with the value for a message
	} {
		if result := r.person(user, "open").Query(t, sql); result.Error == nil || strings.Contains(result.Received(), "4242000") != (user == "caster" || user == "forger") {
			t.Errorf("%s: got %s", sql, result.Received())
		}
	}

	summary := func(use ...string) string {
		return succeeds(t, r.Command(append([]string{"audit", "search", "--column", "pay.card", "--summary", "--strict"}, use...)...))
	}
	for use, want := range map[string]string{"clear": "caster chen forger nobody viewer", "masked": "chen hasher nobody"} {
		if got := regexp.MustCompile(`(?m)^[a-z]+`).FindAllString(summary("--use", use), -1); strings.Join(got, " ") != want {
			t.Errorf("--use %s finds %v", use, got)
		}
	}
	all := summary()
	for _, row := range []string{
		"chen .* conditional .*may give the real value", "viewer .* unknown .*trusted view memory.*cards", "divider .* failed .*DIVISION_BY_ZERO before any row",
		"typist .* failed .*FUNCTION_NOT_FOUND", "forger .* clear .*could quote a value",
	} {
		if !regexp.MustCompile("\n" + row).MatchString(all) {
			t.Errorf("no row is like %q in\n%s", row, all)
		}
	}
}

func TestTheRecordOfAQuery(t *testing.T) {
	t.Parallel()
	r := startRuled(t, "roles: {open: {can: [select], scope: [tpch.*.*]}}\n")
	ann := r.person("ann", "open")
	ann.Header = http.Header{"X-Trino-Source": {"superset"}, "X-Trino-Client-Info": {"chart 7"}, "X-Trino-Client-Tags": {"bi,night"}, "X-Trino-Trace-Token": {"t-1"}}

	const large = "SELECT comment, ARRAY[orderkey] FROM tpch.tiny.lineitem"
	page, err := ann.Submit(t.Context(), large)
	bytes := 0
	for err == nil && page.NextURI != "" {
		link := page.NextURI
		if page, err = ann.Fetch(t.Context(), link); err == nil && page.Data != nil && page.NextURI != "" {
			page, err = ann.Fetch(t.Context(), link) // which must not count twice
		}
		var raw struct{ Data json.RawMessage }
		if err == nil {
			err = json.Unmarshal(page.Body, &raw)
		}
		bytes += len(raw.Data)
	}
	noError(t, err)
	if end := r.Completion(t, page.ID); end.RowsReturned != 60175 || end.BytesReturned != bytes {
		t.Errorf("the client got %d bytes, and the event is %s", bytes, end.JSON)
	}
	mentions(t, succeeds(t, r.Command("audit", "search", "--request", page.ID, "--format", "json")),
		large, `"rows_returned":60175`, `"client":{"source":"superset","info":"chart 7","tags":["bi","night"],"trace_token":"t-1"}`)

	// A failure after some rows is not one without any.
	queued, err := ann.Submit(t.Context(), "SELECT comment, 1 / (orderkey - 59975) FROM tpch.tiny.lineitem")
	noError(t, err)
	result, err := ann.Finish(t.Context(), queued)
	noError(t, err)
	if end := r.Completion(t, queued.ID); result.Error == nil || end.RowsReturned != len(result.Rows) || strings.Contains(end.JSON, "returned_only") != (len(result.Rows) == 0) {
		t.Errorf("the client got %d rows and %v, and the event is %s", len(result.Rows), result.Error, end.JSON)
	}

	for range 6 {
		ann.Must(t, "SELECT 1")
	}
	tail, err := testbed.StartProcess(r.Command("audit", "tail", "--since", "1h"), r.Path("tail"))
	noError(t, err)
	defer tail.Kill()
	testbed.Eventually(t, "tail has begun with the first statement", func() bool { return strings.Contains(tail.Log(), large) })
	ann.Must(t, "SELECT 'new'")
	testbed.Eventually(t, "tail shows a new one", func() bool { return strings.Contains(tail.Log(), "SELECT 'new'") })
	if strings.Count(tail.Log(), large) != 1 {
		t.Errorf("got %s", tail.Log())
	}
}

// The link of a statement that has waited keeps leading to its latest page.
func TestAnOldLinkDoesNotResetTheCountOfRows(t *testing.T) {
	t.Parallel()
	r := startRuled(t, "roles: {open: {can: [select], scope: [tpch.*.*], max_concurrent_queries: 1, max_rows: 55000}}\n")
	ann := r.person("ann", "open")
	holder, err := ann.Submit(t.Context(), "SELECT 1")
	noError(t, err)
	waiting, err := ann.Submit(t.Context(), "TABLE tpch.tiny.lineitem")
	noError(t, err)
	_, err = ann.Finish(t.Context(), holder)
	noError(t, err)
	for page := waiting; page.Error == nil; {
		page = waiting
		for i := 0; i < 3 && page.Error == nil; i++ { // back to the latest page, and one further
			if page.NextURI == "" {
				t.Fatal("all rows were read")
			}
			page, err = ann.Fetch(t.Context(), page.NextURI)
			noError(t, err)
		}
		if page.Error != nil {
			mentions(t, page.Error.Message, "max_rows")
		}
	}
}
