package trinohttp

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

func TestShowFunctionsAsksTrinoOnce(t *testing.T) {
	t.Parallel()
	// In place of Trino's own list, which takes it seconds to plan.
	const short = `SELECT name, 'varchar' r, 'varchar' a, 'scalar' k, true d, '' c FROM UNNEST(ARRAY['soundex', 'upper']) t (name)`
	var asked atomic.Int32
	target := must(url.Parse(testbed.Trino(t)))
	trino := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		if r.In.Method != http.MethodPost {
			return
		}
		sql := string(must(io.ReadAll(r.In.Body)))
		if strings.Contains(sql, "SHOW FUNCTIONS") {
			asked.Add(1)
			sql = short
		}
		r.Out.Body, r.Out.ContentLength = io.NopCloser(strings.NewReader(sql)), int64(len(sql))
	}})
	t.Cleanup(trino.Close)
	g := start(t, trino.URL, governance+"functions: {soundex: {roles: [single]}}\n", "")
	for role, want := range map[string]int{"single": 2, "filtered": 1} {
		shown := g.Client("sam", role).Must(t, "SHOW FUNCTIONS").Lines()
		if len(shown) != want || shown[want-1] != "upper|varchar|varchar|scalar|true|" {
			t.Errorf("%s got %q", role, shown)
		}
	}
	if asked.Load() != 1 {
		t.Errorf("Trino was asked %d times", asked.Load())
	}
}

func TestSignInFailuresSayWhyAndAreRecorded(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	expired := g.Issuer.Sign(testbed.Claims{"sub": "ann", "exp": 1})
	for credentials, cause := range map[string]string{"": "no token", "Basic YTpi": "not a bearer token", "bearer " + expired: "expired"} {
		c := g.WithToken("")
		c.Header = http.Header{"Authorization": {credentials}, "X-Forwarded-For": {"203.0.113.9"}}
		reply := wantStatus(t, c, http.MethodPost, g.URL+"/v1/statement", http.StatusUnauthorized)
		if !strings.Contains(string(reply.Body), cause) || !strings.HasPrefix(reply.Header.Get("WWW-Authenticate"), "Bearer ") {
			t.Errorf("got %s with %v, want %q", reply.Body, reply.Header, cause)
		}
		testbed.Eventually(t, "the failure is recorded", func() bool {
			return slices.ContainsFunc(g.Events(t, "auth_failure"), func(e testbed.Event) bool {
				return strings.Contains(e.Reason, cause) && e.ClientIP == "127.0.0.1"
			})
		})
	}
	wantStatus(t, g.WithToken(""), http.MethodHead, g.URL+"/v1/statement", http.StatusUnauthorized)
	wantStatus(t, g.Client("ann"), http.MethodHead, g.URL+"/v1/statement", http.StatusOK)
}

func TestOnlyACallerWithoutCredentialsIsAnonymous(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance+"anonymous: {scope: [tpch.tiny.nation]}\n", "")
	c := g.WithToken("")
	c.User = "ann"
	if got := c.Must(t, "SELECT count(*), max(current_user) FROM tpch.tiny.nation").Lines(); !slices.Equal(got, []string{"25|anonymous"}) {
		t.Errorf("got %v", got)
	}
	wantStatus(t, g.WithToken("damaged"), http.MethodPost, g.URL+"/v1/statement", http.StatusUnauthorized)

	wantStatus(t, c, http.MethodDelete, g.URL+queryRoute+submit(t, c, "SELECT 1").ID, http.StatusNoContent)
	wantStatus(t, c, http.MethodDelete, g.URL+queryRoute+submit(t, g.Client("ann", "admin"), "SELECT 1").ID, http.StatusForbidden)
}

func TestOnlyKnownHeadersReachTrino(t *testing.T) {
	t.Parallel()
	tap := newWiretap(t)
	c := start(t, tap.URL, governance, "").Client("ann", "admin")
	sent := make(chan http.Header, 1)
	tap.set(func(w http.ResponseWriter, r *http.Request, trino http.Handler) {
		if r.Method == http.MethodPost {
			sent <- r.Header.Clone()
		}
		trino.ServeHTTP(w, r)
	})
	c.User, c.Header = "root", http.Header{"X-Trino-Time-Zone": {"Asia/Tokyo"}, "X-Trino-Role": {"system=ALL"}, "X-Trino-Extra-Credential": {"a=b"}}
	for _, name := range []string{
		"X-Trino-Original-User", "X-Trino-Original-Roles", "X-Presto-User", "X-Trino-Routing-Group",
		"X-Trino-Query-Data-Encoding", "X-Forwarded-For", "Cookie", "X-Trino-Novel",
	} {
		c.Header.Set(name, "root")
	}
	if got := c.Must(t, "SELECT current_user, current_timezone()").Lines(); !slices.Equal(got, []string{"ann|Asia/Tokyo"}) {
		t.Errorf("got %v", got)
	}
	want := []string{
		"Content-Length", "Content-Type", "User-Agent", "X-Trino-Client-Capabilities", "X-Trino-Path", "X-Trino-Role",
		"X-Trino-Time-Zone", "X-Trino-Transaction-Id", "X-Trino-User",
	}
	if got := slices.Sorted(maps.Keys(<-sent)); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestOnlyKnownRoutesAreServed(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	c := g.Client("ann", "admin")
	id := c.Must(t, "SELECT 1").ID
	for _, route := range []string{"/v1/query", "/v1/node", "/v1/info/state", "/v1/task", "/ui/", "/v1/statement/queued/" + id + "/x/1"} {
		wantStatus(t, c, http.MethodGet, g.URL+route, http.StatusNotFound)
	}
	wantStatus(t, c, http.MethodGet, g.URL+queryRoute+id, http.StatusMethodNotAllowed)
	info := wantStatus(t, g.WithToken(""), http.MethodGet, g.URL+"/v1/info", http.StatusOK).Body
	if !strings.Contains(string(info), `"coordinator":true,"starting":false`) || g.endpoint.Ready(t.Context()) != nil {
		t.Errorf("got %s", info)
	}
}

func TestMalformedRequestsGetAStatus(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	for _, c := range []struct{ sql, session, want string }{
		{"", "", "statement is empty"},
		{"SELECT 1", "a=b=c", "invalid X-Trino-Session header"},
	} {
		client := g.Client("ann", "admin")
		client.Header = http.Header{"X-Trino-Session": {c.session}}
		reply := must(client.Do(t.Context(), http.MethodPost, g.URL+"/v1/statement", c.sql))
		if reply.Status != http.StatusBadRequest || !strings.Contains(string(reply.Body), c.want) {
			t.Errorf("got %d %s, want %q", reply.Status, reply.Body, c.want)
		}
	}
}

func TestTheEndpointsRefusalsAreErrorsAndAreRecorded(t *testing.T) {
	t.Parallel()
	g := start(t, testbed.Trino(t), governance, "")
	for _, c := range []struct{ sql, header, value, name, text string }{
		{strings.Repeat("é", maxStatementChars+1), "X-Trino-Source", "", "QUERY_TEXT_TOO_LARGE", "1000000 characters"},
		{strings.Repeat("x", 20*maxStatementChars), "X-Trino-Source", "", "QUERY_TEXT_TOO_LARGE", "1000000 characters"},
		{"SELECT '\xff'", "X-Trino-Source", "", "SYNTAX_ERROR", "UTF-8"},
		{"EXECUTE p", "X-Trino-Prepared-Statement", "p=SELECT+'%FF'", "SYNTAX_ERROR", "UTF-8"},
		{"SELECT 1", "X-Trino-Role", "hive=ROLE%7Badmin%7D", "NOT_SUPPORTED", "role"},
		{"SELECT 1", "X-Trino-Transaction-Id", "414518f3-93ef-4694-a12d-9abf6eb6641c", "PERMISSION_DENIED", "transaction"},
	} {
		client := g.Client("ann", "admin")
		client.Header = http.Header{c.header: {c.value}}
		result := client.Query(t, c.sql)
		wantError(t, result.Error, c.name, c.text)
		events := g.Events(t, "policy_decision")
		if last := events[len(events)-1]; last.RequestID != result.ID || last.Allowed || last.SubjectID != "ann" || last.Reason != result.Error.Message {
			t.Errorf("got %s", last.JSON)
		}
	}
}

func TestATransactionBelongsToWhoeverStartedIt(t *testing.T) {
	t.Parallel()
	g, replica := start(t, testbed.Trino(t), governance, sharedKey), start(t, testbed.Trino(t), governance, sharedKey)
	ann, bob := g.Client("ann", "admin"), g.Client("bob", "admin")
	ann.Must(t, "START TRANSACTION")
	bob.User, bob.Transaction = "ann", ann.Transaction
	wantError(t, bob.Query(t, "ROLLBACK").Error, "PERMISSION_DENIED", "not started by you")

	ann.URL = replica.URL
	ann.Must(t, "SELECT count(*) FROM tpch.tiny.nation")
	if ann.Must(t, "COMMIT"); ann.Transaction != "" {
		t.Errorf("the client is still in %s", ann.Transaction)
	}
}

func TestSessionChangesReachTheClientAndComeBack(t *testing.T) {
	t.Parallel()
	c := start(t, testbed.Trino(t), governance, "").Client("ann", "admin")
	c.Must(t, "USE tpch.tiny")
	c.Must(t, "SET SESSION query_max_run_time = '17m'")
	c.Must(t, "PREPARE p FROM SELECT name FROM nation WHERE nationkey = ? AND comment <> '"+strings.Repeat("long ", 20_000)+"'")
	if !strings.HasPrefix(c.Prepared["p"], "$zstd:") || c.Properties["query_max_run_time"] != "17m" {
		t.Fatalf("got %.100v and %v", c.Prepared, c.Properties)
	}
	if got := c.Must(t, "EXECUTE p USING 3").Lines(); !slices.Equal(got, []string{"CANADA"}) {
		t.Errorf("got %v", got)
	}
	c.Must(t, "DEALLOCATE PREPARE p")
	if c.Must(t, "RESET SESSION query_max_run_time"); len(c.Prepared)+len(c.Properties) != 0 {
		t.Errorf("got %.100v and %v", c.Prepared, c.Properties)
	}
}
