package rewrite

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// rejectRow fails a statement with Trino's own code and words for the case.
const rejectRow = `"system"."builtin"."fail"(4, 'Access Denied: Cannot write a row that does not match a row filter')`

// target edits a statement that changes a table. The table cannot become a
// subquery, so its filter and masks go into the statement's own expressions.
type target struct {
	*editor
	*Guard
	read *resolve.Read
	*resolve.Write
	merge bool
}

// guardWrite keeps a write to the rows that its caller sees. It comes before
// guardReads, because its edits are around the others.
func guardWrite(e *editor, st *resolve.Statement) {
	if len(e.Checks) > 0 {
		switch n := st.Node.(type) {
		case *syntax.Insert:
			e.checkInsert(n, st.Target)
		case *syntax.CreateTableAsSelect:
			e.checkCreate(n, st.Object)
		}
	}
	g := e.Guards[st.Target]
	if st.Write == nil || !g.Protects() {
		return
	}
	t := &target{editor: e, Guard: g, read: st.Target, Write: st.Write}
	switch n := st.Node.(type) {
	case *syntax.Delete:
		t.scope(n.Span, n.Where)
	case *syntax.Update:
		t.scope(n.Span, n.Where)
		t.checkAssignments(n.Assignments)
	case *syntax.Merge:
		t.guardMerge(n)
	case *syntax.TableExecute: // under a filter the planner has refused it
	default:
		e.unsupported(st.Node.Pos(), "The gateway cannot apply your row filters and masks to %s. Ask someone who has none on this table to run it", syntax.StatementName(st.Node))
	}
	t.maskMentions(e)
}

// column writes a column of the target, as it is stored.
func (t *target) column(name string) {
	if t.merge {
		t.write(Secret, schema.QuoteName(t.Alias), ".")
	}
	t.write(Secret, schema.QuoteName(name))
}

// scope adds the filter to the predicate that picks the rows, if any, of the
// statement. What can fail is evaluated only where the filter holds.
func (t *target) scope(statement syntax.Span, predicate syntax.Expr) {
	if len(t.Filters) == 0 {
		return
	}
	if exposed := t.Exposed; exposed != nil {
		t.unsupported(exposed.Span, "Under a row filter, a subquery cannot name a column of the changed table if a condition of the statement may fail. "+
			"Use IN (SELECT …), or MERGE")
	}
	defer func() { // they are inside the conjuncts
		for _, operand := range t.Operands {
			t.whereVisible(operand, "", " END")
		}
	}()
	if predicate == nil {
		t.edit(statement, func() {
			t.copy(statement)
			t.write(Secret, " WHERE ")
			t.filters(t.Filters, t.column)
		})
		return
	}
	t.edit(predicate.Pos(), func() {
		t.filters(t.Filters, t.column)
		t.add(" AND (")
		t.copy(predicate.Pos())
		t.add(")")
	})
	risky := t.Risky
	if t.joinsHiddenRows() {
		risky = slices.Concat(risky, t.Joined)
	}
	if t.isolation == byFence {
		risky = slices.Concat(risky, t.Constant)
	}
	// Trino infers from region = 'EU' that the filter holds, and would then test a row whose
	// region is NULL. So the test waits for a subquery, which the user's text cannot repeat.
	wait := fmt.Sprintf(` AND (SELECT %s AS "%.8x") < 2`, random, sha256.Sum256([]byte(t.unit.SQL)))
	for _, conjunct := range risky {
		t.whereVisible(conjunct, wait, " ELSE false END")
	}
}

// joinsHiddenRows reports whether barriers are not enough where the target meets another
// table: a filter that is a join may come after that one, or the statement has none.
func (t *target) joinsHiddenRows() bool {
	return t.isolation == byFence && len(t.Filters) > 0 || t.isolation == byBarriers && t.unit.Risky && slices.ContainsFunc(t.Filters, (*Rule).Joins)
}

// whereVisible has an expression evaluated only for a row that passes the filter.
func (t *target) whereVisible(span syntax.Span, also, end string) {
	if t.isolation == unneeded {
		return
	}
	t.edit(span, func() {
		t.write(Secret, "CASE WHEN ")
		t.filters(t.Filters, t.column)
		t.add(also, " THEN (")
		t.copy(span)
		t.add(")", end)
	})
}

func (t *target) guardMerge(n *syntax.Merge) {
	t.merge = true
	// Only the user's alias can qualify the target's columns here, and one that
	// is also a name inside a rule would change what the rule means.
	for _, filter := range t.Filters {
		if filter.hasRef(isNestedRef) {
			t.unsupported(n.Table.Span, "MERGE cannot apply this table's row filter. Use UPDATE, DELETE and INSERT")
		}
	}
	if t.joinsHiddenRows() {
		// Trino would infer the source's predicates for the target's keys.
		t.wrap(n.Source.Pos(), "", fence)
		t.effects.Fenced = true
	}
	t.scope(n.Span, n.On)
	for _, when := range n.Cases {
		if when.Action != syntax.MergeInsert {
			t.checkAssignments(when.Assignments)
			continue
		}
		names := insertedColumns(when.Columns, t.read)
		if len(t.Filters) > 0 && len(names) == len(when.Values) { // else Trino reports it
			values := make(map[string]syntax.Expr, len(names))
			for i, name := range names {
				values[name] = when.Values[i]
			}
			t.check(when.Values[0], values, func(name string) { t.like(name, t.column, func() { t.add("NULL") }) })
		}
	}
}

func (t *target) isFiltered(column string) bool {
	return slices.ContainsFunc(t.Filters, func(filter *Rule) bool { return filter.Reads(column) })
}

// checkAssignments keeps an update from moving a row out of sight, and from
// touching what a mask hides.
func (t *target) checkAssignments(assignments []*syntax.Assignment) {
	values := make(map[string]syntax.Expr, len(assignments))
	var first syntax.Expr
	for _, a := range assignments {
		name := a.Column.Name
		for masked, mask := range t.Masks {
			if masked == name || mask.Reads(name) {
				t.unsupported(a.Column.Span, "Column '%s' is masked for you, or a mask depends on it, so you cannot set it. Leave it out of SET", name)
			}
		}
		if values[name] = a.Value; first == nil && t.isFiltered(name) {
			first = a.Value
		}
	}
	if first != nil {
		t.check(first, values, t.column)
	}
}

// check makes the value at fail unless the row passes the filter with its new
// values. Other writes a column that gets none.
func (t *target) check(at syntax.Expr, values map[string]syntax.Expr, other func(string)) {
	for _, filter := range t.Filters {
		if filter.hasRef(func(ref resolve.Ref) bool { return ref.Nested && values[ref.Column.Name] != nil }) {
			t.unsupported(at.Pos(), "This table's row filter cannot be tested on a changed row. Use DELETE and INSERT")
		}
	}
	t.edit(at.Pos(), func() {
		t.write(Secret, "CASE WHEN ")
		t.filters(t.Filters, func(name string) {
			if value := values[name]; value != nil {
				t.newValue(t.read.Column(name).Column, value)
			} else {
				other(name)
			}
		})
		t.add(" THEN (")
		t.copy(at.Pos())
		t.add(") ELSE ", rejectRow, " END")
	})
}

// newValue writes a second copy of a value, as it will be stored. The copy must
// give the same as the first, or the filter is tested on another value.
func (t *target) newValue(column schema.Column, value syntax.Expr) {
	span := value.Pos()
	inside := func(call *resolve.Call) bool { return span.Start <= call.Span.Start && call.Span.End <= span.End }
	volatile := slices.ContainsFunc(t.unit.Calls, func(call *resolve.Call) bool { return inside(call) && !t.Repeatable[call] })
	if arguments := t.unit.Arguments; arguments != nil {
		volatile = volatile || slices.ContainsFunc(arguments.Calls, func(call *resolve.Call) bool { return !t.Repeatable[call] })
	}
	if volatile || hasQuery(value) {
		t.unsupported(span, "A value that decides whether you may see the row cannot come from a subquery, a routine or a random function here. "+
			"Compute it in the source of a MERGE")
		return
	}

	second := t.again(t.unit, span, false)
	second.guardCalls()
	t.maskMentions(second)
	if typ := t.typeOf(column); typ != "" {
		t.cast("CAST", typ, func() { second.copy(span) })
	} else {
		t.like(column.Name, t.column, func() { second.copy(span) })
	}
}

// maskMentions makes the statement's own expressions see masked values.
func (t *target) maskMentions(e *editor) {
	for _, ref := range t.Refs {
		name := ref.Column.Name
		mask := t.Masks[name]
		if mask == nil || t.Searched[ref.Span] {
			continue
		}
		if ref.Nested || (t.merge && mask.hasRef(isNestedRef)) {
			t.unsupported(ref.Span, "The masked column '%s' of the changed table cannot be used here. "+
				"Use it outside subqueries and lambdas", name)
		}
		t.entangled = true
		e.edit(ref.Span, func() { t.rule(mask, t.column) })
	}
}
