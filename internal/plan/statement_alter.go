package plan

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"sluice/internal/copies"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// alterations handles the statements that change a table's columns, properties, comments or statistics.
type alterations struct{ ddl }

func (h alterations) addColumn(n *syntax.AddColumn) handler {
	return handler{
		authorize: h.requiring(operation{policy.AddColumn, "add a column to table"}),
		check: func() error {
			return inOrder(func() error { return h.rules.checkRulesFit(h.st.Object) }, func() error { return h.checkMissing(n.IfExists) })
		},
		complete: none, redefines: itsObject,
	}
}

var columnChanges = map[syntax.ColumnChange]operation{
	syntax.RenameColumn: {policy.RenameColumn, "rename a column in table"},
	syntax.DropColumn:   {policy.DropColumn, "drop a column from table"},
}

func (h alterations) alterColumn(n *syntax.AlterColumn) handler {
	return handler{
		authorize: h.requiring(cmp.Or(columnChanges[n.Change], operation{policy.AlterColumn, "alter a column for table"})),
		check: func() error {
			h.warnOfLosingRequiredColumn(n)
			return inOrder(
				func() error { return h.checkRulesHaveColumns(h.st.affected()) },
				func() error { return h.checkMissing(n.IfExists) },
				func() error { return h.checkColumnChange(n) })
		},
		complete: h.ownershipChange(func(e *ownership.Effect) error { return h.describeColumnChange(e, n) }), redefines: itsObject,
	}
}

func (h alterations) setProperties(n *syntax.SetProperties) handler {
	return handler{
		authorize: func() error { return h.requireWith(configures[n.Kind], n.Properties) },
		check:     func() error { return inOrder(h.checkExists, func() error { return h.checkProperties(n) }) },
		complete:  none, redefines: itsObject,
	}
}

func (h alterations) comment(n *syntax.Comment) handler {
	return handler{authorize: h.requiring(comments[n.Kind]), check: h.checkExists, complete: none, redefines: itsObject}
}

func (h alterations) analyze() handler {
	selectsAll := func() error {
		if target := h.st.Target; target.Table != nil {
			return h.require(selectFrom(target.Name, target.Table.ColumnNames()...), "ANALYZE (missing select privilege) table %s", target.Name)
		}
		return nil
	}
	return handler{authorize: h.requiring(inserts), check: func() error { return inOrder(h.checkExists, h.checkRowCount, selectsAll) }, complete: none}
}

func (h alterations) refresh(n *syntax.Refresh) handler {
	return handler{authorize: h.requiring(refreshes[n.Kind]), check: func() error { return inOrder(h.checkExists, h.checkRowCount) }, complete: none}
}

func (h alterations) checkExists() error { return h.checkMissing(false) }

func (h alterations) warnOfLosingRequiredColumn(n *syntax.AlterColumn) {
	if !h.usesGrants() || n.Change != syntax.DropColumn && n.Change != syntax.RenameColumn || len(n.Column.Parts) > 1 {
		return
	}
	snapshot, column := h.snapshot, n.Column.Parts[0].Name
	if slices.ContainsFunc(snapshot.Names(h.st.Object), func(table schema.Name) bool { return snapshot.Model().RequiresColumn(table, column) }) {
		h.notes.warn("A rule names column %s of %s, and refuses the table to those under it until the rule is removed or has if_exists: true", column, h.st.Object)
	}
}

func (h alterations) checkColumnChange(n *syntax.AlterColumn) error {
	if n.Change != syntax.RenameColumn && n.Change != syntax.DropColumn && n.Change != syntax.SetColumnType {
		return nil
	}
	g, err := h.guards.guardOf(h.st.Target)
	if err != nil {
		return err
	}
	column := n.Column.Parts[0].Name
	touches := len(g.Filters) > 0
	for masked, mask := range g.Masks {
		touches = touches || masked == column || mask.Reads(column)
	}
	if len(g.Masked) > 0 && n.Change == syntax.DropColumn {
		// Hive reads most formats by position, so each value would turn up under the next column's name.
		connector, err := h.catalog.Connector(h.ctx, h.st.Object.Catalog)
		if err != nil {
			return lookupFailed(err)
		}
		touches = touches || connector == "hive"
	}
	if touches {
		return h.st.unsupported("%s would change what is hidden from you in '%s'. Ask someone who sees all of it", n.Change, h.st.Object)
	}
	if snapshot := h.snapshot; h.usesGrants() && h.st.Target != nil && n.Change == syntax.RenameColumn && len(n.Column.Parts) == 1 &&
		slices.ContainsFunc(h.ruleNames(h.st.Target), func(table schema.Name) bool {
			return snapshot.RenameCheck().ColumnLosesProtection(table, column, n.NewName.Name)
		}) {
		return refuseLostProtection("column " + column + " of " + h.st.Object.String())
	}
	return nil
}

// describeColumnChange has what a copy inherits follow a column to its new name, and ends what is known of one that is dropped.
func (h alterations) describeColumnChange(e *ownership.Effect, n *syntax.AlterColumn) error {
	state, column := h.snapshot.State(), n.Column.Parts[0].Name
	renames := n.Change == syntax.RenameColumn && len(n.Column.Parts) == 1
	if isMissing(h.st.Target) || columnChanges[n.Change] == (operation{}) && n.Change != syntax.SetColumnType ||
		!copies.Inside(state, e.Object) && !(renames && copies.IsSource(state, h.st.Object)) {
		return nil
	}
	e.Verb, e.Copy = ownership.Write, &copies.Change{Into: e.Object, Updates: []copies.Update{{Sets: []string{column}}}}
	if renames {
		e.Copy.Renames = []string{column, n.NewName.Name}
	}
	return h.refuseInTransaction(e.Object)
}

// checkProperties refuses to partition or sort by a masked column. Files and the order of rows would then tell of its values.
func (h alterations) checkProperties(n *syntax.SetProperties) error {
	if n.Kind != syntax.TableObject || h.st.Target.Table == nil {
		return nil
	}
	_, masks, err := h.rules.rulesOf(h.st.Target, route{})
	if err != nil {
		return err
	}
	values, err := h.st.Properties(n.Properties)
	text := syntax.Fold(fmt.Sprint(values["partitioning"], values["sorted_by"]))
	for i, mask := range masks {
		name := h.st.Target.Columns[i].Name
		if mask.SQL != "" && regexp.MustCompile(`\W`+regexp.QuoteMeta(name)+`\W`).MatchString(text) {
			return h.st.unsupported("Column '%s' is masked for you, so you cannot partition or sort '%s' by it. Ask someone who sees all of it", name, h.st.Object)
		}
	}
	return err
}

// checkRowCount refuses the statements whose update count is that of all rows.
func (h alterations) checkRowCount() error {
	target := h.st.Target
	g, err := h.guards.guardOf(target)
	if err != nil || target.Table == nil {
		return err
	}
	if len(g.Filters) > 0 || g.HasProtectedBase && g.Expand {
		return h.st.unsupported("%s would count rows of '%s' that are hidden from you. Ask someone who sees all of it", syntax.StatementName(h.st.Node), target.Name)
	}
	if reachesInvokerMarker(target) {
		return h.refuseInvokerMarker()
	}
	return nil
}
