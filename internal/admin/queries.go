package admin

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/execute"
	"sluice/internal/governance"
	"sluice/internal/store"
	"sluice/internal/workflow"
)

// Query is one that runs or waits.
type Query struct {
	ID        string             `json:"id"`
	Owner     governance.Grantee `json:"owner"`
	Actor     string             `json:"actor,omitempty" doc:"The service that runs it for its owner."`
	Client    string             `json:"client,omitempty"`
	Status    string             `json:"status" enum:"running,waiting"`
	SQL       string             `json:"sql,omitempty" doc:"Its start, as audited. Only the gateway that admitted it has it."`
	Submitted time.Time          `json:"submitted"`
}

// queries serves those that are open on this replica.
type queries struct {
	pipeline *execute.Pipeline
	store    *store.Store
	audit    workflow.Audit
}

func (s queries) routes(r *router) {
	handle(r, "GET /api/queries", "List open queries", signedIn, s.list)
	handle(r, "DELETE /api/queries/{id}", "Cancel a query", signedIn, s.cancel)
}

func queryOf(r execute.Running) Query {
	q := Query{r.QueryID, governance.NewGrantee(r.SubjectType, r.SubjectID), r.ActorID, r.SourceService, "running", r.SQL, r.Submitted.UTC()}
	if r.Waiting {
		q.Status = "waiting"
	}
	return q
}

func (s queries) list(c *workflow.Call, in *OwnedFilter) (Page[Query], error) {
	owner, shown := workflow.OwnerNamed(in.Owner), map[string]Query{}
	for _, running := range s.pipeline.Running() {
		q := queryOf(running)
		if (c.Tier >= authz.Admin || q.Owner == c.Self()) && (owner == "" || q.Owner == owner) && (in.Status == "" || q.Status == in.Status) {
			shown[fmt.Sprintf("%016x%s", q.Submitted.UnixMilli(), q.ID)] = q
		}
	}
	page, err := pageOfMap(in.Paging, shown, nil)
	page.Gaps = s.otherReplicas(c)
	return page, err
}

func (s queries) otherReplicas(c *workflow.Call) []string {
	replicas, err := s.store.Replicas(c.Ctx)
	if err != nil {
		return []string{"the store cannot be read, so it is not known whether other replicas have queries"}
	}
	own, others := s.audit.Status().Replica, 0
	for _, replica := range replicas {
		if replica.Alive() && replica.Name != own {
			others++
		}
	}
	if others == 0 {
		return nil
	}
	return []string{fmt.Sprintf("this is one of %d replicas, and lists only the queries that it has served; any of them cancels a started query by its id", others+1)}
}

func (s queries) cancel(c *workflow.Call, in *Explained) (workflow.Meta, error) {
	if err := s.mayCancel(c, in.ID); err != nil {
		return workflow.Meta{}, err
	}
	if err := s.pipeline.Stop(c.Ctx, in.ID); errors.Is(err, execute.ErrNotOwner) {
		return workflow.Meta{}, workflow.NotFound("open query", in.ID)
	} else if err != nil {
		return workflow.Meta{}, err
	}
	// Afterwards, so that a full disk does not keep a query from being stopped.
	s.audit.Post(&audit.AdminChange{Subject: c.Subject, Action: "query.cancel", Reason: in.Reason, Changes: []audit.Delta{{Kind: "query", ID: in.ID}}})
	return workflow.Meta{ID: in.ID}, nil
}

func (s queries) mayCancel(c *workflow.Call, id string) error {
	open := s.pipeline.Running()
	i := slices.IndexFunc(open, func(r execute.Running) bool { return r.QueryID == id })
	switch {
	case i >= 0 && queryOf(open[i]).Owner == c.Self():
		return nil
	case c.Tier >= authz.Admin:
		return c.CheckScopes()
	case i >= 0:
		return workflow.NotOwnerError{What: "query", Owner: queryOf(open[i]).Owner}
	}
	if may, err := s.pipeline.Planner().MayCancel(c.Ctx, c.Caller, id); may || err != nil { // it may be another replica's
		return err
	}
	return problemf(http.StatusNotFound, "you have no open query %.100q", id)
}
