// Package packed encodes a list of texts, each after its length, as links and tickets hold them.
package packed

import (
	"encoding/binary"
)

// Append adds texts to b.
func Append(b []byte, texts ...string) []byte {
	for _, text := range texts {
		b = append(binary.AppendUvarint(b, uint64(len(text))), text...)
	}
	return b
}

// Texts is the reverse of Append.
func Texts(b []byte) (texts []string, ok bool) {
	for texts = make([]string, 0, 16); len(b) > 0; {
		length, n := binary.Uvarint(b)
		if n <= 0 || length > uint64(len(b)-n) {
			return nil, false
		}
		texts = append(texts, string(b[n:n+int(length)]))
		b = b[n+int(length):]
	}
	return texts, true
}
