package conformance

import (
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

// A real connector uses one in TestSeveralClusters.

// neverWrote looks in all that a gateway has written: its journal, its store if that is SQLite, and its log.
func neverWrote(t *testing.T, g *testbed.Gateway, text string) {
	t.Helper()
	noError(t, filepath.WalkDir(g.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content, _ := os.ReadFile(path) // it may have been renamed since
			neverMentions(t, string(content), text)
		}
		return err
	}))
}

func TestExtraCredentialsReachTrinoIfAllowedAndNothingElse(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	trino, err := url.Parse(testbed.Trino(t))
	noError(t, err)
	var sent atomic.Pointer[[]string]
	var echoes atomic.Bool
	proxy := httputil.NewSingleHostReverseProxy(trino)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		credentials := r.Header["X-Trino-Extra-Credential"]
		switch own := r.Header.Get("X-Trino-Source") == "sluice-metadata"; {
		case own && credentials != nil:
			t.Errorf("a look-up, whose answer serves everyone, has %v", credentials)
		case !own && r.Method == http.MethodPost:
			if sent.Store(&credentials); echoes.Load() {
				http.Error(w, fmt.Sprint(r.Header), http.StatusInternalServerError)
				return
			}
		}
		proxy.ServeHTTP(w, r)
	}))
	defer front.Close()
	g := testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: front.URL, Governance: `version: 1
roles:
  none: {can: [select], scope: [tpch.*.*]}
  some: {can: [select], scope: [tpch.*.*], extra_credentials: [token]}
  hid:  {can: [select], scope: [tpch.*.*], extra_credentials: ["*"], filters: [{table: tpch.tiny.nation, where: "name <> 'KENYA'"}]}
  all:  {can: [select], scope: [tpch.*.*], extra_credentials: ["*"]}
`})
	as := func(role, header string) *testbed.Client {
		client := g.Client(role, role)
		client.Header = http.Header{"X-Trino-Extra-Credential": {header}}
		return client
	}
	for role, want := range map[string][]string{"none": nil, "some": {"token=hunter2%3D"}, "all": {"other=hunter2", "token=hunter2%3D"}} {
		result := as(role, "token=hunter2%3D, other=hunter2").Must(t, "SELECT count(*) FROM tpch.tiny.region")
		if got := *sent.Load(); !slices.Equal(got, want) {
			t.Errorf("for %s, Trino got %v", role, got)
		}
		if neverMentions(t, result.Received(), secret); len(want) < 2 {
			mentions(t, result.Received(), fmt.Sprintf("does not allow you %d of your extra credentials", 2-len(want)))
		}
	}

	// Trino quotes the rewritten subquery, which is told by these words.
	quoting := as("hid", "a=FROM, b=SELECT").Query(t, "SELECT r.name || (SELECT max(n.name) FROM tpch.tiny.nation n) FROM tpch.tiny.region r GROUP BY r.regionkey")
	mentions(t, quoting.Received(), "EXPRESSION_NOT_AGGREGATE")
	neverMentions(t, quoting.Received(), "KENYA")

	for _, malformed := range []string{secret, secret + "=%zz", "token=" + secret + "=="} {
		reply, err := as("all", malformed).Do(t.Context(), http.MethodPost, g.URL+"/v1/statement", "SELECT 1")
		if noError(t, err); reply.Status != http.StatusBadRequest {
			t.Errorf("%s: got %d", malformed, reply.Status)
		}
		neverMentions(t, string(reply.Body), secret)
	}
	echoes.Store(true)
	result := as("all", "token="+secret).Query(t, "SELECT 1")
	mentions(t, result.Received(), "HTTP status 500")
	neverMentions(t, result.Received(), secret)
	noError(t, g.Stop())
	mentions(t, g.Log(), "status 500")
	neverWrote(t, g, secret)
}
