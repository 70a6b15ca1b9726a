package plan

import (
	"sluice/internal/audit"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
)

// maxTraceSteps bounds the time and the size of lineage, which can be the
// product of a statement's outputs and its sources.
const maxTraceSteps = 20_000

// lineage returns the sources of each value that a statement returns or, into a table, writes, and those that it tests.
func lineage(st *statement, decided *rewrite.Decisions, into string) (outputs []audit.Output, tested audit.Sources) {
	t := &tracing{Tracer: resolve.Tracer{Masked: decided.IsMasked}}
	for i, result := range st.Results {
		flows := []*resolve.Flow{result.Flow}
		last := t.Steps > maxTraceSteps
		if last { // the rest go together
			for _, further := range st.Results[i+1:] {
				flows = append(flows, further.Flow)
			}
			result.Name = "*"
		}
		if sources := t.sources(flows...); len(sources.Clear)+len(sources.Masked) > 0 {
			outputs = append(outputs, audit.Output{Table: into, Column: result.Name, Sources: sources})
		}
		if last {
			break
		}
	}
	return outputs, t.sources(&st.Tested)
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
