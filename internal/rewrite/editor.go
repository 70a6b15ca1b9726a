package rewrite

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/syntax"
)

// maxOutput stops stacked views from multiplying without bound. It is above
// Trino's default limit on a statement, which an operator can raise.
const maxOutput = 16 << 20

// writer collects the rewritten text, and where each stretch of it came from.
type writer struct {
	*Decisions
	typed     *resolve.Unit // the statement, whose text the user may see
	out       strings.Builder
	stretches []stretch
	anchor    int // the byte of the user's text that added text stands for
	isolation isolation
	entangled bool
	aliased   bool // see Rule.aliased
	effects   Effects
	err       *failure.Error
}

func newWriter(d *Decisions, typed *resolve.Unit) *writer {
	return &writer{Decisions: d, typed: typed}
}

func (w *writer) refuse(err *failure.Error) {
	if w.err == nil {
		w.err = err
	}
}

// output returns what was written. Its text starts at start in what Trino
// gets, once finish has completed it.
func (w *writer) output(st *resolve.Statement, start position, finish func(*Output)) (*Output, error) {
	if w.err != nil {
		return nil, w.err
	}
	out := &Output{SQL: w.out.String(), Entangled: w.entangled, Effects: w.effects}
	out.Positions = mapPositions(w.stretches, out.SQL, start, st.Text)
	finish(out)
	return out, nil
}

func (w *writer) mark(origin Origin, in int) {
	if n := len(w.stretches); n > 0 && origin != Typed && w.stretches[n-1].origin == origin && w.stretches[n-1].in == in {
		return
	}
	w.stretches = append(w.stretches, stretch{origin: origin, out: w.out.Len(), in: in})
}

func (w *writer) write(origin Origin, texts ...string) {
	w.mark(origin, w.anchor)
	for _, text := range texts {
		w.out.WriteString(text)
	}
}

// arguments writes the values after USING.
func (w *writer) arguments(arguments *resolve.Arguments) {
	span := syntax.Span{Start: arguments.Exprs[0].Pos().Start, End: arguments.Exprs[len(arguments.Exprs)-1].Pos().End}
	line, column := failure.Position(arguments.SQL, span.Start)
	w.stretches = append(w.stretches, stretch{origin: Typed, out: w.out.Len(), outside: position{line, column}})
	w.out.WriteString(w.argument(arguments, span))
}

// argument returns the rewritten text of values after USING.
func (w *writer) argument(arguments *resolve.Arguments, span syntax.Span) string {
	e := newWriter(w.Decisions, arguments.Unit).editor(arguments.Unit)
	e.guardReads()
	e.copy(span)
	return e.out.String()
}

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

func (w *writer) editor(unit *resolve.Unit) *editor { return &editor{writer: w, unit: unit} }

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
func (e *editor) again(unit *resolve.Unit, span syntax.Span, secret bool) *editor {
	second := &editor{writer: e.writer, unit: unit, secret: secret}
	arguments := unit.Arguments()
	i, _ := slices.BinarySearchFunc(unit.Parameters, span.Start, func(p *syntax.Parameter, at int) int { return cmp.Compare(p.Start, at) })
	for _, p := range unit.Parameters[i:] {
		if p.Start >= span.End {
			break
		}
		second.replace(p.Span, "("+e.argument(arguments, arguments.Exprs[p.Index].Pos())+")")
	}
	return second
}

// Expression returns the rewritten text of an expression in unit that reads no table.
func Expression(unit *resolve.Unit, e syntax.Expr, d *Decisions) string {
	editor := newWriter(d, unit).editor(unit).again(unit, e.Pos(), false)
	editor.guardCalls()
	editor.copy(e.Pos())
	return editor.out.String()
}
