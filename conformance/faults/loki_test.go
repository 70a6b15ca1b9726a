//go:build faults

package faults

import (
	"fmt"
	"net/http"
	"testing"

	"sluice/internal/audit/lokitest"
	"sluice/internal/testbed"
)

func TestLokiFails(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{})
	l := s.startLoad(t, false, "reader")
	for _, status := range []int{http.StatusTooManyRequests, http.StatusBadRequest, http.StatusInternalServerError, http.StatusServiceUnavailable} {
		s.loki.Fail(status)
		pushes := s.loki.Pushes()
		testbed.Eventually(t, fmt.Sprint("pushes have got ", status), func() bool { return s.loki.Pushes() >= pushes+3 })
		awaitMore(t, "been answered", &l.answered, 2)
		s.awaitReadiness(t, http.StatusOK)
		if metric(t, s.Gateway, "sluice_audit_loki_lag_events") == 0 {
			t.Errorf("no lag shows while Loki answers %d", status)
		}

		stored := len(s.loki.Entries())
		s.loki.Fail(0)
		testbed.Eventually(t, "Loki takes events again", func() bool { return len(s.loki.Entries()) > stored })
	}
	l.stop()
	s.checkAftermath(t)
}

// After a 400 the shipper looks for the events to blame. If Loki recovers
// meanwhile, those that it has tried so far must not count as bad.
func TestLokiRecoversAtAnyMoment(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{})
	oscar := s.as("oscar", "reader")
	for refusals := range 12 {
		s.loki.Reject(func(lokitest.Entry) bool { refusals--; return refusals >= 0 })
		for range 3 {
			noError(t, s.trespass(t, oscar))
		}
		testbed.Eventually(t, "the shipper has caught up", func() bool { return metric(t, s.Gateway, "sluice_audit_loki_lag_events") == 0 })
	}
	s.checkAftermath(t)
}
