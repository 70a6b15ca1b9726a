package plan

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// writes handles the statements that add, change or remove the rows of a table.
type writes struct{ *planning }

func (h writes) insert() handler { return h.write(h.requiring(inserts), h.checkOverwrite) }

func (h writes) update() handler { return h.write(h.requireUpdate, nil) }

func (h writes) delete() handler { return h.write(h.requiring(deletes), nil) }

func (h writes) merge(n *syntax.Merge) handler {
	has := func(action syntax.MergeAction) bool {
		return slices.ContainsFunc(n.Cases, func(c *syntax.MergeCase) bool { return c.Action == action })
	}
	var questions []func() error
	var check func(*rewrite.Guard) error
	if has(syntax.MergeInsert) {
		questions, check = append(questions, h.requiring(inserts)), h.checkOverwrite
	}
	if has(syntax.MergeDelete) {
		questions = append(questions, h.requiring(deletes))
	}
	if has(syntax.MergeUpdate) {
		questions = append(questions, h.requireUpdate)
	}
	return h.write(func() error { return inOrder(questions...) }, check)
}

// maintenance holds the table procedures that leave every row as it is.
var maintenance = []string{"optimize", "optimize_manifests", "expire_snapshots", "remove_orphan_files", "drop_extended_stats"}

// execute handles ALTER TABLE EXECUTE.
func (h writes) execute(n *syntax.TableExecute) handler {
	name := n.Procedure.Name
	authorize := h.requiring(operation{policy.ExecuteTableProcedure, "execute table procedure " + name + " on"},
		func(a *policy.Action) { a.Resource.Procedure = strings.ToUpper(name) })
	procedure := h.write(authorize, func(g *rewrite.Guard) error {
		if len(g.Filters) > 0 || g.Protects() && !slices.Contains(maintenance, name) {
			return h.st.unsupported("%s acts on all of '%s', part of which is hidden from you. Ask someone who sees all of it", name, h.st.Object)
		}
		return nil
	})
	procedure.reportsReads = false
	return procedure
}

// write returns the handler of any write. checkTarget may be nil.
func (h writes) write(authorize func() error, checkTarget func(*rewrite.Guard) error) handler {
	return handler{
		authorize: authorize, check: func() error { return h.guardWrite(checkTarget) }, complete: ddl(h).ownershipChange(inheritance{planning: h.planning}.describeWrite),
		reportsReads: true, writesRows: true, results: toObject,
	}
}

func (h writes) requireUpdate() error {
	columns := h.st.Write.Assigned
	return h.requireOn(operation{policy.UpdateTableColumns, "update columns [" + strings.Join(columns, ", ") + "] in table"},
		func(a *policy.Action) { a.Resource.Columns = columns })
}

func (h writes) guardWrite(checkTarget func(*rewrite.Guard) error) error {
	target := h.st.Target
	if target.Table.View != nil || target.Base != nil {
		return h.st.unsupported("Only a table can be written to, and '%s' is not one", target.Name)
	}
	// Trino's plugin counts a table procedure as a read, even if it names no column.
	if _, executes := h.st.Node.(*syntax.TableExecute); len(target.Used()) > 0 || executes && !h.usesGrants() {
		if err := h.guards.requireSelect(target); err != nil {
			return err
		}
	}
	g, err := h.guards.guard(target, route{})
	if err != nil {
		return err
	}
	h.decided.Protected = h.decided.Protected || g.Protects()
	if err = inOrder((searches{h.guards}).placeAll, h.checkPicks); err == nil && checkTarget != nil {
		err = checkTarget(g)
	}
	if err != nil || len(g.Filters) == 0 {
		return err
	}
	if err := h.spellTypes(g.Filters); err != nil {
		return err
	}
	if h.st.Write == nil {
		h.decided.Checks = g.Filters
		return nil
	}
	h.filtersWrite = true
	return cmp.Or(h.checkPartitionWrite(g), h.guards.findRepeatable())
}

// checkPartitionWrite refuses what Hive could do only by changing single rows. Hive
// itself refuses that only if a partition matches, which may be a hidden one.
func (h writes) checkPartitionWrite(g *rewrite.Guard) error {
	table := h.st.Target.Table
	if table.Partitioning == nil || table.Transactional {
		return nil
	}
	connector, err := h.catalog.Connector(h.ctx, table.Name.Catalog)
	if err != nil {
		return lookupFailed(err)
	}
	splits := slices.ContainsFunc(g.Filters, func(filter *rewrite.Rule) bool {
		return filter.Joins() || slices.ContainsFunc(table.Columns, func(c schema.Column) bool {
			return filter.Reads(c.Name) && !slices.Contains(table.Partitioning, c.Name)
		})
	})
	if connector == "hive" && splits {
		return h.st.unsupported("Hive changes only whole partitions of '%s', and your row filter on it does not go by its partition keys alone. Ask someone who sees all of it", table.Name)
	}
	return nil
}

// checkPicks refuses to pick rows by a masked column of the target. The stored
// value may not be tested, and the mask would match no row, or the wrong ones.
func (h writes) checkPicks() error {
	var column string
	picks := h.st.Tested.Has(func(c *resolve.Column) bool {
		picks := c.Read.Name == h.st.Object && h.decided.IsMasked(c) && !(searches{h.guards}).isOnlySearched(c)
		if picks {
			column = cmp.Or(column, c.Name)
		}
		return picks
	})
	if picks {
		return h.st.unsupported("Column '%s' of '%s' is masked for you, so a write to that table cannot pick its rows by it. Pick them by another column", column, h.st.Object)
	}
	return nil
}

// spellTypes looks up what a new value must be cast to before a filter tests
// it. Trino stores a row's fields by position, whatever they are called.
func (h writes) spellTypes(filters []*rewrite.Rule) error {
	for _, c := range h.st.Target.Table.Columns {
		typ := c.Type
		if strings.Contains(typ, "row(") && slices.ContainsFunc(filters, func(filter *rewrite.Rule) bool { return filter.Reads(c.Name) }) {
			var err error
			if typ, err = h.catalog.FreshColumnType(h.ctx, h.st.Object, c.Name); err != nil {
				return lookupFailed(err)
			}
		}
		h.decided.Types = with(h.decided.Types, c.Name, typ)
	}
	return nil
}

// upserting holds the connectors whose INSERT replaces a row that has the same key.
var upserting = []string{"accumulo", "cassandra", "kudu", "phoenix", "phoenix5"}

const overwriteProperty = ".insert_existing_partitions_behavior"

// checkOverwrite refuses an INSERT that replaces rows, unless the caller sees all of the table and may delete from it.
func (h writes) checkOverwrite(g *rewrite.Guard) error {
	if !h.restricted {
		return nil
	}
	deletion := policy.Action{Operation: deletes.op, Resource: table(h.st.Object)}
	verdict, err := h.may(deletion)
	if err != nil || verdict.Allowed && !g.Protects() {
		return err
	}
	cause, err := h.overwrites()
	switch {
	case err != nil:
		return lookupFailed(err)
	case cause == "":
		return nil
	case !g.Protects():
		return deny(deletion, verdict, "Cannot delete from table %s, as an INSERT does because %s", h.st.Object, cause)
	}
	return h.st.unsupported("The statement could overwrite what is hidden from you in '%s', because %s. Ask someone who sees all of it", h.st.Object, cause)
}

// overwrites returns why an INSERT into the target replaces rows, or "".
func (h writes) overwrites() (cause string, err error) {
	catalog := h.st.Object.Catalog
	connector, err := h.catalog.Connector(h.ctx, catalog)
	if err != nil || slices.Contains(upserting, connector) {
		return "its connector replaces a row that has the same key", err
	}
	property := catalog + overwriteProperty
	behavior, err := h.catalog.SessionDefault(h.ctx, property)
	if behavior == "" {
		return "", err
	}
	s := h.session
	s.Properties, behavior = withoutProperty(s.Properties, property, behavior)
	// Sent in any case, so that no default of Trino's for this user or source can replace it.
	s.Properties = with(s.Properties, property, behavior)
	if strings.EqualFold(behavior, "APPEND") || strings.EqualFold(behavior, "ERROR") {
		return "", nil
	}
	return property + " is OVERWRITE", nil
}
