package resolve

import (
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// columnResolver finds the columns that names stand for, and records each use.
type columnResolver struct {
	tableResolver
	lineage  lineage
	mentions []mention

	// subject is the table that a write changes or a policy's expression
	// guards. It is not rewritten as a subquery, so its columns are tracked by
	// mention, and an unknown name is an error.
	subject     *Read
	subjectRefs []Ref
	otherRefs   []syntax.Span // in a policy, the mentions of anything but the subject

	isPolicy   bool
	noColumns  bool // in a constant or a routine, where a name is no column
	inSubquery int  // how many deep
	inLambda   int
}

// mention is a use of a column by name.
type mention struct {
	syntax.Span
	origin  *Column // see value.origin
	item    *Item   // nil if it is of none, or the item's guard column cannot be named there
	level   *scope
	subject bool
}

// mention records a use of a field, where the field is the subject's. With
// opaque, no text at that place stands for the column alone.
func (r *columnResolver) mention(f *field, at syntax.Span, opaque bool) {
	if f.column != nil && f.column.Read == r.subject {
		r.subjectRefs = append(r.subjectRefs, Ref{
			Span: at, Column: f.column, Nested: opaque || r.inSubquery+r.inLambda > 0, Correlated: r.inSubquery > 0, Opaque: opaque,
		})
	} else if r.isPolicy {
		r.otherRefs = append(r.otherRefs, at)
	}
}

// reference resolves the chain of names e as a column, or a field of one.
func (r *columnResolver) reference(e syntax.Expr, parts []*syntax.Identifier, s *scope) value {
	if r.noColumns {
		return unknown
	}
	if s.isLabel(parts[0]) {
		r.lookUp(e, parts, s) // in case Trino tells label and column apart by case
		if len(parts) > 1 {
			r.lookUp(e, parts[1:], s)
		}
		return unknown
	}
	v, ok := r.lookUp(e, parts, s)
	if !ok && r.subject != nil {
		r.fail(e, failure.ColumnNotFound, "Column '%s' cannot be resolved", dotted(parts))
	}
	return v
}

// longestName is catalog.schema.table.column.
const longestName = 4

// lookUp searches from the innermost level out, and in each level tries the
// longest name first: a.b is column b of table a before it is field b of column a.
func (r *columnResolver) lookUp(e syntax.Expr, parts []*syntax.Identifier, from *scope) (value, bool) {
	var buffer [2]*field
	open := false
	for s := from; s != nil; s = s.parent {
		open = open || s.open
		for n := min(len(parts), longestName); n > 0; n-- {
			found := r.find(s, parts[:n], buffer[:0])
			if len(found) == 0 {
				continue
			}
			if open && (found[0].column == nil || found[0].column.Read != r.subject) {
				r.suspect(e, parts)
			}
			v := r.bind(part(e, len(parts)-n), parts[:n], found, s, from, open)
			switch {
			case len(found) > 1 || (open && s != from):
				return unknown, true // Trino may mean another column
			case n < len(parts):
				return value{risky: v.risky}, true // a field of a row, of an unknown type
			}
			return v, true
		}
		r.lineage.meet(s.rest)
	}
	return r.lookUpHidden(e, parts, from, open)
}

// find is s.find within the statement's budget.
func (r *columnResolver) find(s *scope, name []*syntax.Identifier, found []*field) []*field {
	if s.index == nil && !r.scan(s.fields) || r.work > maxWork {
		return nil
	}
	found = s.find(name, found)
	r.spend(len(s.index.candidates(name)) + len(found))
	return found
}

// suspect counts a name as the subject's too. It was found in a relation whose
// columns are not certain, so Trino may look further out.
func (r *columnResolver) suspect(e syntax.Expr, parts []*syntax.Identifier) {
	if r.subject == nil {
		return
	}
	for _, c := range r.subject.Columns {
		if f := c.field(nil); slices.ContainsFunc(parts, func(part *syntax.Identifier) bool { return syntax.ColumnKey(part.Name) == f.name }) {
			f.use()
			r.mention(&f, e.Pos(), true)
		}
	}
}

// lookUpHidden asks the tables in reach for a column that they do not list.
func (r *columnResolver) lookUpHidden(e syntax.Expr, parts []*syntax.Identifier, from *scope, open bool) (value, bool) {
	for s := from; s != nil; s = s.parent {
		for n := min(len(parts), longestName); n > 0; n-- {
			name := parts[n-1].Name
			// It is more likely one of the columns that only Trino can name. Only
			// the subject, which is not wrapped, could then give its own away.
			unlikely := open && !strings.HasPrefix(name, "$")
			var found []*field
			for _, t := range s.tables {
				if unlikely && t.read != r.subject || !t.of.matches(parts[:n-1]) || !r.spend(1) {
					continue
				}
				if c := r.hidden(t.read, name); c != nil {
					f := c.field(t.of)
					f.item = t.item
					found = append(found, &f)
				}
			}
			if len(found) > 0 {
				v := r.bind(part(e, len(parts)-n), parts[:n], found, s, from, true) // it is not known which rows it picks
				if n < len(parts) {
					v = value{}
				}
				return v, true
			}
		}
	}
	r.mentions = append(r.mentions, mention{level: from})
	return unknown, open && !r.isPolicy
}

// bind records that the expression e, which spells name, means the fields found at a level.
// With open, a relation on the way there may have the name too.
func (r *columnResolver) bind(e syntax.Expr, name []*syntax.Identifier, found []*field, level, from *scope, open bool) value {
	for _, f := range found {
		f.use()
		r.lineage.meet(f.from)
		r.mention(f, e.Pos(), len(found) > 1)
	}
	f := found[0]
	if len(name) > 1 {
		if len(found) > 1 { // Trino might not notice, once a table has another name
			r.fail(e, failure.AmbiguousName, "Column '%s' is ambiguous", dotted(name))
		}
		f.of.prefixed(part(e, 1).Pos(), len(name)-1)
	}
	v := f.value
	if level != from || open {
		v.origin, v.cells = nil, nil
	}
	m := mention{Span: e.Pos(), origin: v.origin, level: level, subject: f.column != nil && f.column.Read == r.subject}
	if (level == from || !open) && !level.grouped {
		m.item = f.item
	}
	r.mentions = append(r.mentions, m)
	return v
}

// selectAll uses the fields that * stands for, and returns them.
func (r *columnResolver) selectAll(rel relation) []field {
	if !r.spend(len(rel.fields)) {
		return nil
	}
	fields := make([]field, 0, len(rel.fields))
	for _, f := range rel.fields {
		if c := f.column; c != nil {
			// A stored view or a list of aliases needs every column in its place,
			// and the subject has no subquery that could leave one out.
			if len(r.views) == 0 && !c.Read.Positional && c.Read != r.subject && r.Omitted[c.Read.Name][c.Name] {
				continue
			}
			c.Used, c.Read.Starred = true, true
			r.mention(&f, c.Read.Span, true)
		}
		fields = append(fields, f)
	}
	return fields
}
