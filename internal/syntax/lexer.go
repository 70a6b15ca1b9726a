package syntax

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf8"
)

// lexed is a text cut into tokens.
type lexed struct {
	upper    string  // the text with its ASCII letters in upper case
	tokens   []token // the last is the end; an invalid token can only be just before it
	comments []Span

	// steps counts the work done on the tokens: one for each look at a token,
	// and one for each byte of a token that is read.
	steps int
}

// lex follows Trino in taking the longest token at each place. It cannot
// fail: the parser reports an invalid token when it gets that far.
// It uses the memory of room for the tokens, if that is enough.
func lex(sql string, room []token) lexed {
	l := lexed{upper: upperASCII(sql), tokens: slices.Grow(room[:0], len(sql)/4+8)}
	text := l.upper
	for i := 0; i < len(text); {
		if c := text[i]; c == ' ' || c == '\n' || c == '\t' || c == '\r' {
			i++
			continue
		}
		if n := commentLength(text[i:]); n > 0 {
			l.comments = append(l.comments, Span{i, i + n})
			i += n
			continue
		}
		kind, n := scan(text[i:])
		l.add(kind, i, i+n)
		i += n
		if kind == invalidToken {
			break
		}
	}
	l.add(endToken, len(text), len(text))
	return l
}

func (l *lexed) add(kind tokenKind, start, end int) {
	l.tokens = append(l.tokens, token{kind: kind, start: int32(start), end: int32(end)})
}

// wordAt returns the text of token i in upper case. It equals a keyword or a
// symbol only if the token is that one, because quotes are kept.
func (l *lexed) wordAt(i int) string {
	t := l.tokenAt(i)
	return l.upper[t.start:t.end]
}

func (l *lexed) tokenAt(i int) *token {
	l.steps++
	return &l.tokens[min(i, len(l.tokens)-1)]
}

// upperASCII takes eight bytes at a time, since a branch on each is mispredicted at every word.
func upperASCII(s string) string {
	const each, high = 0x0101010101010101, 0x8080808080808080
	var upper strings.Builder
	upper.Grow(len(s))
	var chunk [256]byte
	for s != "" {
		n := copy(chunk[:], s)
		for i := 0; i < n; i += 8 {
			x := binary.LittleEndian.Uint64(chunk[i:])
			fromA, pastZ := x&^high+each*(0x80-'a'), x&^high+each*(0x80-'z'-1) // each sets a byte's high bit
			binary.LittleEndian.PutUint64(chunk[i:], x^(fromA&^pastZ&^x&high)>>2)
		}
		upper.Write(chunk[:n])
		s = s[n:]
	}
	return upper.String()
}

// commentLength returns the length of the comment that starts s, or 0.
// Block comments do not nest.
func commentLength(s string) int {
	switch {
	case strings.HasPrefix(s, "--"):
		if n := strings.IndexAny(s, "\r\n"); n >= 0 {
			return n
		}
		return len(s)
	case strings.HasPrefix(s, "/*"):
		if n := strings.Index(s[2:], "*/"); n >= 0 {
			return n + 4
		}
	}
	return 0
}

// scan returns the kind and length of the token that starts s.
func scan(s string) (tokenKind, int) {
	switch c := s[0]; {
	case c-'A' < 26 || c == '_':
		return scanWord(s)
	case isDigit(c), c == '.' && len(s) > 1 && isDigit(s[1]):
		return scanNumber(s)
	case c == '\'':
		return scanQuoted(s, stringToken)
	case c == '"':
		return scanQuoted(s, quotedToken)
	case c == '`':
		return scanQuoted(s, backquotedToken)
	}
	return scanSymbol(s)
}

func scanWord(s string) (tokenKind, int) {
	if strings.HasPrefix(s, "X'") {
		if n := strings.IndexByte(s[2:], '\''); n >= 0 {
			return binaryToken, n + 3
		}
	}
	if strings.HasPrefix(s, "U&'") {
		if kind, n := scanQuoted(s[2:], unicodeToken); kind != invalidToken {
			return kind, n + 2
		}
	}
	n := skip(s, 0, isWordByte)
	if reserved(s[:n]) {
		return reservedToken, n
	}
	return wordToken, n
}

// scanQuoted scans up to the closing quote. A doubled quote does not close.
func scanQuoted(s string, kind tokenKind) (tokenKind, int) {
	for end := 1; ; end++ {
		n := strings.IndexByte(s[end:], s[0])
		switch {
		case n < 0 && end == 1:
			return invalidToken, 1
		case n < 0:
			return kind, end - 1 // half of the last doubled quote does close, then
		}
		if end += n + 1; end == len(s) || s[end] != s[0] {
			return kind, end
		}
	}
}

func scanSymbol(s string) (tokenKind, int) {
	switch s[:min(2, len(s))] {
	case "<>", "!=", "<=", ">=", "||", "=>", "->", "::", "{-", "-}":
		return symbolToken, 2
	case "/*":
		return invalidToken, 2
	case "$$":
		if n := strings.Index(s[2:], "$$"); n >= 0 {
			return dollarToken, n + 4
		}
	}
	switch s[0] {
	case '(', ')', ',', '.', '=', '<', '>', '+', '-', '*', '/', '%', '?', ';', ':', '[', ']', '{', '}', '|', '^', '$', '@':
		return symbolToken, 1
	}
	_, size := utf8.DecodeRuneInString(s)
	return invalidToken, size
}

func scanNumber(s string) (tokenKind, int) {
	kind, n := integerToken, skipGrouped(s, 0, isDigit)
	if n < len(s) && s[n] == '.' {
		kind, n = decimalToken, n+1
		if n < len(s) && isDigit(s[n]) {
			n = skipGrouped(s, n, isDigit)
		}
	}
	if base := basePrefix(s); base != 10 {
		if end := skipGrouped(s, 2, func(c byte) bool { return strings.IndexByte("0123456789ABCDEF"[:base], c) >= 0 }); end > 2 {
			n = end
		}
	}
	if end := doubleLength(s); end > n {
		kind, n = doubleToken, end
	}
	if end := skip(s, 0, isWordByte); end > n {
		kind, n = digitWordToken, end
	}
	return kind, n
}

// doubleLength returns the length of the number with an exponent that starts
// s, or 0. Such a number takes no underscores.
func doubleLength(s string) int {
	i := skip(s, 0, isDigit)
	if strings.HasPrefix(s[i:], ".") {
		i = skip(s, i+1, isDigit)
	}
	switch {
	case strings.HasPrefix(s[i:], "E+"), strings.HasPrefix(s[i:], "E-"):
		i += 2
	case strings.HasPrefix(s[i:], "E"):
		i++
	default:
		return 0
	}
	if end := skip(s, i, isDigit); end > i {
		return end
	}
	return 0
}

func basePrefix(s string) int {
	switch s[:min(2, len(s))] {
	case "0X":
		return 16
	case "0O":
		return 8
	case "0B":
		return 2
	}
	return 10
}

// skip returns the end of the run of bytes in a class that starts at s[i].
func skip(s string, i int, in func(byte) bool) int {
	for i < len(s) && in(s[i]) {
		i++
	}
	return i
}

// skipGrouped is like skip, but lets one underscore stand before each digit.
func skipGrouped(s string, i int, digit func(byte) bool) int {
	for i < len(s) && (digit(s[i]) || s[i] == '_' && i+1 < len(s) && digit(s[i+1])) {
		i++
	}
	return i
}

func isDigit(c byte) bool    { return c-'0' < 10 }
func isWordByte(c byte) bool { return c-'A' < 26 || isDigit(c) || c == '_' }
