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

func (a *API) queryRoutes() {
	handle(a, "GET /api/queries", "List open queries", signedIn, listQueries)
	handle(a, "DELETE /api/queries/{id}", "Cancel a query", signedIn, cancelQuery)
}

func queryOf(r execute.Running) Query {
	q := Query{r.QueryID, governance.NewGrantee(r.SubjectType, r.SubjectID), r.ActorID, r.SourceService, "running", r.SQL, r.Submitted.UTC()}
	if r.Waiting {
		q.Status = "waiting"
	}
	return q
}

func listQueries(c *call, in *OwnedFilter) (Page[Query], error) {
	owner, shown := ownerNamed(in.Owner), map[string]Query{}
	for _, running := range c.api.Pipeline.Running() {
		q := queryOf(running)
		if (c.Tier >= authz.Admin || q.Owner == c.Self()) && (owner == "" || q.Owner == owner) && (in.Status == "" || q.Status == in.Status) {
			shown[fmt.Sprintf("%016x%s", q.Submitted.UnixMilli(), q.ID)] = q
		}
	}
	page, err := pageOfMap(in.Paging, shown)
	page.Gaps = c.otherReplicas()
	return page, err
}

func (c *call) otherReplicas() []string {
	replicas, err := c.api.Store.Replicas(c.ctx)
	if err != nil {
		return []string{"the store cannot be read, so it is not known whether other replicas have queries"}
	}
	own, others := c.api.Journal.Status().Replica, 0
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

func cancelQuery(c *call, in *Explained) (Meta, error) {
	if err := c.mayCancel(in.ID); err != nil {
		return Meta{}, err
	}
	if err := c.api.Pipeline.Stop(c.ctx, in.ID); errors.Is(err, execute.ErrNotOwner) {
		return Meta{}, notFound("open query", in.ID)
	} else if err != nil {
		return Meta{}, err
	}
	// Afterwards, so that a full disk does not keep a query from being stopped.
	c.api.Journal.Post(&audit.AdminChange{Subject: c.Subject, Action: "query.cancel", Reason: in.Reason, Changes: []audit.Delta{{Kind: "query", ID: in.ID}}})
	return Meta{ID: in.ID}, nil
}

func (c *call) mayCancel(id string) error {
	open := c.api.Pipeline.Running()
	i := slices.IndexFunc(open, func(r execute.Running) bool { return r.QueryID == id })
	switch {
	case i >= 0 && queryOf(open[i]).Owner == c.Self():
		return nil
	case c.Tier >= authz.Admin:
		return c.CheckScopes()
	case i >= 0:
		return notOwner("query", queryOf(open[i]).Owner)
	}
	if may, err := c.api.Pipeline.Planner().MayCancel(c.ctx, c.Caller, id); may || err != nil { // it may be another replica's
		return err
	}
	return problemf(http.StatusNotFound, "you have no open query %.100q", id)
}
