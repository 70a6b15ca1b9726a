package admin

import (
	"context"
	"time"

	"sluice/internal/authz"
	"sluice/internal/execute"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/workflow"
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

// cluster reports on this gateway, its replicas and Trino.
type cluster struct {
	store    *store.Store
	engine   *policy.Engine
	pipeline *execute.Pipeline
	trino    *upstream.Client
	audit    workflow.Audit
	version  string
	started  time.Time
}

func (s cluster) routes(r *router) {
	handle(r, "GET /api/cluster/replicas", "List replicas", ops, func(c *workflow.Call, in *Paging) (Page[Replica], error) {
		replicas, err := s.store.Replicas(c.Ctx)
		own, byName := s.audit.Status().Replica, map[string]Replica{}
		for _, r := range replicas {
			byName[r.Name] = Replica{r, r.Alive(), r.Name == own}
		}
		return pageOfMap(*in, byName, err)
	})
	handle(r, "GET /api/cluster/trino", "Describe Trino", ops, s.describeTrino)
	handle(r, "GET /api/ops/state", "Describe this gateway", access{tier: authz.Ops, inOutage: true}, s.describeState)
}

func (s cluster) describeTrino(c *workflow.Call, _ *struct{}) (Trino, error) {
	ctx, cancel := context.WithTimeout(c.Ctx, probeTimeout)
	defer cancel()
	trino := Trino{Nodes: []Node{}}
	result, err := s.trino.Rows(ctx, upstream.Session{}, "SELECT node_id, node_version, state, CAST(coordinator AS varchar) FROM system.runtime.nodes ORDER BY 1")
	if err != nil {
		trino.Error = err.Error()
	}
	for _, row := range result.Texts() {
		trino.Nodes = append(trino.Nodes, Node{row[0], row[1], row[2], row[3] == "true"})
	}
	return trino, nil
}

func (s cluster) describeState(c *workflow.Call, _ *struct{}) (State, error) {
	journal := s.audit.Status()
	state := State{
		Replica: journal.Replica, Version: s.version, Started: s.started,
		Policy: c.Snapshot().Name(), PolicyRevision: c.Snapshot().Revision(), StoreSequence: c.State.Sequence(), Troubles: map[string]string{},
		Settings: c.State.Settings(), Grants: c.State.Grants().Len(), PendingExports: len(workflow.PendingExports(c.State)),
		Unshipped: journal.Unshipped, RetentionOver: workflow.PastRetention(c.State),
	}
	state.Running, state.Waiting = Load(s.pipeline)
	for part, err := range map[string]error{"policy": s.engine.Stale(), "store": s.store.Trouble(), "journal": s.audit.Healthy()} {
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
