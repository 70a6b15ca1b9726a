package rewrite

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// editor copies one text to a writer, applying edits on the way.
type editor struct {
	*writer
	unit *resolve.Unit
	// secret is set for a policy's text and a view's.
	secret bool
	inView bool
	policy *Rule // set for a rule's text, and for that of a view which the rule reads
	edits  []edit
	sorted bool
}

// edit writes something in place of a span. It may copy that span or parts of
// it, to which the other edits then apply. Of two edits of the same span, the
// one that was added first is the outer.
type edit struct {
	syntax.Span
	write  func()
	active bool
}

// newEditor returns one with a writer of its own.
func newEditor(d *Decisions, unit *resolve.Unit) *editor {
	return &editor{writer: &writer{Decisions: d}, unit: unit}
}

func (e *editor) edit(span syntax.Span, write func()) {
	e.edits, e.sorted = append(e.edits, edit{Span: span, write: write}), false
}

func (e *editor) replace(span syntax.Span, text string) {
	e.edit(span, func() { e.add(text) })
}

func (e *editor) wrap(span syntax.Span, before, after string) {
	e.edit(span, func() {
		e.add(before)
		e.copy(span)
		e.add(after)
	})
}

// add writes text of the gateway's own.
func (e *editor) add(texts ...string) {
	if e.secret {
		e.write(Secret, texts...)
	} else {
		e.write(Added, texts...)
	}
}

// unsupported refuses a construct. In a view it points at the view.
func (e *editor) unsupported(at syntax.Span, format string, args ...any) {
	if e.secret {
		e.refuse(failure.New(failure.NotSupported, "A view cannot be protected: "+format, args...))
	} else {
		e.refuse(e.unit.Fail(at, failure.NotSupported, format, args...))
	}
}

func (e *editor) qualify(names []resolve.Named) {
	for _, named := range names {
		e.replace(named.Span, named.Name.SQL())
	}
}

// copy writes a span of the text with the edits inside it.
func (e *editor) copy(span syntax.Span) {
	if e.out.Len() > maxOutput {
		e.refuse(failure.New(failure.QueryTextTooLarge, "With its views and protections written out, the statement is longer than %d bytes", maxOutput))
	}
	if e.err != nil {
		return
	}
	if !e.sorted {
		slices.SortStableFunc(e.edits, func(a, b edit) int {
			return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(b.End, a.End))
		})
		e.sorted = true
	}
	at := span.Start
	i, _ := slices.BinarySearchFunc(e.edits, at, func(a edit, at int) int { return cmp.Compare(a.Start, at) })
	for ; i < len(e.edits) && e.edits[i].Start < span.End; i++ {
		next := &e.edits[i]
		if next.active || next.Start < at || next.End > span.End {
			continue // it is around this span, or inside an edit that is done
		}
		e.text(at, next.Start)
		e.apply(next)
		at = next.End
	}
	e.text(at, span.End)
}

// apply keeps what an edit writes from joining the tokens beside it.
func (e *editor) apply(next *edit) {
	anchor := e.anchor
	if !e.secret {
		e.anchor = next.Start
	}
	sql := e.unit.SQL
	if next.Start > 0 && !isGap(sql[next.Start-1]) {
		e.add(" ")
	}
	next.active = true
	next.write()
	next.active = false
	if next.End < len(sql) && !isGap(sql[next.End]) {
		e.add(" ")
	}
	e.anchor = anchor
}

func isGap(c byte) bool { return strings.IndexByte(" \t\r\n(),.", c) >= 0 }

func (e *editor) text(from, to int) {
	if from == to {
		return
	}
	if e.secret {
		e.mark(Secret, e.anchor)
	} else {
		e.mark(Typed, from)
	}
	writeBlanked(&e.out, e.unit.Text, from, to)
}

// writeBlanked writes a part of t with a space for each character of its
// comments. Trino then cannot read a comment differently than the parser did.
func writeBlanked(out *strings.Builder, t *resolve.Text, from, to int) {
	i, _ := slices.BinarySearchFunc(t.Comments, from, func(c syntax.Span, at int) int { return cmp.Compare(c.Start, at) })
	for _, comment := range t.Comments[i:] {
		if comment.Start >= to {
			break
		}
		out.WriteString(t.SQL[from:comment.Start])
		for line := range strings.SplitAfterSeq(comment.Text(t.SQL), "\n") {
			line, ends := strings.CutSuffix(line, "\n")
			out.WriteString(strings.Repeat(" ", utf8.RuneCountInString(line)))
			if ends {
				out.WriteByte('\n')
			}
		}
		from = comment.End
	}
	out.WriteString(t.SQL[from:to])
}

// verbatim returns a part of t without edits.
func verbatim(t *resolve.Text, span syntax.Span) string {
	var out strings.Builder
	writeBlanked(&out, t, span.Start, span.End)
	return out.String()
}

// again returns an editor for a second copy of a span. The values of its
// parameters are written out, so that the others keep their order.
func (w *writer) again(unit *resolve.Unit, span syntax.Span, secret bool) *editor {
	second := &editor{writer: w, unit: unit, secret: secret}
	i, _ := slices.BinarySearchFunc(unit.Parameters, span.Start, func(p *syntax.Parameter, at int) int { return cmp.Compare(p.Start, at) })
	for _, p := range unit.Parameters[i:] {
		if p.Start >= span.End {
			break
		}
		second.replace(p.Span, "("+w.argument(unit.Arguments, unit.Arguments.Exprs[p.Index].Pos())+")")
	}
	return second
}

// Expression returns the rewritten text of an expression in unit that reads no table.
func Expression(unit *resolve.Unit, e syntax.Expr, d *Decisions) string {
	editor := (&writer{Decisions: d}).again(unit, e.Pos(), false)
	editor.guardCalls()
	editor.copy(e.Pos())
	return editor.out.String()
}

// condition writes one as it stands in its table's subquery.
func (w *writer) condition(c resolve.Condition) {
	second := w.again(c.Unit, c.Span, true)
	for _, ref := range c.Refs {
		second.replace(ref.Span, schema.QuoteName(ref.Column.Name))
	}
	second.sessionValues()
	second.copy(c.Span)
}
