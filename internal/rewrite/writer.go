package rewrite

import (
	"strings"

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
	out       strings.Builder
	stretches []stretch
	anchor    int // the byte of the user's text that added text stands for
	isolation isolation
	entangled bool
	aliased   bool // see Rule.aliased
	effects   Effects
	err       *failure.Error
}

func (w *writer) refuse(err *failure.Error) {
	if w.err == nil {
		w.err = err
	}
}

// output returns what was written. Its text starts at start in what Trino gets.
func (w *writer) output(st *resolve.Statement, start position) (*Output, error) {
	if w.err != nil {
		return nil, w.err
	}
	sql := w.out.String()
	return &Output{SQL: sql, Positions: mapPositions(w.stretches, sql, start, st.Text), Entangled: w.entangled, Effects: w.effects}, nil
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
	e := newEditor(w.Decisions, arguments.Unit)
	tableEditor{e}.guardReads()
	e.copy(span)
	return e.out.String()
}

// name writes the full name of a table or view.
func (w *writer) name(origin Origin, read *resolve.Read) {
	w.write(origin, read.Name.SQL())
	w.effects.References = append(w.effects.References, read)
}

func (w *writer) cast(keyword, typ string, value func()) {
	w.write(Secret, keyword, "(")
	value()
	w.write(Secret, " AS ", typ, ")")
}

// like gives a value the type of a column without spelling that type.
func (w *writer) like(name string, column func(string), value func()) {
	w.write(Secret, "IF(false, ")
	column(name)
	w.write(Secret, ", ")
	value()
	w.write(Secret, ")")
}
