package query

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

// This file guards the rows that a statement adds, changes or removes.

// writes reports whether the statement changes the rows of its target.
func (p *planning) writes() bool {
	_, inserts := p.st.Node.(*syntax.Insert)
	return p.st.Target != nil && (inserts || p.st.Write != nil)
}

func (p *planning) guardWrite() error {
	target := p.st.Target
	if target.Table.View != nil || target.Base != nil {
		return p.unsupported("Only a table can be written to, and '%s' is not one", target.Name)
	}
	if len(target.Used()) > 0 {
		if err := p.requireSelect(target); err != nil {
			return err
		}
	}
	g, err := p.guard(target, route{})
	if err != nil {
		return err
	}
	p.decided.Protected = p.decided.Protected || g.Protects()
	if err := cmp.Or(p.vetPicks(), p.vetProcedure(g), p.vetOverwrite(g)); err != nil || len(g.Filters) == 0 {
		return err
	}
	if err := p.spellTypes(g.Filters); err != nil {
		return err
	}
	if p.st.Write == nil {
		p.decided.Checks = g.Filters
		return nil
	}
	p.plan.Trail.filtersWrite = true
	return cmp.Or(p.vetPartitionWrite(g), p.findRepeatable())
}

// vetPartitionWrite refuses what Hive could do only by changing single rows. Hive
// itself refuses that only if a partition matches, which may be a hidden one.
func (p *planning) vetPartitionWrite(g *rewrite.Guard) error {
	table := p.st.Target.Table
	if table.Partitioning == nil || table.Transactional {
		return nil
	}
	connector, err := p.catalog.Connector(p.ctx, table.Name.Catalog)
	if err != nil {
		return lookupFailed(err)
	}
	splits := slices.ContainsFunc(g.Filters, func(filter *rewrite.Rule) bool {
		return filter.Joins() || slices.ContainsFunc(table.Columns, func(c schema.Column) bool {
			return filter.Reads(c.Name) && !slices.Contains(table.Partitioning, c.Name)
		})
	})
	if connector == "hive" && splits {
		return p.unsupported("Hive changes only whole partitions of '%s', and your row filter on it does not go by its partition keys alone. Ask someone who sees all of it", table.Name)
	}
	return nil
}

// vetPicks refuses to pick rows by a masked column of the target. The stored
// value may not be tested, and the mask would match no row, or the wrong ones.
func (p *planning) vetPicks() error {
	var column string
	picks := p.st.Tested.Has(func(c *resolve.Column) bool {
		column = c.Name // Has stops at the first that passes
		return c.Read.Name == p.st.Object && p.decided.IsMasked(c)
	})
	if picks {
		return p.unsupported("Column '%s' of '%s' is masked for you, so a write to that table cannot pick its rows by it. Pick them by another column", column, p.st.Object)
	}
	return nil
}

// maintenance holds the table procedures that leave every row as it is.
var maintenance = []string{"optimize", "optimize_manifests", "expire_snapshots", "remove_orphan_files", "drop_extended_stats"}

func (p *planning) vetProcedure(g *rewrite.Guard) error {
	n, executes := p.st.Node.(*syntax.TableExecute)
	if executes && (len(g.Filters) > 0 || g.Protects() && !slices.Contains(maintenance, n.Procedure.Name)) {
		return p.unsupported("%s acts on all of '%s', part of which is hidden from you. Ask someone who sees all of it", n.Procedure.Name, p.st.Object)
	}
	return nil
}

// spellTypes looks up what a new value must be cast to before a filter tests
// it. Trino stores a row's fields by position, whatever they are called.
func (p *planning) spellTypes(filters []*rewrite.Rule) error {
	for _, c := range p.st.Target.Table.Columns {
		typ := c.Type
		if strings.Contains(typ, "row(") && slices.ContainsFunc(filters, func(filter *rewrite.Rule) bool { return filter.Reads(c.Name) }) {
			var err error
			if typ, err = p.catalog.FreshColumnType(p.ctx, p.st.Object, c.Name); err != nil {
				return lookupFailed(err)
			}
		}
		p.decided.Types = with(p.decided.Types, c.Name, typ)
	}
	return nil
}

// guardNewRows holds the rows of CREATE TABLE AS to the filters of the new table's name.
func (p *planning) guardNewRows() error {
	filters, err := p.ask.RowFilters(p.ctx, policy.Read{Table: p.st.Object})
	if err != nil || len(filters) == 0 {
		return err
	}
	if p.st.Output == nil {
		return p.unsupported("The new table has a row filter, and the gateway cannot tell which columns it will have. List them after its name")
	}
	future := &schema.Table{Name: p.st.Object}
	for _, name := range p.st.Output {
		future.Columns = append(future.Columns, schema.Column{Name: name})
	}
	record := p.recordRead(&resolve.Read{Name: future.Name}, route{})
	for _, filter := range filters {
		rule, err := p.compile(ruleKey{table: future, sql: filter.SQL}, future.Name)
		if err != nil {
			return err
		}
		p.decided.Checks, p.decided.Protected = append(p.decided.Checks, rule), true
		recordFilter(record, filter)
	}
	return nil
}
