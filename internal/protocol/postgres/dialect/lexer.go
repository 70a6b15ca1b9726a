package dialect

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endToken    tokenKind = iota
	symbolToken           // also whatever is not understood, which Trino's parser then refuses
	wordToken
	quotedToken
	numberToken
	parameterToken // $1
	stringToken    // '...'
	foreignString  // E'...' or $tag$...$tag$, which Trino lacks
)

type token struct {
	kind       tokenKind
	start, end int
	// word is a word in lower case or a symbol, and "" in all other kinds, so
	// that it equals a keyword only if the token is that one.
	word string
}

func (t token) isString() bool { return t.kind == stringToken || t.kind == foreignString }
func (t token) isName() bool   { return t.kind == wordToken || t.kind == quotedToken }

var (
	// Longest first.
	longSymbols = []string{"!~~*", "!~~", "~~*", "!~*", "::", "~~", "!~", "~*"}
	dollarTag   = regexp.MustCompile(`^\$(?:[A-Za-z_]\w{0,62})?\$`)
)

// nextToken returns the first token at or after an offset.
//
// Invariant: strings, quoted names and comments end where Trino ends them, so
// that a parameter's value is never put inside one. Comments do not nest.
func nextToken(text string, at int) token {
	for at < len(text) {
		switch rest := text[at:]; {
		case strings.IndexByte(" \t\r\n", rest[0]) >= 0:
			at++
		case strings.HasPrefix(rest, "--"):
			at += lengthUpTo(rest, strings.IndexAny(rest, "\r\n"))
		case strings.HasPrefix(rest, "/*") && strings.Contains(rest[2:], "*/"):
			at += strings.Index(rest[2:], "*/") + len("/**/")
		default:
			kind, length := scan(rest)
			t := token{kind: kind, start: at, end: at + length}
			if kind == wordToken || kind == symbolToken {
				t.word = strings.ToLower(rest[:length])
			}
			return t
		}
	}
	return token{start: len(text), end: len(text)}
}

func lengthUpTo(s string, index int) int {
	if index < 0 {
		return len(s)
	}
	return index
}

// scan returns the kind and length of the token that starts s. What is never
// closed runs to the end, as a symbol.
func scan(s string) (tokenKind, int) {
	switch c := s[0]; {
	case c == '\'':
		return scanQuoted(s, 0, stringToken)
	case c == '"', c == '`':
		return scanQuoted(s, 0, quotedToken)
	case c|0x20 == 'e' && strings.HasPrefix(s[1:], "'"):
		return scanQuoted(s, 1, foreignString)
	case c|0x20 == 'u' && strings.HasPrefix(s[1:], "&'"):
		_, n := scanQuoted(s, 2, stringToken)
		return symbolToken, n // Trino's own, and nothing here needs its value
	case isDigit(c):
		return numberToken, skip(s, 0, func(c byte) bool { return isWordByte(c) || c == '.' })
	case isWordByte(c):
		return wordToken, skip(s, 0, isWordByte)
	case c == '$':
		return scanDollar(s)
	case strings.HasPrefix(s, "/*"):
		return symbolToken, len(s)
	}
	for _, symbol := range longSymbols {
		if strings.HasPrefix(s, symbol) {
			return symbolToken, len(symbol)
		}
	}
	_, size := utf8.DecodeRuneInString(s)
	return symbolToken, size
}

func scanQuoted(s string, opener int, kind tokenKind) (tokenKind, int) {
	for i := opener + 1; i < len(s); i++ {
		switch {
		case s[i] == '\\' && kind == foreignString, s[i] == s[opener] && i+1 < len(s) && s[i+1] == s[i]:
			i++
		case s[i] == s[opener]:
			return kind, i + 1
		}
	}
	return symbolToken, len(s)
}

func scanDollar(s string) (tokenKind, int) {
	if n := skip(s, 1, isDigit); n > 1 {
		return parameterToken, n
	}
	tag := dollarTag.FindString(s)
	if tag == "" {
		return symbolToken, 1
	}
	if n := strings.Index(s[len(tag):], tag); n >= 0 {
		return foreignString, n + 2*len(tag)
	}
	return symbolToken, len(s)
}

func skip(s string, i int, in func(byte) bool) int {
	for i < len(s) && in(s[i]) {
		i++
	}
	return i
}

func isDigit(c byte) bool    { return c-'0' < 10 }
func isWordByte(c byte) bool { return c|0x20-'a' < 26 || isDigit(c) || c == '_' }

// unquote returns what a string or a quoted name stands for.
func unquote(text string) string {
	switch text[0] {
	case '$':
		tag := dollarTag.FindString(text)
		return text[len(tag) : len(text)-len(tag)]
	case 'e', 'E':
		return escape.ReplaceAllStringFunc(text[2:len(text)-1], unescape)
	}
	return strings.ReplaceAll(text[1:len(text)-1], text[:1]+text[:1], text[:1])
}

var escape = regexp.MustCompile(`(?s)''|\\(?:[0-7]{1,3}|x[[:xdigit:]]{1,2}|u[[:xdigit:]]{4}|U[[:xdigit:]]{8}|.)`)

// unescape may give bytes that are not UTF-8, which are refused where they are used.
func unescape(sequence string) string {
	letter, digits := sequence[1], sequence[2:]
	switch i := strings.IndexByte("bfnrt", letter); {
	case i >= 0:
		return "\b\f\n\r\t"[i : i+1]
	case letter-'0' < 8:
		code, _ := strconv.ParseUint(sequence[1:], 8, 16) // digits, by the pattern
		return string([]byte{byte(code)})
	case digits == "" || letter >= utf8.RuneSelf:
		return sequence[1:]
	}
	code, _ := strconv.ParseUint(digits, 16, 32)
	switch {
	case letter == 'x':
		return string([]byte{byte(code)})
	case !utf8.ValidRune(rune(code)):
		return "\xff"
	}
	return string(rune(code))
}
