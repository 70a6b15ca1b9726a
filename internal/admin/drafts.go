package admin

import (
	"cmp"

	"sluice/internal/authz"
	"sluice/internal/workflow"
)

// Comparison is the input of a diff.
type Comparison struct {
	Ref
	Revision int `query:"revision" minimum:"0" doc:"The newest by default."`
	Against  int `query:"against" minimum:"0" doc:"Another revision. By default it is compared with the policy in force."`
}

// Diff is what a draft would change.
type Diff struct {
	workflow.Comparison
	Refusal *Problem `json:"refusal,omitempty" doc:"Why applying it would fail."`
}

// Reviewed is the input that says which version of a draft is meant.
type Reviewed struct {
	Version int64 `json:"version,omitempty" minimum:"0" doc:"The one that was read; here or in If-Match."`
}

func draftRoutes(r *router) {
	ownedRoutes(r, workflow.Drafts)
	handle(r, "POST /api/drafts", "Create a draft", signedIn, func(c *workflow.Call, in *struct{ Body workflow.Draft }) (workflow.Draft, error) {
		return workflow.CreateDraft(c, in.Body.DraftText, "")
	}, creates, heavy)
	handle(r, "POST /api/drafts/{id}/copy", "Copy a draft", signedIn, func(c *workflow.Call, in *Ref) (workflow.Draft, error) {
		original, err := workflow.Drafts.Read(c, in.ID)
		if err != nil {
			return original, err
		}
		return workflow.CreateDraft(c, original.DraftText, in.ID)
	}, creates)
	handle(r, "PUT /api/drafts/{id}", "Change a draft", signedIn, func(c *workflow.Call, in *Update[workflow.Draft]) (workflow.Draft, error) {
		return workflow.ChangeDraft(c, in.ID, in.Body.DraftText, in.Reason, in.expected(in.Body.Version))
	}, heavy)
	handle(r, "GET /api/drafts/{id}/versions", "List a draft's revisions", signedIn, func(c *workflow.Call, in *PageAt) (Page[workflow.DraftRevision], error) {
		revisions, err := workflow.Revisions(c, in.ID)
		return pageOfMap(in.Paging, revisions, err)
	})
	handle(r, "GET /api/drafts/{id}/diff", "Compare a draft", signedIn, func(c *workflow.Call, in *Comparison) (Diff, error) {
		compared, err := workflow.CompareDraft(c, in.ID, in.Revision, in.Against)
		if isRefusal(compared.Failure) {
			return Diff{compared, describe(compared.Failure)}, err
		}
		return Diff{Comparison: compared}, cmp.Or(err, compared.Failure)
	}, heavy)
	handle(r, "POST /api/drafts/{id}/apply", "Apply a draft", admins, func(c *workflow.Call, in *Update[*Reviewed]) (workflow.Draft, error) {
		return workflow.ApplyDraft(c, in.ID, in.Reason, in.expected(cmp.Or(in.Body, &Reviewed{}).Version))
	})
}

// Decision is the input that approves or rejects a request.
type Decision struct {
	Ref
	Body *workflow.Answer
}

// approvalRoutes are for what waits for someone else: requests for access, and proposals.
func approvalRoutes(r *router) {
	ownedRoutes(r, workflow.Requests)
	handle(r, "POST /api/requests", "Ask for access", signedIn, func(c *workflow.Call, in *struct{ Body workflow.Ask }) (workflow.Request, error) {
		return workflow.AskForAccess(c, in.Body)
	}, creates)
	handle(r, "POST /api/requests/{id}/approve", "Approve a request", signedIn, func(c *workflow.Call, in *Decision) (workflow.Request, error) {
		return workflow.DecideRequest(c, in.ID, true, *cmp.Or(in.Body, &workflow.Answer{}))
	})
	handle(r, "POST /api/requests/{id}/reject", "Reject a request", signedIn, func(c *workflow.Call, in *Decision) (workflow.Request, error) {
		return workflow.DecideRequest(c, in.ID, false, *cmp.Or(in.Body, &workflow.Answer{}))
	})

	handle(r, "GET /api/proposals", "List proposals", signedIn, func(c *workflow.Call, in *Paging) (Page[workflow.Proposal], error) {
		return pageOf(*in, authz.Proposals.All(c.State), func(id string, _ authz.Proposal) (*workflow.Proposal, error) {
			p, err := workflow.ReadProposal(c.Authorizer, id)
			if isRefusal(err) {
				return nil, nil
			}
			return &p, err
		})
	})
	handle(r, "GET /api/proposals/{id}", "Read one proposal", signedIn, func(c *workflow.Call, in *Ref) (workflow.Proposal, error) {
		return workflow.ReadProposal(c.Authorizer, in.ID)
	})
	handle(r, "POST /api/proposals/{id}/approve", "Approve a proposal", signedIn, func(c *workflow.Call, in *Explained) (workflow.Meta, error) {
		return workflow.Meta{ID: in.ID}, workflow.ApproveProposal(c, in.ID, in.Reason)
	})
	handle(r, "DELETE /api/proposals/{id}", "Reject or withdraw a proposal", signedIn, func(c *workflow.Call, in *Explained) (workflow.Meta, error) {
		return workflow.Meta{ID: in.ID}, workflow.DeleteProposal(c, in.ID, in.Reason)
	})
}
