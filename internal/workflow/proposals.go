package workflow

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

// Waiting is an authz.Proposal, under a name that Meta does not have.
type Waiting authz.Proposal

// ReadProposal is for its author, admins, and those who could approve it.
func ReadProposal(az *authz.Authorizer, id string) (Proposal, error) {
	state := az.Snapshot().State()
	p, err := Find(state, authz.Proposals, id)
	if err != nil {
		return Proposal{}, err
	}
	own := p.Author == az.Self()
	no, err := refused(az.MayApprove(p))
	if no && !own && az.Tier < authz.Admin {
		err = NotOwnerError{"proposal", p.Author}
	}
	return Proposal{MetaOf(state, authz.Proposals, id), Waiting(p), !no && !own}, err
}

// ApproveProposal looks again for a new project's schema, which may have been made since it was proposed.
func ApproveProposal(c *Call, id, reason string) error {
	p, err := ReadProposal(c.Authorizer, id)
	if err != nil {
		return err
	}
	var taken error
	for _, e := range p.Edits {
		var setup Setup
		if e.Kind == setups.Name() && e.Version == 0 && json.Unmarshal(e.Value, &setup) == nil {
			taken = setup.checkSchemaIsFree(c)
		}
	}
	return decideProposal(c, id, "approve", reason, func(ch *authz.Change) error { return cmp.Or(ch.Approve(id), taken) })
}

// DeleteProposal rejects or withdraws one.
func DeleteProposal(c *Call, id, reason string) error {
	return decideProposal(c, id, "delete", reason, func(ch *authz.Change) error {
		authz.Proposals.Delete(ch.Tx, id)
		return nil
	})
}

func decideProposal(c *Call, id, verb, reason string, decide func(*authz.Change) error) error {
	return c.Apply("proposal."+verb, reason, func(ch *authz.Change) error {
		p, err := ReadProposal(ch.Authorizer, id)
		if err == nil && p.Author != ch.Self() {
			err = ch.CheckScopes()
		}
		if err != nil {
			return err
		}
		return decide(ch)
	})
}
