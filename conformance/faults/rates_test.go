//go:build faults

package faults

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

// untilRefused repeats an attempt until its error has the words, and fails the test if that is before the allowance is used up.
func untilRefused(t *testing.T, what string, allowance int, try attempt, want string) {
	t.Helper()
	for n := range 100 * allowance {
		if err := try(); err == nil || !strings.Contains(err.Error(), want) {
			continue
		} else if n < allowance {
			t.Fatalf("%s: refused after %d of %d: %v", what, n, allowance, err)
		}
		// Of two in a row, at most one finds that the ration has grown back.
		refuses(t, what, func() error { return errors.Join(try(), try()) }, want)
		return
	}
	t.Fatalf("%s: there is no end to them", what)
}

func TestLimitOnStatementsASecond(t *testing.T) {
	limited(t, testbed.GatewayOptions{Config: "queries: {max_per_second: 2}", Postgres: true}, func(s *site) {
		const want = "more than the gateway's limit of 2 statements a second"
		bo := s.as("bo", "reader")
		untilRefused(t, "statements", 20, statement(bo, "TABLE tpcds.tiny.store"), want)
		untilRefused(t, "statements that are not UTF-8", 20, statement(s.as("cy", "reader"), "\xff"), want)
		untilRefused(t, "statements at the PostgreSQL endpoint", 20, statement(s.PostgresClient(t, "dee", "reader"), "TABLE tpcds.tiny.store"), want)

		// A flood is counted, but does not fill the journal.
		events, refused := len(s.journal(t)), metric(t, s.Gateway, "sluice_statements_total")
		for range 500 {
			mentions(t, statement(bo, "TABLE tpcds.tiny.store")(), "")
		}
		if events, refused = len(s.journal(t))-events, metric(t, s.Gateway, "sluice_statements_total")-refused; events == 0 || events > 100 || refused != 500 {
			t.Errorf("500 statements left %d events, and %v were counted", events, refused)
		}
		testbed.Eventually(t, "a caller who slows down is served", func() bool { _, err := s.read(t, bo); return err == nil })
	})
}

func TestLimitOnQueriesAMinute(t *testing.T) {
	limited(t, testbed.GatewayOptions{}, func(s *site) {
		const want = "QUERY_REJECTED: You have reached your limit of 5 queries per minute; try again in"
		rae := s.as("rae", "rationed")
		for range 10 { // a denial costs Trino nothing, and does not count
			noError(t, s.trespass(t, rae))
		}
		for range 3 {
			s.answers(t, rae)
		}
		for i := range 2 {
			mentions(t, statement(rae, fmt.Sprint("TABLE tpch.tiny.missing", i))(), "TABLE_NOT_FOUND")
		}

		var asked atomic.Int32
		s.relay.Intercept(func(r *http.Request) {
			if r.Method == http.MethodPost {
				asked.Add(1)
			}
		})
		refuses(t, "a sixth query", statement(rae, "TABLE tpch.tiny.missing"), want)
		if asked.Load() != 0 {
			t.Error("Trino was asked about a statement past the limit")
		}
	})
}

func TestLimitsOnRequests(t *testing.T) {
	limited(t, testbed.GatewayOptions{Config: "auth: {max_requests_per_second: 2}"}, func(s *site) {
		request := func(client *testbed.Client, method, route string) attempt {
			return func() error {
				reply, err := client.Do(t.Context(), method, s.URL+route, "{}")
				if err != nil {
					return err
				}
				return fmt.Errorf("%w, after %q s", &testbed.StatusError{Reply: *reply}, reply.Header.Get("Retry-After"))
			}
		}
		for i, route := range []string{"POST /v1/statement", "POST /v1/authorize", "GET /api/me"} {
			method, path, _ := strings.Cut(route, " ")
			try := request(s.as(fmt.Sprint("caller", i), "reader"), method, path)
			untilRefused(t, route, 20, try, "HTTP 429")
			mentions(t, errors.Join(try(), try()), "the gateway's limit is 2 a second for each caller")
		}
		// After this a good token still passes from the same address, as the last query shows.
		untilRefused(t, "bad tokens", 3000, request(s.WithToken("wrong"), http.MethodPost, "/v1/statement"),
			`HTTP 429: Too many requests: too many sign-ins have failed from your address; wait a minute (the token is not a well-formed JWT), after "60" s`)
	})
}
