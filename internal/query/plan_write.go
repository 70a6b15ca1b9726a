package query

import (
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
	if len(g.Filters) == 0 {
		return nil
	}
	if err := p.spellTypes(g.Filters); err != nil {
		return err
	}
	if p.st.Write == nil {
		p.decided.Checks = g.Filters
		return nil
	}
	return p.findRepeatable()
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
