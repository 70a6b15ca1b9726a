package query

import (
	"slices"

	"sluice/internal/audit"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/syntax"
)

// This file writes into the audit event where an allowed statement's values go.

// maxTraceSteps bounds the time and the size of lineage, which can be the
// product of a statement's outputs and its sources.
const maxTraceSteps = 20_000

func (p *planning) recordLineage() {
	p.recordPolicyColumns()
	into, moves := p.destination()
	if !moves {
		return
	}
	d, t := &p.plan.Decision, &tracing{Tracer: resolve.Tracer{Masked: p.decided.IsMasked}}
	for i, result := range p.st.Results {
		flows := []*resolve.Flow{result.Flow}
		last := t.Steps > maxTraceSteps
		if last { // the rest go together
			for _, further := range p.st.Results[i+1:] {
				flows = append(flows, further.Flow)
			}
			result.Name = "*"
		}
		if sources := t.sources(flows...); len(sources.Clear)+len(sources.Masked) > 0 {
			d.Lineage = append(d.Lineage, audit.Output{Table: into, Column: result.Name, Sources: sources})
		}
		if last {
			break
		}
	}
	d.Tested = t.sources(&p.st.Tested)
}

// destination returns the table that the statement's results are written to,
// or "" if the caller gets them, and whether any value moves at all.
func (p *planning) destination() (table string, moves bool) {
	switch n := p.st.Node.(type) {
	case *syntax.RootQuery, *syntax.ShowStats:
		return "", p.purpose == toRun
	case *syntax.CreateView:
		moves = n.Kind == syntax.MaterializedViewObject
	case *syntax.CreateTableAsSelect:
		moves = !n.NoData
	default:
		moves = p.writes()
	}
	return p.st.Object.String(), moves && (p.purpose == toRun || p.purpose == toProfile)
}

type tracing struct {
	resolve.Tracer
	read  *resolve.Read
	table string // the name of read
}

func (t *tracing) sources(flows ...*resolve.Flow) (s audit.Sources) {
	t.Trace(func(c *resolve.Column, masked bool) {
		if c.Read != t.read {
			t.read, t.table = c.Read, c.Read.Name.String()
		}
		if name := audit.ColumnName(t.table, c.Name); masked {
			s.Masked = append(s.Masked, name)
		} else {
			s.Clear = append(s.Clear, name)
		}
	}, flows...)
	return audit.Sources{Clear: union(nil, s.Clear), Masked: union(nil, s.Masked)}
}

// recordPolicyColumns notes the columns that masks and filters read and the statement does not.
func (p *planning) recordPolicyColumns() {
	for read, g := range p.decided.Guards {
		rules := g.Rules()
		if len(rules) == 0 {
			continue
		}
		var columns []string
		for _, c := range read.Columns {
			if !c.Used && slices.ContainsFunc(rules, func(rule *rewrite.Rule) bool { return rule.Reads(c.Name) }) {
				columns = append(columns, c.Name)
			}
		}
		if len(columns) == 0 {
			continue
		}
		for t := range p.recordsOf(read.Name.String()) {
			if len(t.Filters)+len(t.Masks) > 0 {
				unread := slices.DeleteFunc(slices.Clone(columns), func(c string) bool { return slices.Contains(t.Columns, c) })
				t.PolicyColumns = union(t.PolicyColumns, unread)
			}
		}
	}
}
