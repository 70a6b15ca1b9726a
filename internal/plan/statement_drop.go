package plan

import (
	"slices"

	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// removals handles DROP and TRUNCATE, which must not destroy what is hidden from the caller.
type removals struct{ ddl }

func (h removals) drop(n *syntax.Drop) handler {
	return handler{
		authorize: h.requiring(drops[n.Kind], ofKind(n.Kind)),
		check: func() error {
			tables := slices.DeleteFunc(h.st.affected(), func(read *resolve.Read) bool { return !isStored(read) })
			return inOrder(
				func() error { return h.checkRulesHaveColumns(tables) },
				func() error { return h.checkMissing(n.IfExists) },
				func() error { return h.checkRemoval(n.Kind) },
				func() error { return h.noteDisplaced(h.st.affected()) })
		},
		complete: h.ownershipChange(func(e *ownership.Effect) error {
			if n.Kind == syntax.FunctionObject || isMissing(h.st.Target) {
				return nil
			}
			e.Verb, e.Kept = ownership.Drop, inheritance{planning: h.planning}.keptOfDropped()
			return h.refuseInTransaction(e.Object)
		}),
		onContents: n.Kind == syntax.SchemaObject && n.Cascade, redefines: itsObject,
	}
}

func (h removals) truncate() handler {
	return handler{
		authorize: h.requiring(operation{policy.TruncateTable, "truncate table"}),
		check: func() error {
			return inOrder(
				func() error { return h.checkRulesHaveColumns(h.st.affected()) },
				func() error { return h.checkMissing(false) },
				func() error { return h.checkRemoval(syntax.TableObject) })
		},
		complete: none,
	}
}

func (h removals) checkRemoval(kind syntax.ObjectKind) error {
	for _, read := range h.st.affected() {
		hides, err := h.destroysHidden(read, kind)
		if err != nil {
			return err
		}
		if read == h.st.Target {
			if hides {
				return h.st.unsupported("%s would destroy what is hidden from you in '%s'. Use DELETE, or ask someone who sees all of it", syntax.StatementName(h.st.Node), read.Name)
			}
			continue
		}
		verdict, err := h.may(policy.Action{Operation: drops[upstream.KindOf(read.Table)].op, Resource: table(read.Name)})
		if err != nil {
			return err
		}
		if hides || !verdict.Allowed {
			return h.st.unsupported("CASCADE would destroy something in '%s' that you may not drop, or that is hidden from you. "+
				"Drop the tables one by one", h.st.Object)
		}
	}
	return nil
}
