package signin

import (
	"errors"
	"fmt"
	"net/http"

	"sluice/internal/config"
	"sluice/internal/identity"
)

// maxFailedRequests is far above the rations of passwords, since a client learns
// only from a 401 that it must sign in again.
const maxFailedRequests = 3000

var errFlood = errors.New("Too many requests")

// flood counts each request against its caller or, if it has none, its address.
type flood struct {
	callers  *identity.Rate
	failures *ration
}

func newFlood(cfg config.Auth) flood {
	return flood{identity.NewRate(cfg.MaxRequestsPerSecond), newRation(maxFailedRequests)}
}

// check returns the refusal of a request past its rate, and sets its headers.
func (f flood) check(w http.ResponseWriter, req Request, failed error) error {
	switch {
	case failed == nil && !f.callers.Allow(req.Caller):
		w.Header().Set("Retry-After", "1")
		return fmt.Errorf("%w: the gateway's limit is %d a second for each caller; slow down and try again", errFlood, f.callers.PerSecond)
	case failed != nil && f.failures.take(source(req.ClientIP)) == nil:
		w.Header().Set("Retry-After", fmt.Sprint(rationPeriod.Seconds()))
		return fmt.Errorf("%w: %w (%w)", errFlood, ErrThrottled, failed)
	}
	return nil
}
