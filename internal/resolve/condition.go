package resolve

import (
	"math"
	"slices"

	"sluice/internal/syntax"
)

// Condition is a conjunct that cannot fail and reads only one table's columns.
// The gateway asks Trino only for the rows of a listing that pass it.
type Condition struct {
	Unit *Unit // whose text it is in
	Expr syntax.Expr
	Span syntax.Span
	Refs []Ref
	// Through holds the columns of the views between the text and the table.
	// A mask on one of them means that the condition is about other values.
	Through []*Column
}

// reads is a range of Unit.Reads: the tables whose rows a predicate picks.
type reads struct{ from, to int }

var (
	anyRead = reads{0, math.MaxInt}
	noRead  = reads{}
)

// noteCondition is for a conjunct that cannot fail and has no subquery or call, of which a copy would lack the edits.
func (r *exprResolver) noteCondition(e syntax.Expr, mentions []mention, picked reads) {
	refs := make([]Ref, len(mentions))
	for i, m := range mentions {
		refs[i] = Ref{Span: m.Span, Column: m.origin}
	}
	if read := readOf(refs); read != nil && picked.from <= read.order && read.order < picked.to {
		addCondition(Condition{Unit: r.unit, Expr: e, Span: e.Pos(), Refs: refs})
	}
}

// readOf returns the table that all the mentions are of, or nil.
func readOf(refs []Ref) *Read {
	var read *Read
	for _, ref := range refs {
		if ref.Column == nil || (read != nil && ref.Column.Read != read) {
			return nil
		}
		read = ref.Column.Read
	}
	return read
}

// addCondition gives c to its table and, if that is a view, to the tables
// whose columns the view passes on.
func addCondition(c Condition) {
	for read := readOf(c.Refs); read != nil; read = readOf(c.Refs) {
		read.Conditions = append(read.Conditions, c)
		if read.View == nil {
			return
		}
		c.Refs, c.Through = slices.Clone(c.Refs), slices.Clip(c.Through)
		for i, ref := range c.Refs {
			c.Through = append(c.Through, ref.Column)
			c.Refs[i].Column = ref.Column.source
		}
	}
}
