// Package dialect reads what a PostgreSQL client sends as SQL. It cuts a message
// into statements, recognises those that are about the connection, and turns
// PostgreSQL's spellings in the others into Trino's. It does no I/O.
//
// Nothing here is trusted: the pipeline decides on the text that comes out.
package dialect

import (
	"iter"
	"strings"
	"unicode/utf8"

	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/syntax"
)

// Source is one statement as the client wrote it, without its semicolon.
type Source struct {
	Text   string
	before int // how many characters of its message precede it
}

// Split returns the statements of a message. Those without a token are left out.
func Split(message string) iter.Seq[Source] {
	return func(yield func(Source) bool) {
		for before := 0; message != ""; {
			end, empty := endOfStatement(message)
			text := strings.TrimLeft(message[:end], " \t\r\n")
			if !empty && !yield(Source{strings.Clone(strings.TrimRight(text, " \t\r\n")), before + end - len(text)}) {
				return
			}
			end = min(end+len(";"), len(message))
			before, message = before+utf8.RuneCountInString(message[:end]), message[end:]
		}
	}
}

// endOfStatement finds the first semicolon that is not in the body of a routine.
func endOfStatement(text string) (end int, empty bool) {
	inRoutine, depth, previous := false, 0, ""
	first := nextToken(text, 0)
	for t := first; ; t = nextToken(text, t.end) {
		switch {
		case t.kind == endToken, t.word == ";" && depth <= 0:
			return t.start, t == first
		case !inRoutine:
			inRoutine = previous == ")" && t.word == "returns"
		case t.word == "end":
			depth--
		case previous != "end":
			if t.word == "begin" || t.word == "case" {
				depth++
			}
		case t.word == "if", t.word == "loop", t.word == "while", t.word == "repeat":
			depth++ // this END closes what was not counted
		}
		previous = t.word
	}
}

// from returns the part of s that starts at an offset.
func (s Source) from(offset int) Source { return Source{s.Text[offset:], s.position(offset) - 1} }

func (s Source) position(offset int) int {
	return s.before + utf8.RuneCountInString(s.Text[:min(offset, len(s.Text))]) + 1
}

func (s Source) fail(offset int, code sqlstate.Code, format string, args ...any) *sqlstate.Error {
	e := sqlstate.New(code, format, args...)
	e.Position = s.position(offset)
	return e
}

func errTooLong() error {
	return sqlstate.New(sqlstate.LimitExceeded, "the statement, with its parameters, is longer than the limit of %d characters", syntax.MaxLength)
}

func tooLong(text string) bool {
	return len(text) > syntax.MaxLength && utf8.RuneCountInString(text) > syntax.MaxLength
}

// tokens is a statement's tokens, which may be looked at past either end.
type tokens struct {
	Source
	list []token
}

func (s Source) lex() (*tokens, error) {
	switch {
	case tooLong(s.Text):
		return nil, errTooLong()
	case !utf8.ValidString(s.Text):
		return nil, sqlstate.New(sqlstate.InvalidEncoding, "the statement is not valid UTF-8")
	}
	ts := &tokens{Source: s}
	for t := nextToken(s.Text, 0); t.kind != endToken; t = nextToken(s.Text, t.end) {
		ts.list = append(ts.list, t)
	}
	return ts, nil
}

func (ts *tokens) at(i int) token {
	if i < 0 || i >= len(ts.list) {
		return token{start: len(ts.Text), end: len(ts.Text)}
	}
	return ts.list[i]
}

// spell reports whether the tokens from i on are these words or symbols.
func (ts *tokens) spell(i int, words ...string) bool {
	for j, word := range words {
		if ts.at(i+j).word != word {
			return false
		}
	}
	return true
}

// span covers the tokens from first up to, but not including, past.
func (ts *tokens) span(first, past int) syntax.Span {
	return syntax.Span{Start: ts.at(first).start, End: ts.at(past - 1).end}
}

func (ts *tokens) text(i int) string { return ts.span(i, i+1).Text(ts.Text) }

// value returns what token i stands for: a word in lower case, and the others without their quotes.
func (ts *tokens) value(i int) string {
	switch t := ts.at(i); {
	case t.word != "":
		return t.word
	case t.isString(), t.kind == quotedToken:
		return unquote(ts.text(i))
	}
	return ts.text(i)
}
