package admin

import (
	"cmp"
	"encoding/json"

	"sluice/internal/authz"
)

// Proposal is a change that would widen its author's own access, and waits for a second approver.
type Proposal struct {
	Meta
	Waiting
	MayApprove bool `json:"may_approve"`
}

// Waiting is a authz.Proposal, under a name that Meta does not have.
type Waiting authz.Proposal

func (a *API) proposalRoutes() {
	handle(a, "GET /api/proposals", "List proposals", signedIn, func(c *call, in *Paging) (Page[Proposal], error) {
		return pageOf(*in, authz.Proposals.All(c.state), func(id string, _ authz.Proposal) (*Proposal, error) {
			p, err := readProposal(c.Authorizer, id)
			if no, err := refused(err); no || err != nil {
				return nil, err
			}
			return &p, nil
		})
	})
	handle(a, "GET /api/proposals/{id}", "Read one proposal", signedIn, func(c *call, in *Ref) (Proposal, error) {
		return readProposal(c.Authorizer, in.ID)
	})
	handle(a, "POST /api/proposals/{id}/approve", "Approve a proposal", signedIn, approveProposal)
	handle(a, "DELETE /api/proposals/{id}", "Reject or withdraw a proposal", signedIn, decideProposal("proposal.delete", func(ch *authz.Change, id string) error {
		authz.Proposals.Delete(ch.Tx, id)
		return nil
	}))
}

// readProposal is for its author, admins, and those who could approve it.
func readProposal(j *authz.Authorizer, id string) (Proposal, error) {
	state := j.Snapshot().State()
	p, err := find(state, authz.Proposals, id)
	if err != nil {
		return Proposal{}, err
	}
	own := p.Author == j.Self()
	no, err := refused(j.MayApprove(p))
	if no && !own && j.Tier < authz.Admin {
		err = notOwner("proposal", p.Author)
	}
	return Proposal{metaOf(state, authz.Proposals, id), Waiting(p), !no && !own}, err
}

// approveProposal looks again for a new project's schema, which may have been made since it was proposed.
func approveProposal(c *call, in *Explained) (Meta, error) {
	p, err := readProposal(c.Authorizer, in.ID)
	if err != nil {
		return Meta{}, err
	}
	var taken error
	for _, e := range p.Edits {
		var setup Setup
		if e.Kind == setups.Name() && e.Version == 0 && json.Unmarshal(e.Value, &setup) == nil {
			taken = c.checkSchemaIsFree(setup)
		}
	}
	return decideProposal("proposal.approve", func(ch *authz.Change, id string) error { return cmp.Or(ch.Approve(id), taken) })(c, in)
}

func decideProposal(action string, decide func(*authz.Change, string) error) func(*call, *Explained) (Meta, error) {
	return func(c *call, in *Explained) (Meta, error) {
		return Meta{ID: in.ID}, c.apply(action, in.Reason, func(ch *authz.Change) error {
			p, err := readProposal(ch.Authorizer, in.ID)
			if err == nil && p.Author != ch.Self() {
				err = ch.CheckScopes()
			}
			if err != nil {
				return err
			}
			return decide(ch, in.ID)
		})
	}
}
