package conformance

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

func (s *story) awaitStatus(t *testing.T, route string, want int) (body string) {
	t.Helper()
	testbed.Eventually(t, fmt.Sprint(route, " answers ", want), func() bool {
		var status int
		status, body = s.Get(t, route)
		return status == want
	})
	return body
}

func TestTrinoDown(t *testing.T) {
	trino := testbed.NewRelay(t, testbed.Trino(t))
	s := startStory(t, testbed.GatewayOptions{TrinoURL: trino.URL}) // it starts all the same
	carol := s.as(scoring.Carol)
	checkDown := func() {
		t.Helper()
		for _, sql := range []string{s.Query(), "SELECT 1"} { // with and without a table to look up
			result := carol.Query(t, sql)
			failsWith(t, result, "GENERIC_INTERNAL_ERROR", "Trino is down")
			neverMentions(t, result.Received(), strings.TrimPrefix(trino.URL, "http://"))
		}
		mentions(t, s.awaitStatus(t, "/readyz", http.StatusServiceUnavailable), "Trino")
		s.awaitStatus(t, "/healthz", http.StatusOK)
	}

	checkDown()
	trino.Up(t)
	s.awaitStatus(t, "/readyz", http.StatusOK)
	s.checkCarol(t)

	// In mid-query the client is told to try again, as every client does on 503.
	first, err := carol.Submit(t.Context(), s.Query())
	noError(t, err)
	trino.Down(t)
	_, err = carol.Fetch(t.Context(), first.NextURI)
	if reply, ok := errors.AsType[*testbed.StatusError](err); !ok || reply.Status != http.StatusServiceUnavailable {
		t.Fatalf("got %v, want 503", err)
	}
	trino.Up(t)
	result, err := carol.Finish(t.Context(), first)
	noError(t, err)
	sameLines(t, result.Lines(), carolsEmails)

	trino.Down(t)
	checkDown()
}

func TestLokiDown(t *testing.T) {
	logs := testbed.PrepareVictoriaLogs(t)
	s := startStory(t, testbed.GatewayOptions{Config: fmt.Sprintf("audit: {loki: {url: %q}}", logs.PushURL)})
	catchesUp := func() {
		t.Helper()
		journal, err := s.Journal()
		noError(t, err)
		testbed.Eventually(t, "the receiver has every event", func() bool {
			shipped := logs.Events(t)
			return !slices.ContainsFunc(journal, func(event testbed.Event) bool {
				return !slices.ContainsFunc(shipped, func(other testbed.Event) bool { return other.JSON == event.JSON })
			})
		})
	}

	s.Completion(t, s.checkCarol(t).ID)
	s.awaitStatus(t, "/readyz", http.StatusOK)
	logs.Start(t)
	catchesUp()

	// The backlog outlives the gateway, too.
	noError(t, logs.Stop())
	s.Completion(t, s.checkCarol(t).ID)
	s.Kill()
	logs.Start(t)
	noError(t, s.Start(t.Context()))
	catchesUp()
}

func TestTheDecisionIsOnDiskBeforeTrinoHearsOfIt(t *testing.T) {
	trino := testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	s := startStory(t, testbed.GatewayOptions{TrinoURL: trino.URL})
	var submitted atomic.Int32
	trino.Intercept(func(r *http.Request) {
		if r.Method != http.MethodPost || r.Header.Get("X-Trino-Source") != "the-test" {
			return
		}
		journal, err := s.Journal()
		decided := len(slices.DeleteFunc(journal, func(e testbed.Event) bool { return !e.Allowed }))
		if n := int(submitted.Add(1)); err != nil || decided != n {
			t.Errorf("statement %d reached Trino with %d decisions on disk (%v)", n, decided, err)
		}
	})
	for _, person := range []scoring.Person{scoring.Carol, scoring.Oscar, scoring.Alice, scoring.Carol} {
		client := s.as(person)
		client.Header = http.Header{"X-Trino-Source": {"the-test"}}
		client.Query(t, s.Query())
	}
	if submitted.Load() != 3 {
		t.Errorf("%d statements reached Trino, want all but oscar's", submitted.Load())
	}
}

func TestKillLosesNoDecision(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	var (
		answered sync.Map // the statements that returned rows
		count    atomic.Int32
		callers  sync.WaitGroup
	)
	for caller := range 6 {
		carol := s.as(scoring.Carol)
		callers.Go(func() {
			for n := range 1000 {
				sql := fmt.Sprintf("SELECT %d, %d", caller, n)
				result, err := carol.Run(t.Context(), sql)
				if result != nil && len(result.Rows) > 0 {
					answered.Store(sql, true)
					count.Add(1)
				}
				if err != nil {
					return
				}
			}
		})
	}
	testbed.Eventually(t, "queries are flowing", func() bool { return count.Load() >= 40 })
	s.Kill()
	callers.Wait()

	// A kill seldom lands inside a write, so tear the last line as it would.
	files := s.JournalFiles()
	journal, err := os.OpenFile(files[len(files)-1], os.O_WRONLY|os.O_APPEND, 0)
	noError(t, err)
	_, err = journal.WriteString(`{"event":"policy_decision","sql":"SELECT 'torn`)
	noError(t, errors.Join(err, journal.Close()))

	noError(t, s.Start(t.Context()))
	s.checkCarol(t)
	s.Decision(t, s.Query())
	for sql := range answered.Range {
		s.Decision(t, sql.(string))
	}
}

func TestShutdownLetsAQueryFinish(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	carol := s.as(scoring.Carol)
	first, err := carol.Submit(t.Context(), s.Query())
	noError(t, err)

	noError(t, s.Signal(syscall.SIGTERM))
	s.awaitStatus(t, "/readyz", http.StatusServiceUnavailable)
	_, err = carol.Run(t.Context(), "SELECT 1")
	if reply, ok := errors.AsType[*testbed.StatusError](err); !ok || reply.Status != http.StatusServiceUnavailable {
		t.Errorf("a new statement got %v, want 503", err)
	}

	result, err := carol.Finish(t.Context(), first)
	noError(t, err)
	sameLines(t, result.Lines(), carolsEmails)
	noError(t, s.Wait())
	if ends := s.Events(t, "query_completed"); len(ends) != 1 || ends[0].State != "finished" {
		t.Errorf("the journal has the completions %v", ends)
	}
}

func TestAQueryOutlivesItsGateway(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	carol := s.as(scoring.Carol)
	first, err := carol.Submit(t.Context(), s.Query())
	noError(t, err)

	s.Kill()
	noError(t, s.Start(t.Context()))

	result, err := carol.Finish(t.Context(), first)
	noError(t, err)
	sameLines(t, result.Lines(), carolsEmails)
	if end := s.Completion(t, result.ID); end.SubjectID != "carol" || end.RequestID != s.Decision(t, s.Query()).RequestID {
		t.Errorf("the completion: %s", end.JSON)
	}
}
