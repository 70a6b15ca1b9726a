package types

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/schema"
)

// errInvalid is a literal function's answer to text that is no value of its type.
var errInvalid = errors.New("invalid")

// Literal returns Trino's SQL for a value in PostgreSQL's text form. An instant
// without a zone is in the given one.
//
// Invariant: the result is one constant. The text is either parsed and printed
// anew, or is inside a string that QuoteText wrote.
func (t *Type) Literal(text string, zone *time.Location) (string, error) {
	if !utf8.ValidString(text) {
		return "", sqlstate.New(sqlstate.InvalidEncoding, "a value of type %s is not valid UTF-8", t.SQLName)
	}
	if t.Category != Strings && t.Name != "bytea" {
		text = strings.TrimSpace(text)
	}
	sql, err := t.literal(t, text, zone)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return "", sqlstate.New(sqlstate.OutOfRange, "value %.100q is out of range for Trino's type %s", text, strings.Split(t.Trino, "(")[0])
	case errors.Is(err, errInvalid), errors.Is(err, strconv.ErrSyntax):
		return "", sqlstate.New(sqlstate.InvalidText, "invalid input syntax for type %s: %.100q", t.SQLName, text)
	}
	return sql, err
}

// Null returns Trino's SQL for a null of the type.
func (t *Type) Null() string { return "CAST(NULL AS " + t.Trino + ")" }

func typed(name, text string) string { return strings.ToUpper(name) + " " + schema.QuoteText(text) }

func textLiteral(_ *Type, text string, _ *time.Location) (string, error) {
	return schema.QuoteText(text), nil
}

// ParseBool reads the words that PostgreSQL takes for a truth value.
func ParseBool(text string) (value, ok bool) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "t", "true", "y", "yes", "on", "1":
		return true, true
	case "f", "false", "n", "no", "off", "0":
		return false, true
	}
	return false, false
}

func boolLiteral(_ *Type, text string, _ *time.Location) (string, error) {
	value, ok := ParseBool(text)
	if !ok {
		return "", errInvalid
	}
	return strconv.FormatBool(value), nil
}

func integerLiteral(t *Type, text string, _ *time.Location) (string, error) {
	bits := 8 * int(t.Size)
	if t.Trino == "bigint" {
		bits = 64
	}
	n, err := strconv.ParseInt(text, 10, bits)
	return typed(t.Trino, strconv.FormatInt(n, 10)), err
}

func floatLiteral(t *Type, text string, _ *time.Location) (string, error) {
	bits := 8 * int(t.Size)
	f, err := strconv.ParseFloat(text, bits)
	if text = strconv.FormatFloat(f, 'g', -1, bits); math.IsInf(f, 0) {
		text = strings.TrimPrefix(text, "+") + "inity"
	}
	return typed(t.Trino, text), err
}

var decimalForm = regexp.MustCompile(`^([+-]?)(\d*)\.?(\d*)(?:[eE]([+-]?\d{1,3}))?$`)

// maxDecimalDigits is the precision of Trino's widest decimal.
const maxDecimalDigits = 38

func numericLiteral(_ *Type, text string, _ *time.Location) (string, error) {
	m := decimalForm.FindStringSubmatch(text)
	if m == nil || m[2]+m[3] == "" {
		return "", errInvalid
	}
	exponent, _ := strconv.Atoi(m[4]) // 0 if there is none
	digits, point := m[2]+m[3], len(m[2])+exponent
	digits = strings.Repeat("0", max(0, -point)) + digits + strings.Repeat("0", max(0, point-len(digits)))
	whole, fraction := strings.TrimLeft(digits[:max(0, point)], "0"), digits[max(0, point):]
	if len(whole)+len(fraction) > maxDecimalDigits {
		fraction = strings.TrimRight(fraction, "0")
	}
	if len(whole)+len(fraction) > maxDecimalDigits {
		return "", strconv.ErrRange
	}
	if whole == "" {
		whole = "0"
	}
	return typed("decimal", strings.TrimPrefix(m[1], "+")+strings.TrimSuffix(whole+"."+fraction, ".")), nil
}

// byteaLiteral reads \x and hexadecimal digits, or else bytes with octal escapes.
func byteaLiteral(_ *Type, text string, _ *time.Location) (string, error) {
	var value []byte
	if digits, found := strings.CutPrefix(text, `\x`); found {
		var err error
		if value, err = hex.DecodeString(strings.Join(strings.Fields(digits), "")); err != nil {
			return "", errInvalid
		}
		text = ""
	}
	for text != "" {
		c, size := text[0], 1
		if strings.HasPrefix(text, `\\`) {
			size = 2
		} else if c == '\\' {
			code, err := strconv.ParseUint(text[1:min(4, len(text))], 8, 8)
			if err != nil || len(text) < 4 {
				return "", errInvalid
			}
			c, size = byte(code), 4
		}
		value, text = append(value, c), text[size:]
	}
	return "X'" + hex.EncodeToString(value) + "'", nil
}

func uuidLiteral(_ *Type, text string, _ *time.Location) (string, error) {
	id, err := uuid.Parse(text)
	if err != nil {
		return "", errInvalid
	}
	return typed("uuid", id.String()), nil
}

func jsonLiteral(_ *Type, text string, _ *time.Location) (string, error) {
	if !json.Valid([]byte(text)) {
		return "", errInvalid
	}
	return typed("json", text), nil
}

func arrayLiteral(t *Type, text string, zone *time.Location) (string, error) {
	elements, err := ParseArray(text)
	if err != nil {
		return "", err
	}
	if len(elements) == 0 {
		return "CAST(ARRAY[] AS " + t.Trino + ")", nil
	}
	values := make([]string, len(elements))
	for i, element := range elements {
		if element == nil {
			values[i] = t.Elem.Null()
		} else if values[i], err = t.Elem.Literal(*element, zone); err != nil {
			return "", err
		}
	}
	return "ARRAY[" + strings.Join(values, ", ") + "]", nil
}

var (
	arrayElement = regexp.MustCompile(`(?s)^\s*(?:"((?:[^"\\]|\\.)*)"|((?:[^"\\{},]|\\.)+?))\s*([,}])`)
	arrayEscape  = regexp.MustCompile(`(?s)\\(.)`)
)

// maxElements limits an array that a caller sends.
const maxElements = 100_000

func errDimensions() error {
	return sqlstate.New(sqlstate.NotSupported, "an array value must have one dimension, and at most %d elements", maxElements)
}

// ParseArray reads the text of an array of one dimension. A null element is nil.
func ParseArray(text string) (elements []*string, err error) {
	rest, opened := strings.CutPrefix(strings.TrimSpace(text), "{")
	if opened && strings.TrimSpace(rest) == "}" {
		return nil, nil
	}
	for opened {
		if strings.HasPrefix(rest, "{") || len(elements) == maxElements {
			return nil, errDimensions()
		}
		m := arrayElement.FindStringSubmatch(rest)
		if m == nil {
			break
		}
		element := new(arrayEscape.ReplaceAllString(m[1]+m[2], "$1"))
		if strings.EqualFold(m[2], "NULL") {
			element = nil
		}
		elements, rest = append(elements, element), rest[len(m[0]):]
		if opened = m[3] == ","; !opened && rest == "" {
			return elements, nil
		}
	}
	return nil, sqlstate.New(sqlstate.InvalidText, "malformed array literal: %.100q", text)
}
