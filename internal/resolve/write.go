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

// writing resolves the statements that change rows.
func (r *resolver) writing(out *Statement) bool {
	switch n := out.Node.(type) {
	case *syntax.Insert:
		r.refuseBranch(n.Branch)
		r.subjectOf(out, n.Table)
		out.Results = r.rootQuery(n.Query).written(out.Target, n.Columns)
		return true
	case *syntax.Delete:
		r.refuseBranch(n.Branch)
		r.guarded(out, n.Where, r.written(out, n.Table))
	case *syntax.Update:
		r.refuseBranch(n.Branch)
		s := r.written(out, n.Table)
		r.assignments(out, n.Assignments, s)
		r.guarded(out, n.Where, s)
	case *syntax.Merge:
		r.refuseBranch(n.Branch)
		r.merge(out, n)
	case *syntax.TableExecute:
		for _, arg := range n.Args {
			r.constant(arg)
		}
		r.guarded(out, n.Where, r.written(out, n.Name))
	default:
		return false
	}

	w := out.Write
	w.Refs, w.Operands = r.subjectRefs, r.exposed
	if i := slices.IndexFunc(w.Refs, func(ref Ref) bool { return ref.Correlated }); i >= 0 && r.unit.Risky {
		w.Exposed = &w.Refs[i]
	}
	return true
}

func (r *resolver) refuseBranch(branch *syntax.Identifier) {
	if branch != nil {
		r.fail(branch, failure.NotSupported,
			"A write to a branch cannot be protected, because a branch can have other columns. Write to the table itself")
	}
}

// written returns the scope of the table that is changed.
func (r *resolver) written(out *Statement, typed *syntax.QualifiedName) *scope {
	out.Write = &Write{Alias: typed.Parts[len(typed.Parts)-1].Name}
	rel := r.subjectOf(out, typed)
	r.subject = out.Target
	// Trino gets the name in full, and so knows the columns by all of it.
	return &scope{relation: rel.qualify(sourceNamed(out.Object))}
}

// guarded resolves the predicate that picks the rows to change.
func (r *resolver) guarded(out *Statement, predicate syntax.Expr, s *scope) {
	Conjuncts(predicate, func(conjunct syntax.Expr) {
		w, subqueries, first := out.Write, r.subqueries, len(r.unit.Barriers)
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

func (r *resolver) assignments(out *Statement, assignments []*syntax.Assignment, s *scope) {
	for _, assignment := range assignments {
		_, flow := r.traced(assignment.Value, s)
		name := assignment.Column.Name
		out.Results = append(out.Results, Result{name, flow})
		if target := out.Target; target != nil && target.Table != nil && target.Column(name) == nil {
			r.fail(assignment.Column, failure.ColumnNotFound, "The UPDATE SET target column %s doesn't exist", name)
		}
		if !slices.Contains(out.Write.Assigned, name) {
			out.Write.Assigned = append(out.Write.Assigned, name)
		}
	}
}

func (r *resolver) merge(out *Statement, n *syntax.Merge) {
	from := r.item(n.Source, relation{}, nil).detach()
	s := r.written(out, n.Table)
	if n.Alias != nil {
		out.Write.Alias = n.Alias.Name
		s.qualify(&source{name: []*syntax.Identifier{n.Alias}})
	}
	s.relation = s.join(from)

	r.guarded(out, n.On, s)
	for _, when := range n.Cases {
		r.expr(when.Condition, s)
		r.assignments(out, when.Assignments, s)
		row := relation{fields: make([]field, len(when.Values))}
		for i, e := range when.Values {
			_, row.fields[i].from = r.traced(e, s)
		}
		if len(row.fields) > 0 {
			out.Results = append(out.Results, row.written(out.Target, when.Columns)...)
		}
	}
}
