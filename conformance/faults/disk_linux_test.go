//go:build faults

package faults

import (
	"net/http"
	"os"
	"regexp"
	"testing"

	"golang.org/x/sys/unix"

	"sluice/internal/testbed"
)

// A limit on the size of the gateway's files acts as a full disk does, and needs no mount.
func TestTheDiskFillsUnderLoad(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{})
	var roomy unix.Rlimit
	noError(t, unix.Prlimit(s.PID(), unix.RLIMIT_FSIZE, nil, &roomy))
	l := s.startLoad(t, true, "reader", "single", "single")
	ann := s.as("ann", "reader")

	for range 3 {
		awaitMore(t, "been answered", &l.answered, 2)
		open := untilRows(t, ann)
		journal, err := os.Stat(s.JournalFiles()[0])
		noError(t, err)
		noError(t, unix.Prlimit(s.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: uint64(journal.Size()) + 100, Max: roomy.Max}, nil))

		s.awaitReadiness(t, http.StatusServiceUnavailable)
		_, err = s.read(t, ann)
		mentions(t, err, "cannot write its audit journal")
		awaitMore(t, "failed", &l.failed, 20)
		// What has begun can end, and its event waits for room.
		reply, err := ann.Do(t.Context(), http.MethodDelete, open.NextURI, "")
		if noError(t, err); reply.Status != http.StatusNoContent {
			t.Errorf("a cancel got %d", reply.Status)
		}

		noError(t, unix.Prlimit(s.PID(), unix.RLIMIT_FSIZE, &roomy, nil))
		s.awaitReadiness(t, http.StatusOK)
	}
	l.stop()
	s.checkAftermath(t)
	if gaps := s.Events(t, "journal_gap"); len(gaps) < 3 {
		t.Errorf("the journal tells of %d outages, want 3", len(gaps))
	}
}

func TestAGatewayStopsOnAFullDisk(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{})
	ann := s.as("ann", "reader")
	open := untilRows(t, ann)
	for range 4 { // the limit holds for the log too, which must stay the shorter file
		s.answers(t, ann)
	}
	journal, err := os.Stat(s.JournalFiles()[0])
	noError(t, err)
	full := uint64(journal.Size())
	noError(t, unix.Prlimit(s.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: full, Max: full}, nil))
	_, err = ann.Do(t.Context(), http.MethodDelete, open.NextURI, "")
	noError(t, err)

	mentions(t, s.Stop(), "exit status 1")
	if !regexp.MustCompile(`is not in the journal.*query_completed.*` + open.ID).MatchString(s.Log()) {
		t.Errorf("the log does not have the completion:\n%s", s.Log())
	}
}
