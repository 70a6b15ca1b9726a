package resolve

import (
	"slices"
	"strconv"
	"sync/atomic"

	"sluice/internal/syntax"
)

// Flow says which columns a value is made from. Flows form a graph, which
// shares its parts and, under WITH RECURSIVE, has cycles. Where it is not
// certain which of several columns a value comes from, it comes from all.
type Flow struct {
	column *Column // set if it is a table's or a view's
	from   []*Flow

	needed bool // see Column.IsNeeded

	visit [2]uint64 // the last trace that came by: in the clear, and behind a mask
}

// Result is a column that a statement returns or writes.
type Result struct {
	Name string // * for those that only Trino can name
	*Flow

	same  *Flow
	cells *Cell
}

// merge returns the flow of a value that is made from all these. Any may be nil.
func merge(flows ...*Flow) *Flow {
	var one *Flow
	for _, f := range flows {
		if one == nil {
			one = f
		} else if f != nil && f != one {
			return &Flow{from: slices.Clone(flows)}
		}
	}
	return one
}

// flow returns that of all of rel's columns.
func (rel relation) flow() *Flow {
	all := &Flow{from: append(make([]*Flow, 0, len(rel.fields)+1), rel.rest)}
	for i := range rel.fields {
		all.from = append(all.from, rel.fields[i].from)
	}
	return all
}

// mixed makes each column of rel come from f.
func (rel relation) mixed(f *Flow) relation {
	for i := range rel.fields {
		rel.fields[i].from = f
	}
	rel.rest = f
	return rel
}

// lineage holds the mentions that no value has taken yet.
type lineage struct {
	met   []*Flow
	tests *Flow // the unit's Tested
}

// mark returns the place from which take and tested count.
func (l *lineage) mark() int { return len(l.met) }

// meet notes a mention. Unless a value takes it, it counts as tested.
func (l *lineage) meet(f *Flow) {
	if f != nil {
		l.met = append(l.met, f)
		f.need()
	}
}

// need marks the columns of a text's own tables that a value is made from.
func (f *Flow) need() {
	if f == nil || f.needed {
		return
	}
	if f.needed = true; f.column == nil {
		for _, from := range f.from {
			from.need()
		}
	}
}

// needAll is for a relation whose columns count by their places.
func (rel relation) needAll() relation {
	rel.rest.need()
	for i := range rel.fields {
		rel.fields[i].from.need()
	}
	return rel
}

// take returns the flow of what was met since mark.
func (l *lineage) take(mark int) *Flow {
	f := merge(l.met[mark:]...)
	l.met = l.met[:mark]
	return f
}

// tested notes that rows are picked, joined, grouped or ordered by what was met since mark.
func (l *lineage) tested(mark int) {
	l.tests.from = append(l.tests.from, l.met[mark:]...)
	l.met = l.met[:mark]
}

// meetOrdinal is meet for the 2 of ORDER BY 2.
func (l *lineage) meetOrdinal(e syntax.Expr, out relation) {
	if literal, ok := unparen(e).(*syntax.Literal); ok && literal.Kind == syntax.IntegerLiteral {
		out.needAll()
		if n, _ := strconv.Atoi(literal.Value); !out.open && n >= 1 && n <= len(out.fields) {
			l.meet(out.fields[n-1].from)
		}
	}
}

// results returns rel's columns, under Trino's names.
func (rel relation) results() []Result {
	results := make([]Result, len(rel.fields), len(rel.fields)+1)
	for i := range rel.fields {
		f := &rel.fields[i]
		if results[i] = (Result{f.name, f.from, f.same, f.cells}); f.name == "" && rel.open {
			results[i].Name = "*"
		} else if f.name == "" {
			results[i].Name = "_col" + strconv.Itoa(i)
		}
	}
	if rel.open {
		results = append(results, Result{Name: "*", Flow: rel.rest})
	}
	return results
}

// written returns the results of putting rel into the listed columns of a
// table or, if none is listed, into all.
func (rel relation) written(target *Read, listed []*syntax.Identifier) []Result {
	var results []Result
	for _, name := range listed {
		results = append(results, Result{Name: name.Name})
	}
	if len(listed) == 0 && target != nil && target.Table != nil {
		for _, c := range target.Table.Columns {
			results = append(results, Result{Name: c.Name})
		}
	}
	if rel.open || len(rel.fields) != len(results) {
		rel = relation{fields: make([]field, len(results))}.mixed(rel.flow())
	}
	for i := range results {
		f := &rel.fields[i]
		results[i] = Result{results[i].Name, f.from, f.same, f.cells}
	}
	return results
}

// Tracer follows the flows of one statement to their columns.
type Tracer struct {
	// Masked reports whether a column is read through a mask.
	Masked func(*Column) bool
	// Steps counts the work so far.
	Steps int

	stack []step
}

// traces numbers the calls of Trace, of which several tracers may make one on the same flows.
var traces atomic.Uint64

type step struct {
	*Flow
	masked bool
}

// Trace calls visit for each column that the flows take values from, a view's
// before those behind it: at most once in the clear, and once masked.
func (t *Tracer) Trace(visit func(c *Column, masked bool), flows ...*Flow) {
	trace := traces.Add(1)
	push := func(flows []*Flow, masked bool) {
		t.Steps += len(flows)
		for _, f := range slices.Backward(flows) {
			if f != nil {
				t.stack = append(t.stack, step{f, masked})
			}
		}
	}
	for push(flows, false); len(t.stack) > 0; {
		s := t.stack[len(t.stack)-1]
		t.stack = t.stack[:len(t.stack)-1]
		if s.column != nil && !s.column.Used {
			continue // Trino is not shown it
		}
		seen := &s.visit[0]
		if s.masked = s.masked || s.column != nil && t.Masked(s.column); s.masked {
			seen = &s.visit[1]
		}
		if *seen == trace {
			continue
		}
		if *seen = trace; s.column != nil {
			visit(s.column, s.masked)
		}
		push(s.from, s.masked)
	}
}

// Has reports whether the flow takes values from a column that passes a test.
func (f *Flow) Has(test func(*Column) bool) (found bool) {
	(&Tracer{Masked: func(*Column) bool { return false }}).Trace(func(c *Column, _ bool) { found = found || test(c) }, f)
	return found
}
