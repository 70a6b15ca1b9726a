package dialect

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"sluice/internal/failure"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// Template is a statement in Trino's SQL, with places for its parameters.
type Template struct {
	Source
	// Parameters holds the type of $1, $2, ... where the text tells it, and else nil.
	Parameters []*types.Type

	pieces []piece
}

// Size is roughly the memory that t takes, in bytes.
func (t *Template) Size() int { return len(t.Text) + 64*len(t.pieces) }

// An edit replaces a span. Each part is a string, a *slot, or a smaller span to be translated in turn.
type edit struct {
	syntax.Span
	parts []any
}

// A piece is text or a slot, with the offset in the source that it comes from.
type piece struct {
	text   string
	slot   *slot
	origin int
	copied bool
}

// A slot is the place of one constant.
type slot struct {
	parameter int // from 1; 0 for a constant
	constant  string
	as        *types.Type // what it is cast to, or nil
	countOf   string      // the keyword before it, if it counts rows
	untyped   bool        // it is a string that takes its type from its place; see TypeInstants
}

// flatten applies edits, of which any two are apart or one inside the other.
func flatten(text string, edits []edit) (pieces []piece) {
	outerFirst := func(a, b syntax.Span) int { return cmp.Or(a.Start-b.Start, b.End-a.End) }
	slices.SortStableFunc(edits, func(a, b edit) int { return outerFirst(a.Span, b.Span) })
	var emit func(syntax.Span)
	emit = func(rest syntax.Span) {
		for {
			i, _ := slices.BinarySearchFunc(edits, rest, func(e edit, s syntax.Span) int { return outerFirst(e.Span, s) })
			if i == len(edits) || edits[i].Start >= rest.End {
				pieces = append(pieces, piece{text: rest.Text(text), origin: rest.Start, copied: true})
				return
			}
			e := edits[i]
			pieces = append(pieces, piece{text: text[rest.Start:e.Start], origin: rest.Start, copied: true})
			for _, part := range e.parts {
				switch part := part.(type) {
				case syntax.Span:
					emit(part)
				case *slot:
					pieces = append(pieces, piece{slot: part, origin: e.Start})
				case string:
					pieces = append(pieces, piece{text: part, origin: e.Start})
				}
			}
			rest.Start = min(e.End, rest.End)
		}
	}
	emit(syntax.Span{End: len(text)})
	return pieces
}

// Value is a parameter's value, in PostgreSQL's text form.
type Value struct {
	Type *types.Type
	Text string
	Null bool
}

// SQL is text for Trino, with the way back to the client's.
type SQL struct {
	Text string
	// Open holds, for each ? that Outline wrote, the parameter's index.
	Open []int

	source Source
	pieces []piece
	starts []int // of each piece in Text
}

func verbatim(source Source, text string) *SQL {
	return &SQL{Text: text, source: source, pieces: []piece{{copied: true}}, starts: []int{0}}
}

// Bind returns the statement with a value for each parameter. An instant without a zone is in the given one.
//
// Invariant: a value is written by its type's Literal, so it is one constant whatever it holds.
func (t *Template) Bind(values []Value, zone *time.Location) (*SQL, error) {
	return t.render(zone, func(_ *SQL, s *slot) (string, error) { return s.write(values[s.parameter-1], zone) })
}

// Outline returns the statement as it can be described before it has values:
// with a null for each parameter whose type is given, and ? for the others.
func (t *Template) Outline(parameters []*types.Type, zone *time.Location) (*SQL, error) {
	return t.render(zone, func(sql *SQL, s *slot) (string, error) {
		switch known := cmp.Or(s.as, parameters[s.parameter-1]); {
		case s.countOf != "":
			return "1", nil
		case known != nil:
			return known.Null(), nil
		}
		sql.Open = append(sql.Open, s.parameter-1)
		return "?", nil
	})
}

// TypeInstants reads each string in the form of an instant as the type that it
// is compared with, if that is a date or a time. inputsOf gets the statement
// with ? for each such string, and returns their types, or nil.
func (t *Template) TypeInstants(zone *time.Location, inputsOf func(*SQL) []*types.Type) error {
	if !slices.ContainsFunc(t.pieces, func(p piece) bool { return p.slot != nil && p.slot.untyped }) {
		return nil
	}
	var open []*slot
	probe := Template{Source: t.Source, pieces: slices.Clone(t.pieces)}
	for i, p := range t.pieces {
		if p.slot != nil && p.slot.untyped {
			open, probe.pieces[i] = append(open, p.slot), piece{text: " ? ", origin: p.origin}
		}
	}
	sql, err := probe.render(zone, func(_ *SQL, s *slot) (string, error) {
		if s.countOf != "" {
			return "1", nil
		}
		return "NULL", nil
	})
	if err != nil {
		return err
	}
	if inferred := inputsOf(sql); len(inferred) == len(open) {
		for i, typ := range inferred {
			if typ != nil && typ.Category == types.Times {
				open[i].as = typ
			}
		}
	}
	return nil
}

func (t *Template) render(zone *time.Location, parameter func(*SQL, *slot) (string, error)) (*SQL, error) {
	sql := &SQL{source: t.Source, pieces: t.pieces, starts: make([]int, len(t.pieces))}
	var text strings.Builder
	for i, p := range t.pieces {
		var err error
		if p.slot != nil && p.slot.parameter == 0 {
			p.text, err = p.slot.write(Value{Type: types.Text, Text: p.slot.constant}, zone)
		} else if p.slot != nil {
			p.text, err = parameter(sql, p.slot)
		}
		if err != nil {
			e := sqlstate.From(err)
			e.Position = t.position(p.origin)
			return nil, e
		}
		// A constant must not run into the token on either side.
		if p.slot != nil && p.origin > 0 && !strings.ContainsRune(" \n(,", rune(t.Text[p.origin-1])) {
			text.WriteByte(' ')
		}
		if i > 0 && t.pieces[i-1].slot != nil && p.text != "" && !strings.ContainsRune(" \n),", rune(p.text[0])) {
			text.WriteByte(' ')
		}
		sql.starts[i] = text.Len()
		if text.WriteString(p.text); text.Len() > utf8.UTFMax*syntax.MaxLength {
			return nil, errTooLong()
		}
	}
	if sql.Text = text.String(); tooLong(sql.Text) {
		return nil, errTooLong()
	}
	return sql, nil
}

func (s *slot) write(v Value, zone *time.Location) (string, error) {
	switch {
	case s.countOf != "":
		return s.writeCount(v)
	case v.Null:
		return cmp.Or(s.as, v.Type).Null(), nil
	case s.as == nil:
		return v.Type.Literal(v.Text, zone)
	case s.as == v.Type, v.Type.Category == types.Strings:
		return s.as.Literal(v.Text, zone)
	}
	literal, err := v.Type.Literal(v.Text, zone)
	return "CAST(" + literal + " AS " + s.as.Trino + ")", err
}

func (s *slot) writeCount(v Value) (string, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(v.Text), 10, 63)
	switch {
	case v.Null && s.countOf == "limit":
		return "ALL", nil
	case v.Null && s.countOf == "offset":
		return "0", nil
	case err != nil:
		return "", sqlstate.New(sqlstate.InvalidValue, "a count of rows must be a whole number that is not negative, not %.100q", v.Text)
	}
	return strconv.FormatUint(n, 10), nil
}

// Locate returns an error about s.Text as one about the client's text.
func (s *SQL) Locate(err error) *sqlstate.Error {
	e := *sqlstate.From(err)
	if f, ok := errors.AsType[*failure.Error](err); ok && f.Line > 0 && f.Line <= 1+strings.Count(s.Text, "\n") {
		offset := offsetOf(s.Text, f.Line, f.Column)
		i, _ := slices.BinarySearch(s.starts, offset+1)
		p := s.pieces[max(0, i-1)]
		if p.copied {
			p.origin += offset - s.starts[max(0, i-1)]
		}
		e.Position = s.source.position(p.origin)
	}
	return &e
}

// offsetOf is the reverse of failure.Position.
func offsetOf(text string, line, column int) int {
	for offset, r := range text {
		if line == 1 {
			if column--; column <= 0 {
				return offset
			}
		} else if r == '\n' {
			line--
		}
	}
	return len(text)
}
