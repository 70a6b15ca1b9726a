package upstream

import (
	"encoding/binary"
	"math/bits"
)

// Every byte of every row passes through here, so it is read in blocks, with a bit for each byte.
const blockBytes = 64

// marks says where a block has each character. The first byte is the lowest bit.
type marks struct {
	quotes, backslashes uint64
	opening, closing    uint64 // brackets and braces alike
}

// nesting follows an array or object, which may come in parts.
type nesting struct {
	depth   int
	items   int    // the arrays and objects directly in it that have ended: a page's rows
	quoted  uint64 // 1 inside a string
	escaped uint64 // 1 if the next byte follows a backslash that is not itself escaped
}

// read returns how much of doc belongs to the value, and whether that is its end.
func (n *nesting) read(doc []byte) (length int, ended bool) {
	var m marks
	for at := 0; at < len(doc); at += blockBytes {
		size := min(len(doc)-at, blockBytes)
		if size == blockBytes {
			mark((*[blockBytes]byte)(doc[at:]), &m)
		} else {
			var last [blockBytes]byte
			copy(last[:], doc[at:])
			mark(&last, &m)
		}

		escapes := m.backslashes &^ n.escaped
		for runs := escapes & (escapes << 1); runs != 0; runs &= escapes << 1 & escapes {
			escapes &^= runs & -runs
		}
		inString := oddSoFar(m.quotes&^(escapes<<1|n.escaped)) ^ -n.quoted
		n.quoted, n.escaped = inString>>63, escapes>>(uint(size-1)%blockBytes)

		opening, closing := m.opening&^inString, m.closing&^inString
		brackets := opening | closing
		// Rows without arrays or objects in them open and close by turns.
		if inItem := oddSoFar(brackets) ^ -uint64(n.depth-1); (n.depth == 1 || n.depth == 2) && opening&^inItem|closing&inItem == 0 {
			n.depth, n.items = 1+int(inItem>>63), n.items+bits.OnesCount64(closing)
			continue
		}
		for ; brackets != 0; brackets &= brackets - 1 {
			if brackets&-brackets&opening != 0 {
				n.depth++
			} else if n.depth--; n.depth == 0 {
				return at + bits.TrailingZeros64(brackets) + 1, true
			} else if n.depth == 1 {
				n.items++
			}
		}
	}
	return len(doc), false
}

// oddSoFar sets each bit up to which an odd number are set.
func oddSoFar(set uint64) uint64 {
	set ^= set << 1
	set ^= set << 2
	set ^= set << 4
	set ^= set << 8
	set ^= set << 16
	return set ^ set<<32
}

const (
	eachByte = 0x0101010101010101
	low7     = 0x7f * eachByte
	caseBit  = 0x20 // all that tells [ from { and ] from }
)

// markByWords is mark for any processor.
func markByWords(block *[blockBytes]byte, m *marks) {
	*m = marks{}
	for i := 0; i < blockBytes; i += 8 {
		word := binary.LittleEndian.Uint64(block[i:])
		m.quotes |= matches(word, '"') << i
		m.backslashes |= matches(word, '\\') << i
		m.opening |= matches(word|caseBit*eachByte, '{') << i
		m.closing |= matches(word|caseBit*eachByte, '}') << i
	}
}

// matches returns a bit for each byte of word that equals c.
func matches(word uint64, c byte) uint64 {
	const gather = 0x0102040810204080 // multiplying moves the low bit of each byte into the top byte
	x := word ^ uint64(c)*eachByte
	return ^((x&low7 + low7) | x | low7) >> 7 * gather >> 56
}
