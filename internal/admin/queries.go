package admin

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/execute"
	"sluice/internal/governance"
	"sluice/internal/workflow"
)

// Query is one that runs or waits.
type Query struct {
	ID        string             `json:"id"`
	Owner     governance.Grantee `json:"owner"`
	Actor     string             `json:"actor,omitempty" doc:"The service that runs it for its owner."`
	Client    string             `json:"client,omitempty"`
	Status    string             `json:"status" enum:"running,waiting"`
	SQL       string             `json:"sql,omitempty" doc:"Its start, as audited. It is missing if the replica that admitted it has stopped."`
	Submitted time.Time          `json:"submitted"`
}

// queries serves those that are open on any replica.
type queries struct {
	pipeline *execute.Pipeline
	audit    workflow.Audit
}

func (s queries) routes(r *router) {
	handle(r, "GET /api/queries", "List open queries", signedIn, s.list)
	handle(r, "GET /api/queries/{id}", "Read a query of your own, by its id or its request's", signedIn, s.read, heavy)
	handle(r, "DELETE /api/queries/{id}", "Cancel a query", signedIn, s.cancel)
}

func queryOf(r execute.Running) Query {
	q := Query{r.QueryID, r.Owner(), r.ActorID, r.SourceService, "running", r.SQL, r.Submitted.UTC()}
	if r.Waiting {
		q.Status = "waiting"
	}
	return q
}

func (s queries) list(c *workflow.Call, in *OwnedFilter) (Page[Query], error) {
	after, err := in.after()
	if err != nil {
		return Page[Query]{}, err
	}
	selection := execute.Selection{Owner: workflow.OwnerNamed(in.Owner), After: after, Limit: in.Limit + 1}
	if in.Status != "" {
		selection.Waiting = new(in.Status == "waiting")
	}
	if c.Tier < authz.Admin {
		selection.Owner = cmp.Or(selection.Owner, c.Self())
	}
	open, gaps := s.pipeline.OpenQueries(c.Ctx, string(c.Self()), selection)
	shown := map[string]Query{}
	for _, running := range open {
		if q := queryOf(running); (c.Tier >= authz.Admin || q.Owner == c.Self()) && (in.Status == "" || q.Status == in.Status) {
			shown[running.Key()] = q
		}
	}
	page, err := pageOfMap(in.Paging, shown, nil)
	page.Gaps = gaps
	return page, err
}

func (s queries) cancel(c *workflow.Call, in *Explained) (workflow.Meta, error) {
	var query execute.Running // zero if no replica has told of it
	if open, _ := s.pipeline.OpenQueries(c.Ctx, string(c.Self()), execute.Selection{QueryID: in.ID, Limit: 1}); len(open) > 0 {
		query = open[0]
	}
	if err := s.mayCancel(c, in.ID, query); err != nil {
		return workflow.Meta{}, err
	}
	if err := s.pipeline.Stop(c.Ctx, cmp.Or(query.QueryID, in.ID), query.Holder); errors.Is(err, execute.ErrNotOwner) {
		return workflow.Meta{}, workflow.NotFound("open query", in.ID)
	} else if err != nil {
		return workflow.Meta{}, err
	}
	// Afterwards, so that a full disk does not keep a query from being stopped.
	s.audit.Post(&audit.AdminChange{Subject: c.Subject, Action: "query.cancel", Reason: in.Reason, Changes: []audit.Delta{{Kind: "query", ID: in.ID}}})
	return workflow.Meta{ID: in.ID}, nil
}

func (s queries) mayCancel(c *workflow.Call, id string, query execute.Running) error {
	known := query.QueryID != ""
	switch {
	case known && query.Owner() == c.Self():
		return nil
	case c.Tier >= authz.Admin:
		return c.CheckScopes()
	case known:
		return workflow.NotOwnerError{What: "query", Owner: query.Owner()}
	}
	if may, err := s.pipeline.Planner().MayCancel(c.Ctx, c.Caller, id); may || err != nil { // its replica may have stopped
		return err
	}
	return problemf(http.StatusNotFound, "you have no open query %.100q", id)
}
