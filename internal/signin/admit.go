package signin

import (
	"context"
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/identity"
	"sluice/internal/store"
)

// admitter ends every way of signing in, so that none gets round a block or goes unrecorded.
type admitter struct {
	directory *identity.Directory
	records   *store.Store
	journal   audit.Journal
	failures  prometheus.Counter
	onSignIn  func(context.Context, *identity.Principal)
}

// conclude takes what the credentials have proved, or why they failed.
func (a *admitter) conclude(ctx context.Context, req identity.Origin, err error) (*identity.Principal, error) {
	if err == nil {
		err = admissible(a.records.State(), req.Caller)
	}
	if err != nil {
		a.record(req, err)
		return nil, err
	}
	a.onSignIn(ctx, req.Caller)
	if req.Caller.Type == identity.Service {
		service := *req.Caller // which other requests share
		service.Directory = a.directory
		return &service, nil
	}
	return req.Caller, nil
}

// admissible refuses a caller who is shut out, or has been since their credentials were issued.
func admissible(state *store.State, caller *identity.Principal) error {
	if why := state.Barred(caller.Name, caller.Client); why != "" {
		return errors.New(why)
	}
	if state.Revoked(caller.Name, caller.Client, caller.Issued) {
		return errRevoked
	}
	return nil
}

func (a *admitter) record(req identity.Origin, cause error) {
	a.failures.Inc()
	a.journal.Post(&audit.AuthFailure{Subject: req.Subject(), Reason: cause.Error()})
}
