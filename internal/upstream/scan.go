package upstream

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math/bits"
)

var errMalformed = errors.New("not a JSON object")

// scanObject calls visit with the name and the undecoded value of each member
// of the JSON object in doc. It finds where values end without validating
// them, which is what lets rows pass at the speed of memory. Every quote and
// escape is followed, so no text inside a value can pass for a member.
func scanObject(doc []byte, visit func(key, value []byte) error) error {
	i := skipSpace(doc, 0)
	if byteAt(doc, i) != '{' {
		return errMalformed
	}
	i = skipSpace(doc, i+1)
	for more := byteAt(doc, i) != '}'; more; {
		key, value, end := member(doc, i)
		if end < 0 {
			return errMalformed
		}
		if err := visit(key, value); err != nil {
			return err
		}
		i = skipSpace(doc, end)
		if more = byteAt(doc, i) == ','; more {
			i = skipSpace(doc, i+1)
		}
	}
	if byteAt(doc, i) != '}' || skipSpace(doc, i+1) != len(doc) {
		return errMalformed
	}
	return nil
}

// rowsAt returns the offset of the array under "data" in the start of a page, or -1.
func rowsAt(start []byte) int {
	for i, separator := skipSpace(start, 0), byte('{'); byteAt(start, i) == separator; separator = ',' {
		key, at := memberKey(start, skipSpace(start, i+1))
		if at < 0 {
			break
		}
		if string(key) == "data" && byteAt(start, at) == '[' {
			return at
		}
		if i = skipValue(start, at); i < 0 {
			break
		}
		i = skipSpace(start, i)
	}
	return -1
}

// member reads the "key": value at i. Like the skip functions, it returns the
// offset just past what it read, or -1.
func member(doc []byte, i int) (key, value []byte, end int) {
	if key, i = memberKey(doc, i); i < 0 {
		return nil, nil, -1
	}
	if end = skipValue(doc, i); end < 0 {
		return nil, nil, -1
	}
	return key, doc[i:end], end
}

// memberKey reads the "key": at i.
func memberKey(doc []byte, i int) (key []byte, end int) {
	if byteAt(doc, i) != '"' {
		return nil, -1
	}
	if end = skipString(doc, i); end < 0 {
		return nil, -1
	}
	key = doc[i+1 : end-1]
	if bytes.IndexByte(key, '\\') >= 0 {
		var name string
		if json.Unmarshal(doc[i:end], &name) != nil {
			return nil, -1
		}
		key = []byte(name)
	}
	if i = skipSpace(doc, end); byteAt(doc, i) != ':' {
		return nil, -1
	}
	return key, skipSpace(doc, i+1)
}

func skipValue(doc []byte, i int) int {
	switch byteAt(doc, i) {
	case '"':
		return skipString(doc, i)
	case '[', '{':
		if length, ended := new(nesting).read(doc[i:]); ended {
			return i + length
		}
		return -1
	}
	length := bytes.IndexAny(doc[i:], ",} \t\r\n")
	if length <= 0 || !json.Valid(doc[i:i+length]) {
		return -1
	}
	return i + length
}

func skipString(doc []byte, i int) int {
	for i++; i < len(doc); i++ {
		switch doc[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return -1
}

const (
	eachByte = 0x0101010101010101
	low7     = 0x7f * eachByte
	caseBit  = 0x20 // all that tells [ from { and ] from }
)

// nesting follows an array or object, which may come in parts.
type nesting struct {
	depth   int
	quoted  uint64 // 1 inside a string
	escaped int    // 1 if the last part ended with a backslash
}

// read returns how much of doc belongs to the value, and whether that is its
// end. It takes eight bytes at a step, and goes byte by byte only where a
// backslash is itself escaped or the value may end.
func (n *nesting) read(doc []byte) (length int, ended bool) {
	depth, quoted, i := n.depth, n.quoted, n.escaped
	for i < len(doc) {
		var escaped uint64 // 1 if the last word ended with a backslash
		for ; i+8 <= len(doc); i += 8 {
			word := binary.LittleEndian.Uint64(doc[i:])
			quotes := matches(word, '"') &^ escaped
			// Folded, brackets and backslash are among the last five codes of
			// ASCII, which adding 5 carries into the top bit. Many words have none.
			folded := word | caseBit*eachByte
			if (folded&low7+5*eachByte)&^low7 == 0 {
				quoted, escaped = quoted^(quotes*eachByte>>56&1), 0
				continue
			}
			backslashes := matches(word, '\\')
			literal := backslashes<<8 | escaped
			// Multiplying adds to each byte the ones before it, so the low bit
			// of a byte says whether an odd number of quotes lead up to it.
			flips := (quotes &^ literal) * eachByte & eachByte
			inString := flips ^ quoted*eachByte
			closed := bits.OnesCount64(matches(folded, '}') &^ (inString | literal))
			if closed >= depth || backslashes&literal != 0 {
				break
			}
			depth += bits.OnesCount64(matches(folded, '{')&^(inString|literal)) - closed
			quoted, escaped = quoted^flips>>56, backslashes>>56
		}
		i += int(escaped)
		for end := min(i+8, len(doc)); i < end; i++ {
			switch c := doc[i]; {
			case c == '\\':
				i++
			case c == '"':
				quoted ^= 1
			case quoted == 1:
			case c|caseBit == '{':
				depth++
			case c|caseBit == '}':
				if depth--; depth == 0 {
					return i + 1, true
				}
			}
		}
	}
	*n = nesting{depth, quoted, i - len(doc)}
	return len(doc), false
}

// matches returns 1 in each byte of word that equals c, and 0 in the others.
func matches(word uint64, c byte) uint64 {
	x := word ^ uint64(c)*eachByte
	return ^((x&low7 + low7) | x | low7) >> 7
}

func skipSpace(doc []byte, i int) int {
	for i < len(doc) && (doc[i] == ' ' || doc[i] == '\n' || doc[i] == '\r' || doc[i] == '\t') {
		i++
	}
	return i
}

// byteAt returns 0 past the end, which no rule accepts.
func byteAt(doc []byte, i int) byte {
	if i < len(doc) {
		return doc[i]
	}
	return 0
}
