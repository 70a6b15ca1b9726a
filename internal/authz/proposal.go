package authz

import (
	"cmp"
	"encoding/json"
	"time"

	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// maxProposals is how many changes of one author may wait at once.
const maxProposals = 100

// Proposals are the changes that wait for a second approver, by any id.
var Proposals = store.Define[Proposal]("proposal")

// Proposal is a change that would widen its author's own access.
type Proposal struct {
	Author  governance.Grantee `json:"author"`
	Action  string             `json:"action"`
	Reason  string             `json:"reason,omitempty"`
	Created time.Time          `json:"created"`
	Edits   []store.Edit       `json:"edits"`
}

// propose keeps the edits for an approver, in place of making them.
func (c *Change) propose(edits []store.Edit) (id string, err error) {
	c.Reset()
	waiting := 0
	for _, other := range Proposals.All(c.Tx) {
		if other.Author == c.Self() {
			waiting++
		}
	}
	if waiting >= maxProposals {
		return "", Refusef(Conflict, "two_person", "%d changes of yours wait for an approver already; withdraw some", waiting)
	}
	id = store.NewID()
	Proposals.Put(c.Tx, id, Proposal{c.Self(), c.Event.Action, c.Event.Reason, time.Now().UTC(), edits})
	c.Event.Action = "propose " + c.Event.Action
	return id, nil
}

// Approve makes a change that waits. The approver must be someone else, who
// could have made it.
func (c *Change) Approve(id string) error {
	p, found := Proposals.Get(c.Tx, id)
	switch {
	case !found:
		return Refusef(NotFound, "", "there is no proposal %.100q", id)
	case p.Author == c.Self():
		return Refusef(Forbidden, "two_person", "nobody can approve their own change; ask someone else who could make it")
	}
	if err := c.MayApprove(p); err != nil {
		return err
	}
	Proposals.Delete(c.Tx, id)
	for _, e := range p.Edits {
		if c.Outdated(e) {
			return Refusef(Conflict, "outdated", "the %s %q has changed since this was proposed; reject it, and have it proposed again", e.Kind, e.ID)
		}
		c.Apply(e)
	}
	for _, e := range p.Edits { // another change may have closed the circle since
		if g, given := store.Grants.Get(c.Tx, e.ID); given && e.Kind == store.Grants.Name() {
			if err := c.checkCycle(&g); err != nil {
				return err
			}
		}
	}
	c.approved, c.Event.WidensOwnAccess, c.Event.ApprovedBy = true, true, string(c.Self())
	c.Event.Reason = cmp.Or(c.Event.Reason, p.Reason)
	return nil
}

// MayApprove refuses an actor who could not have made the change.
func (az *Authorizer) MayApprove(p Proposal) error {
	for _, e := range p.Edits {
		if err := az.mayEdit(e); err != nil {
			return err
		}
	}
	return nil
}

func (az *Authorizer) mayEdit(e store.Edit) error {
	const words = "approve this change"
	state := az.snapshot.State()
	var projects []string
	switch e.Kind {
	case store.Grants.Name():
		g, _ := store.Grants.Get(state, e.ID)
		_ = json.Unmarshal(e.Value, &g) // a revoke has none
		return az.requireManage(&g, words)
	case store.Releases.Name():
		return az.mayEditRelease(e)
	case store.Masks.Name():
		old, _ := store.Masks.Get(state, e.ID)
		projects = []string{old.Project}
	case store.Filters.Name():
		old, _ := store.Filters.Get(state, e.ID)
		projects = []string{old.Project}
	case store.Overrides.Name():
		old, _ := store.Overrides.Get(state, e.ID)
		projects = []string{old.Project}
	default:
		return az.Require(policy.AdministerServer, Server, words)
	}
	var now struct{ Project string }
	_ = json.Unmarshal(e.Value, &now)
	for _, project := range append(projects, now.Project) {
		if project == "" {
			continue
		}
		if err := az.Require(policy.ManageRules, governance.NamedObject(governance.ProjectObject, project), words); err != nil {
			return err
		}
	}
	return nil
}
