package resolve

import (
	"iter"
	"slices"

	"sluice/internal/syntax"
)

// A write hands on the row filters of what it reads, which can hold on the copy only if each of its
// rows has the columns that they test from the very row that it was made from. This file finds those.

// Occurrence is one place where the rows of a table or view enter a statement that writes.
// Each reference to a WITH query has its own, since two of them meet different rows.
type Occurrence struct {
	Read *Read
	// Picks is set in a subquery of a condition.
	Picks bool
}

// Cell says that a value is a column's, unchanged, in the row of an occurrence that its own row comes from.
type Cell struct {
	*Occurrence
	Column *Column
	next   *Cell
}

func (c *Cell) all() iter.Seq[*Cell] {
	return func(yield func(*Cell) bool) {
		for ; c != nil && yield(c); c = c.next {
		}
	}
}

// and returns the cells of both lists.
func (c *Cell) and(others *Cell) *Cell {
	for cell := range c.all() {
		others = &Cell{cell.Occurrence, cell.Column, others}
	}
	return others
}

// Stored is what one clause of a statement writes.
type Stored struct {
	Results []Result
	// Updates is set if it changes rows that are there. Keys are then the columns that MERGE has matched, with the values that they equal.
	Updates bool
	Keys    []Result
	// SpansRows is set if a value may come from other rows than its own, as through a window.
	SpansRows bool
}

// Cells returns those that a result is.
func (r Result) Cells() iter.Seq[*Cell] { return r.cells.all() }

// PassesOn returns the columns whose values a result has, unchanged. It is nil if it computes any.
func (r Result) PassesOn() []*Column { return r.same.columns() }

// rowTracker is the state of one statement. It does nothing unless the statement writes.
type rowTracker struct {
	writes      bool
	occurrences []*Occurrence
	// ofCondition has the subqueries of conditions, with whether their rows count as sources.
	ofCondition map[*syntax.Query]bool
	otherRows   Flow // stands for any row but a value's own
}

// enter gives the fields of a table or view their cells.
func (t *rowTracker) enter(read *Read, fields []field) {
	if !t.writes {
		return
	}
	o := &Occurrence{Read: read}
	t.occurrences = append(t.occurrences, o)
	for i := range fields {
		fields[i].cells = &Cell{Occurrence: o, Column: fields[i].column}
	}
}

// withdraw returns the occurrences since mark, which no longer count.
func (t *rowTracker) withdraw(mark int) []*Occurrence {
	since := slices.Clone(t.occurrences[mark:])
	t.occurrences = t.occurrences[:mark]
	return since
}

// reenter counts the occurrences of a WITH query once more, for the fields of one reference to it. It returns the work.
func (t *rowTracker) reenter(occurrences []*Occurrence, fields []field) (work int) {
	fresh := make(map[*Occurrence]*Occurrence, len(occurrences))
	for _, o := range occurrences {
		fresh[o] = new(*o)
		t.occurrences = append(t.occurrences, fresh[o])
	}
	for i := range fields {
		var cells *Cell
		for cell := range fields[i].cells.all() {
			if work++; fresh[cell.Occurrence] != nil {
				cells = &Cell{fresh[cell.Occurrence], cell.Column, cells}
			}
		}
		fields[i].cells = cells
	}
	return work + len(occurrences)
}

// noteCondition sorts the subqueries of a condition. One that must have a match gives away which rows
// it has. One that gives a bound or must have none, as an incremental load's does, is no source.
func (t *rowTracker) noteCondition(e syntax.Node, negated bool) {
	if !t.writes || e == nil {
		return
	}
	switch n := e.(type) {
	case *syntax.Unary:
		negated = negated != (n.Op == syntax.Not)
	case *syntax.Subquery:
		t.ofCondition[n.Query] = n.Kind == syntax.ExistsSubquery && !negated
	case *syntax.SubqueryPredicate:
		t.ofCondition[n.Query] = negated == (n.Kind == syntax.NotInSubquery || n.Kind == syntax.AllSubquery)
	case *syntax.Query:
		return
	}
	syntax.Children(e, func(child syntax.Node) { t.noteCondition(child, negated) })
}

// leave ends a subquery whose occurrences began at mark.
func (t *rowTracker) leave(q *syntax.Query, mark int) {
	counts, ofCondition := t.ofCondition[q]
	if ofCondition && !counts {
		t.withdraw(mark)
	}
	for _, o := range t.occurrences[mark:] {
		o.Picks = o.Picks || ofCondition
	}
}

func (t *rowTracker) stored(results []Result) Stored {
	before := t.otherRows.visit
	Together("", results).Has(func(*Column) bool { return false })
	return Stored{Results: results, SpansRows: t.otherRows.visit != before}
}

// withoutCells is for a relation whose rows are not each made from one row of its input.
func (rel relation) withoutCells() relation {
	for i := range rel.fields {
		rel.fields[i].cells = nil
	}
	return rel
}

// passed returns the value of an expression as a column of a new row has it.
func passed(e syntax.Expr, v value) value {
	if v.cells == nil {
		return v
	}
	if _, isName := chain(e, nil); !isName {
		v.cells = nil
	}
	return v
}

// Together returns a result that is made from all of these.
func Together(name string, results []Result) Result {
	all := &Flow{}
	for _, result := range results {
		all.from = append(all.from, result.Flow)
	}
	return Result{Name: name, Flow: all}
}
