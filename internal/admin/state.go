package admin

import (
	"context"
	"time"

	"sluice/internal/authz"
	"sluice/internal/execute"
	"sluice/internal/store"
	"sluice/internal/upstream"
)

const probeTimeout = 5 * time.Second

// Replica is a gateway that uses this store, or did in the last 30 days.
type Replica struct {
	store.Replica
	Alive bool `json:"alive"`
	This  bool `json:"this" doc:"It is the one that answers."`
}

// Trino is the cluster behind the gateway.
type Trino struct {
	Error string `json:"error,omitempty" doc:"Why it cannot be asked."`
	Nodes []Node `json:"nodes" nullable:"false"`
}

// Node is one of Trino's.
type Node struct {
	ID          string `json:"id"`
	Version     string `json:"version"`
	State       string `json:"state"`
	Coordinator bool   `json:"coordinator"`
}

// State is how the gateway that answers is doing.
type State struct {
	Replica string    `json:"replica"`
	Version string    `json:"version"`
	Started time.Time `json:"started"`

	Policy         string `json:"policy" enum:"built-in,custom"`
	PolicyRevision string `json:"policy_revision"`
	StoreSequence  int64  `json:"store_sequence" doc:"The number of the last change."`
	// Troubles is empty while all is well.
	Troubles map[string]string `json:"troubles" doc:"By part: policy, store or journal."`

	Settings       store.Settings `json:"settings"`
	Running        int            `json:"running"`
	Waiting        int            `json:"waiting"`
	Grants         int            `json:"grants"`
	PendingExports int            `json:"pending_exports"`
	Unshipped      uint64         `json:"unshipped" doc:"Audit events that Loki lacks."`
	RetentionOver  []string       `json:"retention_over,omitempty" doc:"The archived projects whose retention has ended."`
}

func (a *API) stateRoutes() {
	handle(a, "GET /api/cluster/replicas", "List replicas", ops, func(c *call, in *Paging) (Page[Replica], error) {
		replicas, err := a.Store.Replicas(c.ctx)
		if err != nil {
			return Page[Replica]{}, err
		}
		own, byName := a.Journal.Status().Replica, map[string]Replica{}
		for _, r := range replicas {
			byName[r.Name] = Replica{r, r.Alive(), r.Name == own}
		}
		return pageOfMap(*in, byName)
	})
	handle(a, "GET /api/cluster/trino", "Describe Trino", ops, describeTrino)
	handle(a, "GET /api/ops/state", "Describe this gateway", access{tier: authz.Ops, inOutage: true}, describeState)
}

func describeTrino(c *call, _ *struct{}) (Trino, error) {
	ctx, cancel := context.WithTimeout(c.ctx, probeTimeout)
	defer cancel()
	trino := Trino{Nodes: []Node{}}
	result, err := c.api.Trino.Rows(ctx, upstream.Session{}, "SELECT node_id, node_version, state, CAST(coordinator AS varchar) FROM system.runtime.nodes ORDER BY 1")
	if err != nil {
		trino.Error = err.Error()
	}
	for _, row := range result.Texts() {
		trino.Nodes = append(trino.Nodes, Node{row[0], row[1], row[2], row[3] == "true"})
	}
	return trino, nil
}

func describeState(c *call, _ *struct{}) (State, error) {
	a, journal := c.api, c.api.Journal.Status()
	state := State{
		Replica: journal.Replica, Version: a.Version, Started: a.started,
		Policy: c.Snapshot().Name(), PolicyRevision: c.Snapshot().Revision(), StoreSequence: c.state.Sequence(), Troubles: map[string]string{},
		Settings: c.state.Settings(), Grants: c.state.Grants().Len(), PendingExports: len(pendingExports(c.state)),
		Unshipped: journal.Unshipped, RetentionOver: pastRetention(c.state),
	}
	state.Running, state.Waiting = Load(a.Pipeline)
	for part, err := range map[string]error{"policy": a.Engine.Stale(), "store": a.Store.Trouble(), "journal": a.Journal.Healthy()} {
		if err != nil {
			state.Troubles[part] = err.Error()
		}
	}
	return state, nil
}

// Load counts the open queries of this gateway.
func Load(pipeline *execute.Pipeline) (running, waiting int) {
	open := pipeline.Running()
	for _, q := range open {
		if q.Waiting {
			waiting++
		}
	}
	return len(open) - waiting, waiting
}

func pastRetention(v store.View) (projects []string) {
	for id, setup := range setups.All(v) {
		if setup.retentionOver() {
			projects = append(projects, id)
		}
	}
	return projects
}
