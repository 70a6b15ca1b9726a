package api

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"sluice/internal/testbed"
)

func TestACallersWorkKeepsToTheBudget(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Config: "memory: 256MB"})
	s.carol.Must(t, firstName)
	draft := s.ada.create(t, "/api/drafts", draftOf(object{"kind": "rule", "value": hidingSegments(object{})}))

	// Together these need several times a caller's share, so they wait for each other.
	var calls sync.WaitGroup
	for range 8 {
		for _, path := range []string{draft + "/what-if", "/api/events", "/api/events/tally"} {
			calls.Go(func() {
				if a, err := s.ada.try(t, "GET "+path, nil); err != nil || a.status != http.StatusOK {
					t.Errorf("%s: %v %s", path, err, a.body)
				}
			})
		}
	}
	calls.Wait()

	// The longest statement is still decided, though its estimate is more than the whole share.
	page, err := s.carol.Submit(t.Context(), "SELECT 1 IN (1"+strings.Repeat(",1", 499_990)+")")
	if noError(t, err); page.Error != nil {
		t.Error(page.Error)
	}
	testbed.Eventually(t, "the memory and the processors are given back", func() bool {
		_, metrics := s.Get(t, "/metrics")
		return strings.Contains(metrics, `sluice_budget_used{allowance="working_bytes"} 0`) &&
			strings.Contains(metrics, `sluice_budget_used{allowance="large_requests"} 0`) && strings.Contains(metrics, `sluice_budget_used{allowance="processors"} 0`)
	})
}
