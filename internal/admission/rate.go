package admission

import (
	"sluice/internal/failure"
	"sluice/internal/identity"
)

// Two rates hold a caller's statements back: the gateway's, before any work is
// done on one, and the policy's, before Trino is asked about its names.

// Throttle is the gateway's rate.
type Throttle struct {
	statements *identity.Rate
	// records rations the events of the statements past it, or a flood would still fill the disk.
	records *identity.Rate
}

// NewThrottle returns one for so many statements a second from each caller.
func NewThrottle(perSecond int) Throttle {
	return Throttle{identity.NewRate(perSecond), identity.NewRate(1)}
}

// Take returns the refusal of a statement past the rate, or nil, and whether that refusal is to be audited.
func (t Throttle) Take(caller *identity.Principal) (refusal *failure.Error, record bool) {
	if t.statements.Allow(caller) {
		return nil, false
	}
	return failure.New(failure.QueryRejected, "You are sending more than the gateway's limit of %d statements a second; slow down and try again",
		t.statements.PerSecond), t.records.Allow(caller)
}
