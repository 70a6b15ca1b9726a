package plan

import (
	"slices"

	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// renamings handles RENAME TO, of a schema, table or view.
type renamings struct{ ddl }

func (h renamings) rename(n *syntax.Rename) handler {
	return handler{
		authorize: func() error { return h.requireRename(n.Kind) },
		check: func() error {
			return inOrder(
				func() error { return h.checkRulesHaveColumns(h.st.affected()) },
				func() error { return h.checkMissing(n.IfExists) },
				h.checkRename,
				func() error { return h.noteDisplaced(h.st.affected()) })
		},
		complete: h.ownershipChange(func(e *ownership.Effect) error {
			if isMissing(h.st.Target) {
				return nil
			}
			e.Verb, e.NewName, e.Hides = ownership.Rename, new(governance.DataObject(h.st.NewName)), h.snapshot.Model().IsPrivate(h.st.NewName)
			e.Copy = &copies.Change{From: &e.Object, Into: *e.NewName, Creates: true}
			if err := h.refuseInTransaction(e.Object); err != nil || !copies.Inside(h.snapshot.State(), e.Object) {
				return err
			}
			return h.refuseIfExists(h.st.NewName, "Target '%s' already exists")
		}),
		onContents: n.Kind == syntax.SchemaObject, redefines: itsObject,
	}
}

func (h renamings) requireRename(kind syntax.ObjectKind) error {
	if h.st.NewName == (schema.Name{}) {
		return h.st.Err
	}
	action := policy.Action{Operation: renames[kind].op, Resource: named(h.st.Object), Target: named(h.st.NewName)}
	h.action = action
	return h.require(action, "%s %s to %s", renames[kind].words, h.st.Object, h.st.NewName)
}

// checkRename keeps protections with their data. Rules go by name, and a
// statement that was decided under a name may start minutes later.
func (h renamings) checkRename() error {
	for _, read := range h.st.affected() {
		newName := h.st.NewName
		if read != h.st.Target {
			newName.Object = read.Name.Object
		}
		follows, err := h.protectionsFollow(read, newName)
		if err != nil && read == h.st.Target {
			return err
		}
		if !follows {
			return h.st.unsupported("What is hidden from you in '%s' would not stay hidden under the new name. "+
				"Create a copy, or ask someone who sees all of it", h.st.Object)
		}
		if h.losesProtection(read, newName) {
			return refuseLostProtection(h.st.Object.String())
		}
	}
	return nil
}

// getsPrivateName reports whether the statement gives its target a private name, under which it keeps its rules.
func (h renamings) getsPrivateName(read *resolve.Read) bool {
	return h.usesGrants() && h.engine.Store() != nil && read == h.st.Target && h.snapshot.Model().IsPrivate(h.st.NewName)
}

// losesProtection reports whether a table would be less protected, for anyone, under a new name.
func (h renamings) losesProtection(read *resolve.Read, to schema.Name) bool {
	snapshot := h.snapshot
	return h.usesGrants() && !h.getsPrivateName(read) && slices.ContainsFunc(h.ruleNames(read), func(from schema.Name) bool {
		return snapshot.RenameCheck().TableLosesProtection(from, to, read.Table.ColumnNames())
	})
}

func (h renamings) protectionsFollow(read *resolve.Read, to schema.Name) (bool, error) {
	if read.Err != nil {
		return false, h.st.lookupError(read, nil)
	}
	if read.Trusted || read.Base != nil {
		return false, nil
	}
	if read.View != nil && !rewrite.HasInvokerMarker(read.Table.View) {
		if g, err := h.guards.guardView(read, read.View, route{}); err != nil || g.HasProtectedBase {
			return false, err
		}
	}
	if model := h.snapshot.Model(); h.usesGrants() && model.ReleasesMore(read.Name, to) {
		if inherits, err := h.ask.Inherits(h.ctx, read.Name); inherits || err != nil {
			return false, err
		}
	}
	filters, masks, err := h.rules.rulesOf(read, route{own: true}) // else what it inherits follows it
	if err != nil || h.getsPrivateName(read) && read.Redirected == nil {
		return err == nil, err
	}
	newFilters, newMasks, err := h.rules.rulesOn(policy.Read{Table: to, Columns: read.Table.Columns, Own: true})
	if err != nil {
		return false, err
	}
	lost := slices.ContainsFunc(filters, func(old tableRule) bool {
		return !slices.ContainsFunc(newFilters, func(filter policy.Expression) bool { return filter.SQL == old.SQL })
	})
	return !lost && slices.EqualFunc(masks, newMasks, func(old tableRule, mask policy.Expression) bool { return old.SQL == "" || old.SQL == mask.SQL }), nil
}
