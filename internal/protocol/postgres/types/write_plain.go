package types

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"

	"github.com/google/uuid"
)

func boolText(e *Encoder, dst, value []byte) []byte {
	switch string(value) {
	case "true", "false":
		return append(dst, value[0])
	}
	e.fail()
	return dst
}

func boolBinary(e *Encoder, dst, value []byte) []byte {
	switch string(value) {
	case "true":
		return append(dst, 1)
	case "false":
		return append(dst, 0)
	}
	e.fail()
	return dst
}

func integerBinary(size int) writer {
	return func(e *Encoder, dst, value []byte) []byte {
		var word [8]byte
		binary.BigEndian.PutUint64(word[:], uint64(e.integer(value)))
		return append(dst, word[8-size:]...)
	}
}

// integer reads digits after an optional sign.
func (e *Encoder) integer(value []byte) (n int64) {
	digits := value
	if len(value) > 0 && (value[0] == '-' || value[0] == '+') {
		digits = value[1:]
	}
	if len(digits) == 0 {
		e.fail()
		return 0
	}
	for _, c := range digits {
		if c-'0' > 9 {
			e.fail()
		}
		n = n*10 + int64(c-'0')
	}
	if value[0] == '-' {
		return -n
	}
	return n
}

func (e *Encoder) float(value []byte, bits int) float64 {
	f, err := strconv.ParseFloat(string(value), bits)
	if err != nil {
		e.fail()
	}
	if math.IsNaN(f) {
		return math.Float64frombits(0x7ff8 << 48) // Go's own has other bits than PostgreSQL's
	}
	return f
}

// floatText writes the digits that Java wrote, as PostgreSQL arranges them.
func floatText(bits int) writer {
	largestPlain := map[int]float64{32: 1e6, 64: 1e15}[bits]
	return func(e *Encoder, dst, value []byte) []byte {
		if bytes.IndexByte(value, 'E') < 0 && bits == 64 {
			return append(dst, bytes.TrimSuffix(value, []byte(".0"))...)
		}
		f, format := e.float(value, bits), byte('f')
		if math.IsInf(f, 0) {
			return append(dst, value...)
		}
		if size := math.Abs(f); size >= largestPlain || size != 0 && float32(size) < 1e-4 {
			format = 'e'
		}
		return strconv.AppendFloat(dst, f, format, -1, bits)
	}
}

func float4Binary(e *Encoder, dst, value []byte) []byte {
	return binary.BigEndian.AppendUint32(dst, math.Float32bits(float32(e.float(value, 32))))
}

func float8Binary(e *Encoder, dst, value []byte) []byte {
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(e.float(value, 64)))
}

// numericBinary writes the number of digits, the weight of the first, the sign
// and the scale, and then the digits, which are in base 10,000.
func numericBinary(e *Encoder, dst, value []byte) []byte {
	const width, negativeSign = 4, 0x4000
	unsigned, negative := bytes.CutPrefix(value, []byte("-"))
	whole, fraction, _ := bytes.Cut(unsigned, []byte("."))

	digits := make([]uint16, 0, 12) // enough for any decimal of Trino's
	for rest := whole; len(rest) > 0; {
		n := (len(rest)-1)%width + 1
		digits, rest = append(digits, uint16(e.integer(rest[:n]))), rest[n:]
	}
	weight := len(digits) - 1
	for rest := fraction; len(rest) > 0; {
		n := min(width, len(rest))
		digits, rest = append(digits, uint16(e.integer(rest[:n])*powersOfTen[width-n])), rest[n:]
	}
	for len(digits) > 0 && digits[0] == 0 {
		digits, weight = digits[1:], weight-1
	}
	for len(digits) > 0 && digits[len(digits)-1] == 0 {
		digits = digits[:len(digits)-1]
	}

	head := [4]uint16{uint16(len(digits)), 0, 0, uint16(len(fraction))}
	if len(digits) > 0 {
		if head[1] = uint16(weight); negative {
			head[2] = negativeSign
		}
	}
	for _, word := range head {
		dst = binary.BigEndian.AppendUint16(dst, word)
	}
	for _, word := range digits {
		dst = binary.BigEndian.AppendUint16(dst, word)
	}
	return dst
}

var powersOfTen = [...]int64{1, 10, 100, 1_000, 10_000, 100_000, 1_000_000}

func byteaBinary(e *Encoder, dst, value []byte) []byte {
	dst, err := base64.StdEncoding.AppendDecode(dst, value)
	if err != nil {
		e.fail()
	}
	return dst
}

func byteaText(e *Encoder, dst, value []byte) []byte {
	return hex.AppendEncode(append(dst, `\x`...), byteaBinary(e, nil, value))
}

func uuidBinary(e *Encoder, dst, value []byte) []byte {
	id, err := uuid.ParseBytes(value)
	if err != nil {
		e.fail()
	}
	return append(dst, id[:]...)
}

const jsonbVersion = 1

func jsonbBinary(_ *Encoder, dst, value []byte) []byte {
	return append(append(dst, jsonbVersion), value...)
}

func arrayText(elem *Type) writer {
	return func(e *Encoder, dst, value []byte) []byte {
		dst = append(dst, '{')
		elements := enter(value)
		for first := true; elements.more(); first = false {
			if !first {
				dst = append(dst, ',')
			}
			if element, null := elements.value(); null {
				dst = append(dst, "NULL"...)
			} else {
				e.element = elem.text(e, e.element[:0], element)
				dst = AppendElement(dst, e.element)
			}
		}
		if !elements.take(']') {
			e.fail()
		}
		return append(dst, '}')
	}
}

// AppendElement appends an element to the text of an array, in quotes if it needs them.
func AppendElement(dst, text []byte) []byte {
	if len(text) > 0 && !bytes.ContainsAny(text, "{},\"\\ \t\n\r\v\f") && !bytes.EqualFold(text, []byte("NULL")) {
		return append(dst, text...)
	}
	dst = append(dst, '"')
	for _, c := range text {
		if c == '"' || c == '\\' {
			dst = append(dst, '\\')
		}
		dst = append(dst, c)
	}
	return append(dst, '"')
}

// arrayBinary writes the number of dimensions, whether there is a null, the
// elements' type, the length and first index of the dimension, and the elements.
func arrayBinary(elem *Type) writer {
	return func(e *Encoder, dst, value []byte) []byte {
		head, count := len(dst), uint32(0)
		dst = binary.BigEndian.AppendUint32(append(dst, 0, 0, 0, 0, 0, 0, 0, 0), elem.OID)
		elements := enter(value)
		for ; elements.more(); count++ {
			if count == 0 {
				dst[head+3] = 1
				dst = append(dst, 0, 0, 0, 0, 0, 0, 0, 1)
			}
			element, null := elements.value()
			if dst = e.appendField(dst, elem.binary, element, null); null {
				dst[head+7] = 1
			}
		}
		if !elements.take(']') {
			e.fail()
		}
		if count > 0 {
			binary.BigEndian.PutUint32(dst[head+12:], count)
		}
		return dst
	}
}
