package plan

import (
	"sluice/internal/syntax"
)

// queries handles the statements that only read. What they read is guarded like any statement's.
type queries struct{ *planning }

func (h queries) query(n *syntax.RootQuery) handler {
	return handler{authorize: h.authorizeSession(n), check: none, complete: none, isQuery: true, reportsReads: true, results: toCaller}
}

func (h queries) showStats(n *syntax.ShowStats) handler {
	return handler{authorize: h.authorizeSession(n.Query), check: none, complete: none, showsStats: true, results: toCaller}
}

// authorizeSession asks about the properties of WITH SESSION. The query may be nil.
func (h queries) authorizeSession(query *syntax.RootQuery) func() error {
	return func() (err error) {
		for i := 0; err == nil && query != nil && i < len(query.Session); i++ {
			err = h.authorizeProperty(partsOf(query.Session[i].Name))
		}
		return err
	}
}
