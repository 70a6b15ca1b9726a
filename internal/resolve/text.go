package resolve

import (
	"errors"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// Text is parsed SQL: a statement, a view's definition or a policy's expression.
type Text struct {
	SQL string
	*syntax.Parsed
	// lines and columns come before the text in what the user typed. They are
	// not 0 for the string of an EXECUTE IMMEDIATE.
	lines, columns int
}

// Parse parses a statement.
func Parse(sql string) (*Text, error) {
	return (&Text{SQL: sql}).parse(syntax.Parse)
}

// ParseString parses the statement in one of t's string literals. Its errors
// point into t.
func (t *Text) ParseString(s *syntax.Literal) (*Text, error) {
	line, column := failure.Position(t.SQL, s.Start)
	return (&Text{SQL: s.Value, lines: line - 1, columns: column}).parse(syntax.Parse)
}

func (t *Text) parse(parse func(string) (*syntax.Parsed, error)) (*Text, error) {
	var err error
	if t.Parsed, err = parse(t.SQL); err == nil {
		return t, nil
	}
	if f, ok := errors.AsType[*failure.Error](err); ok && f.Line > 0 {
		f.Line, f.Column = t.Locate(f.Line, f.Column)
	}
	return nil, err
}

// Locate turns a position in t into one in what the user typed. As in Trino, a
// doubled quote in a string counts as one character.
func (t *Text) Locate(line, column int) (userLine, userColumn int) {
	if line == 1 {
		column += t.columns
	}
	return line + t.lines, column
}

// Fail returns a failure that points at a part of t.
func (t *Text) Fail(at syntax.Span, code failure.Code, format string, args ...any) *failure.Error {
	f := failure.At(t.SQL, at.Start, code, format, args...)
	f.Line, f.Column = t.Locate(f.Line, f.Column)
	return f
}
