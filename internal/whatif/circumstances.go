package whatif

import (
	"slices"

	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

// Circumstances are what all the callers that Who makes up have in common.
type Circumstances struct {
	// Purpose is that of their sessions. A caller who may not name it reads nothing.
	Purpose string
	// Client and Groups are in the token of each person.
	Client string
	Groups []string
}

func (c Circumstances) apply(caller *identity.Principal) *identity.Principal {
	caller.Session.Purpose, caller.Client = c.Purpose, caller.Name
	if caller.Type == identity.User {
		caller.Client, caller.Groups = c.Client, slices.Concat(caller.Groups, c.Groups)
	}
	return caller
}

func (c Circumstances) session() upstream.Session {
	if c.Purpose == "" {
		return upstream.Session{}
	}
	return upstream.Session{Properties: map[string]string{plan.PurposeProperty: c.Purpose}}
}
