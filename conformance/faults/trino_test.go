//go:build faults

package faults

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"syscall"
	"testing"
	"time"

	"sluice/internal/testbed"
)

const impatient = "queries: {client_timeout: 5s}"

func TestTrinoStallsAndRestarts(t *testing.T) {
	t.Parallel()
	trino := testbed.OwnTrino(t, nil, nil)
	// A new Trino is slow, and one query must stay open while the next one starts.
	s := startSite(t, 1, testbed.GatewayOptions{TrinoURL: trino.URL, Config: "queries: {client_timeout: 15s}"})
	t.Run("it stalls", func(t *testing.T) { s.stall(t, trino) })
	t.Run("it restarts", func(t *testing.T) { s.restart(t, trino) })
}

func (s *site) stall(t *testing.T, trino *testbed.TrinoServer) {
	ann := s.as("ann", "reader")
	open := []*testbed.Page{untilRows(t, ann), untilRows(t, s.as("sid", "single"))}
	noError(t, trino.Signal(syscall.SIGSTOP))
	defer func() { _ = trino.Signal(syscall.SIGCONT) }()

	var callers sync.WaitGroup
	defer callers.Wait()
	callers.Go(func() {
		if _, err := s.read(t, ann.Clone()); err != nil {
			t.Errorf("a client that sat the stall out: %v", err)
		}
	})
	// These give up: while they wait for a page, for a statement to be taken, and for a look-up.
	brief, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	for i := range 12 {
		callers.Go(func() {
			var err error
			if i < len(open) {
				_, err = ann.Clone().Fetch(brief, open[i].NextURI)
			} else {
				_, err = ann.Clone().Submit(brief, fmt.Sprintf("SELECT %d FROM tpch.tiny.%s", serial.Add(1), []string{"nation", "region"}[i%2]))
			}
			if err == nil {
				t.Error("a stalled Trino has answered")
			}
		})
	}
	noError(t, s.trespass(t, ann.Clone())) // a denial needs no Trino
	s.awaitReadiness(t, http.StatusServiceUnavailable)
	for _, page := range open {
		if end := s.Completion(t, page.ID); end.State != "abandoned" {
			t.Errorf("the completion: %s", end.JSON)
		}
	}

	noError(t, trino.Signal(syscall.SIGCONT))
	callers.Wait()
	s.awaitReadiness(t, http.StatusOK)
	s.checkAftermath(t)
}

func (s *site) restart(t *testing.T, trino *testbed.TrinoServer) {
	l := s.startLoad(t, true, "reader", "reader", "single")
	awaitMore(t, "been answered", &l.answered, 3)
	ann := s.as("ann", "reader")
	polled, left := untilRows(t, ann), untilRows(t, ann)
	trino.Kill()

	// A result that was cut short must not look whole.
	_, _, err := finish(t.Context(), ann, polled)
	mentions(t, err, "Trino is down")
	s.awaitReadiness(t, http.StatusServiceUnavailable)
	awaitMore(t, "failed", &l.failed, 3)

	trino.Start(t)
	_, _, err = finish(t.Context(), ann, left)
	mentions(t, err, "Trino has restarted")
	awaitMore(t, "been answered", &l.answered, 3)
	l.stop()
	s.checkAftermath(t)
}

// Trino runs on behind a broken line, with the queries that the gateway gives up on meanwhile.
func TestTheLineToTrinoIsCut(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{})
	ann := s.as("ann", "reader")
	polled, cancelled := untilRows(t, ann), untilRows(t, s.as("sid", "single"))
	s.relay.Down(t)

	reply, err := ann.Do(t.Context(), http.MethodDelete, cancelled.NextURI, "")
	if noError(t, err); reply.Status != http.StatusServiceUnavailable {
		t.Errorf("a cancel that cannot be passed on got %d", reply.Status)
	}
	_, _, err = finish(t.Context(), ann, polled)
	mentions(t, err, "Trino is down")

	s.relay.Up(t)
	s.checkAftermath(t)
	if end := s.Completion(t, cancelled.ID); end.State != "cancelled" {
		t.Errorf("the completion: %s", end.JSON)
	}
}
