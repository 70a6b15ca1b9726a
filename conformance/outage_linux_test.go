package conformance

import (
	"net/http"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

// File permissions do not stop root, nor a file that is open already. A limit
// on the size of the gateway's files acts as a full disk does.
func TestJournalUnwritable(t *testing.T) {
	trino := testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	s := startStory(t, testbed.GatewayOptions{TrinoURL: trino.URL})
	s.Completion(t, s.checkCarol(t).ID)

	journal, err := os.Stat(s.JournalFiles()[0])
	noError(t, err)
	var roomy unix.Rlimit
	noError(t, unix.Prlimit(s.PID(), unix.RLIMIT_FSIZE, nil, &roomy))
	full := unix.Rlimit{Cur: uint64(journal.Size()) + 100, Max: roomy.Max} // room for part of an event
	noError(t, unix.Prlimit(s.PID(), unix.RLIMIT_FSIZE, &full, nil))

	trino.Intercept(func(r *http.Request) {
		if r.Header.Get("X-Trino-Source") == "unrecorded" {
			t.Error("a statement reached Trino without its decision on disk")
		}
	})
	for _, person := range []scoring.Person{scoring.Carol, scoring.Alice} {
		client := s.as(person)
		client.Header = http.Header{"X-Trino-Source": {"unrecorded"}}
		failsWith(t, client.Query(t, s.Query()), "GENERIC_INTERNAL_ERROR", "audit journal")
	}
	mentions(t, s.awaitStatus(t, "/readyz", http.StatusServiceUnavailable), "journal")

	noError(t, unix.Prlimit(s.PID(), unix.RLIMIT_FSIZE, &roomy, nil))
	s.awaitStatus(t, "/readyz", http.StatusOK) // by itself: a load balancer sends it no query until then
	s.checkCarol(t)
	if decisions := s.Events(t, "policy_decision"); len(decisions) != 2 {
		t.Errorf("the journal has %d decisions, want those of the two queries that ran", len(decisions))
	}
}
