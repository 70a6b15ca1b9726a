package plan

import (
	"slices"

	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/syntax"
)

// views handles CREATE VIEW and CREATE MATERIALIZED VIEW. How a view is read is in protect.go.
type views struct{ creations }

func (h views) createView(n *syntax.CreateView) handler {
	results := nowhere
	if n.Kind == syntax.MaterializedViewObject {
		results = toObject
	}
	return handler{
		authorize: func() error { return h.requireCreate(n.Kind, n.Properties) },
		check: func() error {
			return inOrder(h.checkReplace(n.Kind), func() error { return h.checkView(n) }, h.noteReplaced)
		},
		complete: h.ownershipChange(func(e *ownership.Effect) error {
			e.IsView = true
			if !h.decided.Invoker && n.Security != "INVOKER" {
				e.Definer = new(ownership.DefinerOf(h.caller))
			}
			return h.describeCreation(e, n.IfNotExists)
		}),
		results: results, redefines: itsObject,
	}
}

// checkView keeps a view from showing others more than its definer may pass on.
func (h views) checkView(n *syntax.CreateView) error {
	needed := selections(policy.CreateViewWithSelectFromColumns, readAsDefiner(h.st.Unit))
	for _, call := range h.st.Calls {
		name, err := h.guards.callee(call, route{})
		if err != nil {
			return err
		}
		if name.Parent() != builtin {
			resource := function(name)
			_, resource.TableFunction = call.Node.(*syntax.TableFunctionInvocation)
			needed = append(needed, policy.Action{Operation: policy.CreateViewWithExecuteFunction, Resource: resource})
		}
	}
	denied, _, err := h.firstDenied(needed)
	if err != nil {
		return err
	}
	if denied == nil && !h.decided.Protected {
		if n.Kind == syntax.MaterializedViewObject && slices.ContainsFunc(h.st.Reads, reachesInvokerMarker) {
			return h.refuseInvokerMarker()
		}
		return nil
	}
	why := "part of what it reads is hidden from you"
	if !h.decided.Protected {
		why = "you may not grant SELECT on what it reads"
	}
	if n.Kind == syntax.MaterializedViewObject {
		return h.st.unsupported("You cannot create this materialized view, because %s. Create a view or a table", why)
	}
	h.decided.Invoker = true
	if n.Security != "INVOKER" {
		h.notes.warn("The view is stored as SECURITY INVOKER, because %s: its readers need their own rights to its tables", why)
	}
	return nil
}
