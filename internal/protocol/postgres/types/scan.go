package types

import (
	"bytes"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// scanner takes the values of JSON arrays and objects one at a time, without
// copying them. It finds where they end, and leaves checking them to the writers.
type scanner struct {
	doc       []byte
	at        int
	broken    bool
	unescaped []byte
}

func (s *scanner) reset(doc []byte) { s.doc, s.at, s.broken = doc, 0, false }

// enter returns a scanner inside an array or an object.
func enter(container []byte) *scanner { return &scanner{doc: container, at: 1} }

// peek returns the next byte that is not white space, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.doc); s.at++ {
		if c := s.doc[s.at]; c > ' ' {
			return c
		}
	}
	return 0
}

func (s *scanner) take(c byte) bool {
	found := s.peek() == c
	if found {
		s.at++
	}
	return found
}

// more reports whether the array or object has another member.
func (s *scanner) more() bool {
	c := s.peek()
	return c != ']' && c != '}' && c != 0 && !s.broken
}

// value takes a value, and gives a string's content. That is valid until the next call.
func (s *scanner) value() (value []byte, null bool) {
	switch value = s.raw(); {
	case len(value) == 0 || value[0] == 'n':
		return nil, true
	case value[0] != '"':
		return value, false
	}
	if value = value[1 : len(value)-1]; bytes.IndexByte(value, '\\') < 0 {
		return value, false
	}
	s.unescaped = unescape(s.unescaped[:0], value)
	return s.unescaped, false
}

// raw takes a value as it is written, and the comma or colon after it.
func (s *scanner) raw() []byte {
	first := s.peek()
	doc, start, end := s.doc, s.at, s.at
	switch first {
	case '"':
		end = endOfString(doc, start)
	case '[', '{':
		end = endOfContainer(doc, start)
	default:
		for end < len(doc) && doc[end] != ',' && doc[end]|0x20 != '}' && doc[end] > ' ' { // nor ], which differs in that bit
			end++
		}
	}
	if end <= start {
		s.broken = true
		return nil
	}
	s.at = end
	if c := s.peek(); c == ',' || c == ':' {
		s.at++
	}
	return doc[start:end]
}

// endOfString returns the offset past the string at start, or 0.
func endOfString(doc []byte, start int) int {
	for i := start + 1; ; i++ {
		n := bytes.IndexByte(doc[i:], '"')
		if n < 0 {
			return 0
		}
		i += n
		slashes := 0
		for doc[i-1-slashes] == '\\' {
			slashes++
		}
		if slashes%2 == 0 {
			return i + 1
		}
	}
}

// endOfContainer returns the offset past the array or object at start, or 0.
func endOfContainer(doc []byte, start int) int {
	for i, depth := start, 0; i < len(doc); i++ {
		switch doc[i] {
		case '"':
			if i = endOfString(doc, i) - 1; i < 0 {
				return 0
			}
		case '[', '{':
			depth++
		case ']', '}':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return 0
}

// unescape appends the content of a JSON string. Half a surrogate pair becomes U+FFFD.
func unescape(dst, content []byte) []byte {
	for {
		plain, rest, _ := bytes.Cut(content, []byte{'\\'})
		if dst = append(dst, plain...); len(rest) == 0 {
			return dst
		}
		r := rune(rest[0])
		content = rest[1:]
		if i := bytes.IndexByte([]byte("bfnrt"), rest[0]); i >= 0 {
			r = rune("\b\f\n\r\t"[i])
		} else if r == 'u' {
			r, content = codeUnit(content)
			if low, found := bytes.CutPrefix(content, []byte(`\u`)); found && utf16.IsSurrogate(r) {
				second, after := codeUnit(low)
				if r = utf16.DecodeRune(r, second); r != utf8.RuneError {
					content = after
				}
			}
		}
		dst = utf8.AppendRune(dst, r)
	}
}

func codeUnit(text []byte) (unit rune, rest []byte) {
	n := min(4, len(text))
	value, err := strconv.ParseUint(string(text[:n]), 16, 16)
	if err != nil {
		return utf8.RuneError, text[n:]
	}
	return rune(value), text[n:]
}
