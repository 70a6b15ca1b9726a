package types

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"sluice/internal/protocol/postgres/sqlstate"
)

var codecs = pgtype.NewMap() // only read

// TextOf returns the text form of a value in PostgreSQL's binary form, so that
// a parameter is checked in one way however it came.
func (t *Type) TextOf(value []byte) (string, error) {
	switch {
	case t.Elem != nil:
		return t.arrayTextOf(value)
	case t.Category == Strings, t == JSON:
		return string(value), nil
	case t == JSONB && len(value) > 0 && value[0] == jsonbVersion:
		return string(value[1:]), nil
	case t == Bytea:
		return `\x` + hex.EncodeToString(value), nil
	case t == Numeric:
		return numericTextOf(value)
	case len(value) != int(t.Size):
		return "", t.errBinary()
	}

	if known, ok := codecs.TypeForOID(t.OID); ok && t.Category == Numbers {
		number, err := known.Codec.DecodeValue(nil, t.OID, pgtype.BinaryFormatCode, value)
		return fmt.Sprint(number), err
	}
	n := signed(value[:min(8, len(value))])
	switch t {
	case Bool:
		return strconv.FormatBool(n != 0), nil
	case UUID:
		return hex.EncodeToString(value), nil
	case Interval:
		return fmt.Sprintf("%d mons %d days %d us", signed(value[12:]), signed(value[8:12]), n), nil
	}
	return t.momentTextOf(n, value)
}

func (t *Type) errBinary() error {
	return sqlstate.New(sqlstate.InvalidBinary, "incorrect binary data format for type %s", t.SQLName)
}

// signed reads a big-endian integer of one to eight bytes.
func signed(word []byte) int64 {
	n := int64(int8(word[0]))
	for _, b := range word[1:] {
		n = n<<8 | int64(b)
	}
	return n
}

func (t *Type) momentTextOf(n int64, value []byte) (string, error) {
	switch {
	case t == Date && (n == math.MaxInt32 || n == math.MinInt32), n == math.MaxInt64, n == math.MinInt64:
		return "infinity", nil
	case t == Date:
		day := time.Unix(epoch+n*secondsPerDay, 0).UTC()
		return string(appendEra(appendDate(nil, day), day)), nil
	case t == Timestamp, t == TimestampTZ:
		instant := time.Unix(epoch+n/perSecond, n%perSecond*1000).UTC()
		return string(appendEra(appendOffset(appendWallTime(nil, instant), 0), instant)), nil
	case n < 0:
		return "", t.errBinary()
	case t == TimeTZ:
		return string(appendOffset(appendClock(nil, n), -int(signed(value[8:])))), nil
	}
	return string(appendClock(nil, n)), nil
}

// numericTextOf is the reverse of numericBinary.
func numericTextOf(value []byte) (string, error) {
	if len(value) < 8 || len(value) != 8+2*int(signed(value[:2])) {
		return "", Numeric.errBinary()
	}
	count, weight, scale := len(value)/2-4, int(signed(value[2:4])), int(signed(value[6:8]))
	var text strings.Builder
	switch sign := binary.BigEndian.Uint16(value[4:]); {
	case sign == 0x4000:
		text.WriteByte('-')
	case sign != 0:
		return "NaN", nil
	}
	if scale < 0 || max(weight, -weight, scale) > 1000 {
		return "", sqlstate.New(sqlstate.OutOfRange, "a value is out of range for Trino's type decimal")
	}
	for place := max(weight, 0); place >= 0 || 4*(-place-1) < scale; place-- {
		digit := uint16(0)
		if i := weight - place; i >= 0 && i < count {
			digit = binary.BigEndian.Uint16(value[8+2*i:])
		}
		if digit > 9999 {
			return "", Numeric.errBinary()
		}
		if fmt.Fprintf(&text, "%04d", digit); place == 0 {
			text.WriteByte('.')
		}
	}
	return strings.TrimSuffix(text.String()[:strings.IndexByte(text.String(), '.')+1+scale], "."), nil
}

// arrayTextOf is the reverse of arrayBinary. It believes no count: each element has to be there.
func (t *Type) arrayTextOf(value []byte) (string, error) {
	switch {
	case len(value) == 12 && signed(value[:4]) == 0:
		return "{}", nil
	case len(value) < 20 || uint32(signed(value[8:12])) != t.Elem.OID:
		return "", t.errBinary()
	case signed(value[:4]) != 1 || signed(value[12:16]) > maxElements:
		return "", errDimensions()
	}
	text, rest := []byte("{"), value[20:]
	for i := range signed(value[12:16]) {
		if i > 0 {
			text = append(text, ',')
		}
		if len(rest) < 4 || signed(rest[:4]) > int64(len(rest)-4) {
			return "", t.errBinary()
		}
		size := signed(rest[:4])
		if rest = rest[4:]; size < 0 {
			text = append(text, "NULL"...)
			continue
		}
		element, err := t.Elem.TextOf(rest[:size])
		if err != nil {
			return "", err
		}
		if text, rest = AppendElement(text, []byte(element)), rest[size:]; len(text) > maxElements*100 {
			return "", errDimensions()
		}
	}
	if len(rest) > 0 {
		return "", t.errBinary()
	}
	return string(append(text, '}')), nil
}
