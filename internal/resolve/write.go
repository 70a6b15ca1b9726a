package resolve

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// Write is what a statement reads of the table that it changes.
type Write struct {
	// Alias is the name that qualifies the target's columns in a MERGE.
	Alias string
	// Refs are the mentions of the target's columns.
	Refs []Ref
	// Risky holds the conjuncts of WHERE or ON that can fail on a row of the target.
	Risky []syntax.Span
	// Joined holds the others that have a subquery, or a barrier on what another table gives.
	Joined []syntax.Span
	// Constant holds the rest that have a barrier.
	Constant []syntax.Span
	// Operands holds those of IN (SELECT …) and its kin that can fail on a row of
	// the target. Trino computes them before the conjunct that they are in.
	Operands []syntax.Span
	// Exposed is a mention that Trino could evaluate on every row of the target,
	// whatever guards the conjunct around it: one in a subquery.
	Exposed *Ref
	// Assigned holds the columns that UPDATE sets, in any WHEN.
	Assigned []string
}

func (r statementResolver) refuseBranch(branch *syntax.Identifier) {
	if branch != nil {
		r.fail(branch, failure.NotSupported,
			"A write to a branch cannot be protected, because a branch can have other columns. Write to the table itself")
	}
}

// written returns the scope of the table that is changed.
func (r statementResolver) written(typed *syntax.QualifiedName) *scope {
	r.out.Write = &Write{Alias: typed.Parts[len(typed.Parts)-1].Name}
	rel := r.subjectOf(typed)
	r.subject = r.out.Target
	// Trino gets the name in full, and so knows the columns by all of it.
	return &scope{relation: rel.qualify(sourceNamed(r.out.Object))}
}

// guarded resolves the predicate that picks the rows to change.
func (r statementResolver) guarded(predicate syntax.Expr, s *scope) {
	Conjuncts(predicate, func(conjunct syntax.Expr) {
		w, subqueries, first := r.out.Write, r.subqueries, len(r.unit.Barriers)
		r.rows.noteCondition(conjunct, false)
		enough := r.condition(conjunct, s, ofTarget)
		switch barriers := r.unit.Barriers[first:]; {
		case !enough:
			w.Risky = append(w.Risky, conjunct.Pos())
		case r.subqueries > subqueries || slices.ContainsFunc(barriers, func(b Barrier) bool { return b.Item != nil }):
			w.Joined = append(w.Joined, conjunct.Pos())
		case len(barriers) > 0:
			w.Constant = append(w.Constant, conjunct.Pos())
		}
	})
}

// store notes what one clause writes.
func (r statementResolver) store(results []Result) *Stored {
	r.out.Results, r.out.Stored = append(r.out.Results, results...), append(r.out.Stored, r.rows.stored(results))
	return &r.out.Stored[len(r.out.Stored)-1]
}

func (r statementResolver) assignments(assignments []*syntax.Assignment, s *scope, keys []Result) {
	var results []Result
	for _, assignment := range assignments {
		v, flow := r.traced(assignment.Value, s)
		name := assignment.Column.Name
		results = append(results, Result{name, flow, v.same, passed(assignment.Value, v).cells})
		if target := r.out.Target; target != nil && target.Table != nil && target.Column(name) == nil {
			r.fail(assignment.Column, failure.ColumnNotFound, "The UPDATE SET target column %s doesn't exist", name)
		}
		if !slices.Contains(r.out.Write.Assigned, name) {
			r.out.Write.Assigned = append(r.out.Write.Assigned, name)
		}
	}
	if results != nil {
		stored := r.store(results)
		stored.Updates, stored.Keys = true, keys
	}
}

// matchedKeys returns the columns of the target that a condition makes equal to one of the source.
func (r statementResolver) matchedKeys(on syntax.Expr) (keys []Result) {
	Conjuncts(on, func(conjunct syntax.Expr) {
		if equality, ok := unparen(conjunct).(*syntax.Comparison); ok && equality.Op == syntax.Equal {
			a, b := r.unit.references[unparen(equality.Left)].cells, r.unit.references[unparen(equality.Right)].cells
			if b != nil && b.Read == r.subject {
				a, b = b, a
			}
			if a != nil && b != nil && a.Read == r.subject && b.Read != r.subject {
				keys = append(keys, Result{Name: a.Column.Name, cells: b})
			}
		}
	})
	return keys
}

func (r statementResolver) merge(n *syntax.Merge) {
	from := r.item(n.Source, relation{}, nil).detach()
	s := r.written(n.Table)
	if n.Alias != nil {
		r.out.Write.Alias = n.Alias.Name
		s.qualify(&source{name: []*syntax.Identifier{n.Alias}})
	}
	s.relation = s.join(from)

	r.guarded(n.On, s)
	for _, when := range n.Cases {
		r.expr(when.Condition, s)
		r.assignments(when.Assignments, s, r.matchedKeys(n.On))
		row := relation{fields: make([]field, len(when.Values))}
		for i, e := range when.Values {
			v, flow := r.traced(e, s)
			row.fields[i] = field{from: flow, value: passed(e, v)}
		}
		if len(row.fields) > 0 {
			r.store(row.written(r.out.Target, when.Columns))
		}
	}
}
