package plan

import (
	"errors"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// calls handles CALL.
type calls struct{ *planning }

var killQuery = schema.Name{Catalog: "system", Schema: "runtime", Object: "kill_query"}

func (h calls) call(n *syntax.Call) handler {
	execute := h.requiring(operation{policy.ExecuteProcedure, "execute procedure"}, asFunction)
	if h.st.Object != killQuery {
		onTable := func() error { return h.guards.requireForRoutine(h.st.Object, n.Args) }
		return handler{authorize: func() error { return inOrder(execute, onTable) }, check: none, complete: none, redefines: anything}
	}
	return handler{
		authorize: func() error { return inOrder(execute, func() error { return h.authorizeKill(n) }) },
		check:     none, complete: none, urgent: true,
	}
}

func (h calls) authorizeKill(n *syntax.Call) error {
	id, ok := h.st.textArgument(n.Args, 0, "query_id")
	if !ok {
		return h.st.unsupported("kill_query needs its query_id as a plain string, so that the gateway can tell whose query it is")
	}
	owner, onlyHere, err := h.queryOwner(h.ctx, id)
	if errors.Is(err, upstream.ErrUnknownQuery) {
		return NoSuchQuery(id)
	} else if err != nil {
		return err
	}
	// Behind a Trino Gateway, the call's own cluster need not be the query's.
	if (onlyHere || h.catalog.Cluster() != upstream.Cluster{}) && h.st.purpose == toRun {
		h.kills = id
	}
	verdict, err := mayKill(h.ctx, h.ask, h.caller, owner)
	if err != nil || verdict.Allowed {
		return err
	}
	return deny(policy.Action{Operation: policy.KillQueryOwnedBy}, verdict, "Cannot kill query")
}

// NoSuchQuery is Trino's answer to kill_query for an id that it does not know.
func NoSuchQuery(queryID string) *failure.Error {
	return failure.New(failure.NotFound, "Target query not found: %.200s", queryID)
}
