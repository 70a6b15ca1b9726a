package plan

import (
	"sluice/internal/audit"
	"sluice/internal/copies"
	"sluice/internal/policy"
	"sluice/internal/resolve"
)

// maxTraceSteps bounds the time and the size of lineage, which can be the
// product of a statement's outputs and its sources.
const maxTraceSteps = 20_000

// lineage returns the sources of each value that a statement returns or, into a table, writes, and those that it tests.
func lineage(st *statement, guards *protector, into string) (outputs []audit.Output, tested audit.Sources) {
	t := &tracing{Tracer: resolve.Tracer{Masked: guards.decided.IsMasked}, snapshot: guards.snapshot}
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
	tested = t.sources(&st.Tested)
	for c := range guards.searched {
		tested.Clear = union(tested.Clear, []string{audit.ColumnName(c.Read.Name.String(), c.Name)})
	}
	return outputs, tested
}

type tracing struct {
	resolve.Tracer
	read  *resolve.Read
	table string // the name of read

	snapshot *policy.Snapshot
	// origins has, for each column of read, the columns that it was copied from, with whether they were masked then.
	origins map[string]map[string]bool
}

func (t *tracing) sources(flows ...*resolve.Flow) (s audit.Sources) {
	note := func(name string, masked bool) {
		if masked {
			s.Masked = append(s.Masked, name)
		} else {
			s.Clear = append(s.Clear, name)
		}
	}
	t.Trace(func(c *resolve.Column, masked bool) {
		if c.Read != t.read {
			t.read, t.table, t.origins = c.Read, c.Read.Name.String(), originsOf(t.snapshot.CopyOf(c.Read.Name))
		}
		note(audit.ColumnName(t.table, c.Name), masked)
		for _, into := range [...]string{c.Name, copies.AnyColumn} {
			for name, wasMasked := range t.origins[into] {
				note(name, masked || wasMasked)
			}
		}
	}, flows...)
	return audit.Sources{Clear: union(nil, s.Clear), Masked: union(nil, s.Masked)}
}

func originsOf(record copies.Copy) (origins map[string]map[string]bool) {
	for _, source := range record.Sources {
		for column, uses := range source.Columns {
			name := audit.ColumnName(source.Table.Name.String(), column)
			for _, use := range uses.Uses {
				wasMasked, seen := origins[use.Into][name]
				origins = with(origins, use.Into, with(origins[use.Into], name, use.Masked != "" && (wasMasked || !seen)))
			}
		}
	}
	return origins
}
