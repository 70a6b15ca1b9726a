package policy

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	opacache "github.com/open-policy-agent/opa/v1/topdown/cache"

	"sluice/internal/config"
	"sluice/internal/identity"
)

// echo answers with the header X-User and the number of the request, until it is told to fail.
type echo struct {
	requests atomic.Int32
	failing  atomic.Bool
	url      string
}

func serveEcho(t *testing.T) *echo {
	e := &echo{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=60")
		if e.failing.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprintf(w, "%s %d", r.Header.Get("X-User"), e.requests.Add(1))
	}))
	t.Cleanup(server.Close)
	e.url = server.URL
	return e
}

// policy has the response as its row filter. The options are further keys of the request.
func (e *echo) policy(t *testing.T, options string) config.Policy {
	return withRego(t, fmt.Sprintf(`allow := true
		rowFilters contains {"expression": http.send({"method": "GET", "url": %q, "headers": {"X-User": input.context.identity.user}, %s}).raw_body}`, e.url, options))
}

const forMinute = `"force_cache": true, "force_cache_duration_seconds": 60`

func TestAResponseIsCachedAcrossQuestionsAndNeverAcrossRequests(t *testing.T) {
	for options, want := range map[string]string{
		`"cache": false`: "pat 1, pat 2, eve 3, pat 1", // the last is the cached answer
		`"cache": true`:  "pat 1, pat 1, eve 2, pat 1",
		forMinute:        "pat 1, pat 1, eve 2, pat 1",
		forMinute + `, "caching_mode": "deserialized"`:      "pat 1, pat 1, eve 2, pat 1",
		forMinute + `, "cache_ignored_headers": ["X-User"]`: "pat 1, pat 1, eve 2, pat 1",
	} {
		s := open(t, serveEcho(t).policy(t, options)).Snapshot()
		var got []string
		for _, ask := range [][2]string{{"pat", "c.s.t"}, {"pat", "c.s.u"}, {"eve", "c.s.t"}, {"pat", "c.s.t"}} {
			got = append(got, filtersOf(t, s.For(person(ask[0])), ask[1]))
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("%s: got %q, want %s", options, got, want)
		}
	}
}

func TestAnAnswerEndsWithItsResponse(t *testing.T) {
	s := open(t, serveEcho(t).policy(t, forMinute)).Snapshot()
	after := func(d time.Duration, table string) (filter string, cached bool) {
		a := s.For(person("pat"))
		a.now = a.now.Add(d)
		return filtersOf(t, a, table), a.Cached()
	}
	after(0, "c.s.t")
	if filter, cached := after(30*time.Second, "c.s.t"); filter != "pat 1" || !cached {
		t.Errorf("got %q, cached %v", filter, cached)
	}
	after(30*time.Second, "c.s.u")
	if filter, _ := after(61*time.Second, "c.s.u"); filter != "pat 2" {
		t.Errorf("got %q after the response has expired", filter)
	}

	// Asking about next year must not keep a response until then.
	s = open(t, serveEcho(t).policy(t, forMinute)).Snapshot()
	filtersOf(t, s.At(person("pat"), time.Now().AddDate(1, 0, 0)), "c.s.t")
	if filter, _ := after(61*time.Second, "c.s.t"); filter != "pat 2" {
		t.Errorf("got %q", filter)
	}
}

func TestAnAnswerFromAFailedRequestIsNotKept(t *testing.T) {
	for _, options := range []string{`"cache": false`, forMinute} {
		server := serveEcho(t)
		s := open(t, server.policy(t, options)).Snapshot()
		server.failing.Store(true)
		filtersOf(t, s.For(person("pat")), "c.s.t")
		server.failing.Store(false)
		if got := filtersOf(t, s.For(person("pat")), "c.s.t"); got != "pat 2" {
			t.Errorf("%s: got %q", options, got)
		}
	}
	cfg := serveEcho(t).policy(t, `"timeout": "never"`)
	cfg.BuiltinErrors = config.BuiltinErrorsUndefined
	s := open(t, cfg).Snapshot()
	for range 2 {
		if a := s.For(person("pat")); filtersOf(t, a, "c.s.t") != "" || a.Cached() {
			t.Error("a request that failed gave a filter, or an answer that was kept")
		}
	}
}

// unsized is as OPA's deserialized responses are.
type unsized struct{ Body string }

func (unsized) SizeInBytes() int64 { return 0 }

func (u unsized) Clone() (opacache.InterQueryCacheValue, error) { return u, nil }

func TestCachedResponsesAreBounded(t *testing.T) {
	r := &responses{cache: newResponseCache()}
	r.options()
	const size = 4 << 20
	large := unsized{strings.Repeat("x", size)}
	for i := range 12 {
		r.InsertWithExpiry(ast.InternedTerm(i).Value, large, time.Now().Add(time.Hour))
	}
	if r.cache.CleanUp(); r.cache.EstimatedSize() == 0 || r.cache.EstimatedSize() > maxResponseBytes/size {
		t.Errorf("%d are kept", r.cache.EstimatedSize())
	}
}

func TestTheQueryIDIsInTheKeyOnlyIfItIsRead(t *testing.T) {
	ask := func(s *Snapshot, user, id string) (reason string, cached bool) {
		a := s.For(&identity.Principal{Name: user, Session: identity.Session{QueryID: id}})
		return must(a.Allow(t.Context(), selecting("c.s.t"))).Reason, a.Cached()
	}
	for rule, reads := range map[string]bool{
		`reason := input.context.queryId`:                    true,
		`reason := object.get(input.context, "queryId", "")`: true,
		fmt.Sprintf(`reason := http.send({"method": "GET", "url": %q, "headers": {"X-User": json.marshal(input)}}).raw_body`, serveEcho(t).url): true,
		`reason := json.marshal(input)`:         false,
		`reason := input.context.identity.user`: false,
	} {
		s := open(t, withRego(t, "allow := false\n"+rule)).Snapshot()
		ask(s, "pat", "first")
		_, again := ask(s, "pat", "first")
		_, shared := ask(s, "eve", "first")
		reason, cached := ask(s, "pat", "second")
		if !again || shared || cached == reads || strings.Contains(reason, "second") != reads || strings.Contains(reason, "first") {
			t.Errorf("%s: got %q; cached in the statement %v, for another caller %v, for another statement %v", rule, reason, again, shared, cached)
		}
	}
}
