// Package types carries values between Trino and PostgreSQL's protocol: the
// rows of a page out, in text or binary, and parameters in, as Trino literals.
// It does no I/O.
//
// pgx's pgtype reads only the binary integers and floats. pgtype_test.go shows
// why: it is several times slower to write integers, decimals and dates, has no
// timetz, and reads other parameters to a different value or error.
package types

import (
	"strconv"
	"strings"
	"time"
)

// Category is PostgreSQL's grouping of types, as in pg_type.typcategory.
type Category byte

// The categories in use.
const (
	Arrays   Category = 'A'
	Booleans Category = 'B'
	Times    Category = 'D'
	Numbers  Category = 'N'
	Strings  Category = 'S'
	Spans    Category = 'T'
	Others   Category = 'U'
)

// Type is one of PostgreSQL's types. Types are compared by pointer.
type Type struct {
	OID      uint32
	Name     string // in pg_type: int4
	SQLName  string // as PostgreSQL prints it: integer
	Size     int16  // in bytes, or -1 if it varies
	Category Category
	Trino    string // the type that a parameter of this one has in Trino
	Elem     *Type  // set in an array
	Array    *Type  // set in all others

	text, binary writer
	// literal turns a value in PostgreSQL's text form into Trino's SQL.
	literal func(t *Type, text string, zone *time.Location) (string, error)
}

// All lists the types, each followed by its array.
var All []*Type

// The types. Those from Name on are for pg_catalog and for parameters: no Trino type becomes one.
var (
	Bool        = define(16, 1000, "bool", "boolean", 1, Booleans, "boolean", boolText, boolBinary, boolLiteral)
	Bytea       = define(17, 1001, "bytea", "bytea", -1, Others, "varbinary", byteaText, byteaBinary, byteaLiteral)
	Int2        = define(21, 1005, "int2", "smallint", 2, Numbers, "smallint", verbatim, integerBinary(2), integerLiteral)
	Int4        = define(23, 1007, "int4", "integer", 4, Numbers, "integer", verbatim, integerBinary(4), integerLiteral)
	Int8        = define(20, 1016, "int8", "bigint", 8, Numbers, "bigint", verbatim, integerBinary(8), integerLiteral)
	Float4      = define(700, 1021, "float4", "real", 4, Numbers, "real", floatText(32), float4Binary, floatLiteral)
	Float8      = define(701, 1022, "float8", "double precision", 8, Numbers, "double", floatText(64), float8Binary, floatLiteral)
	Numeric     = define(1700, 1231, "numeric", "numeric", -1, Numbers, "decimal(38, 9)", verbatim, numericBinary, numericLiteral)
	Text        = define(25, 1009, "text", "text", -1, Strings, "varchar", verbatim, verbatim, textLiteral)
	Varchar     = define(1043, 1015, "varchar", "character varying", -1, Strings, "varchar", verbatim, verbatim, textLiteral)
	Bpchar      = define(1042, 1014, "bpchar", "character", -1, Strings, "varchar", verbatim, verbatim, textLiteral)
	Date        = define(1082, 1182, "date", "date", 4, Times, "date", dateText, dateBinary, momentLiteral)
	Time        = define(1083, 1183, "time", "time without time zone", 8, Times, "time(6)", timeText, timeBinary, momentLiteral)
	TimeTZ      = define(1266, 1270, "timetz", "time with time zone", 12, Times, "time(6) with time zone", timeText, timeBinary, momentLiteral)
	Timestamp   = define(1114, 1115, "timestamp", "timestamp without time zone", 8, Times, "timestamp(6)", timestampText, timestampBinary, momentLiteral)
	TimestampTZ = define(1184, 1185, "timestamptz", "timestamp with time zone", 8, Times, "timestamp(6) with time zone", timestampTZText, timestampBinary, momentLiteral)
	Interval    = define(1186, 1187, "interval", "interval", 16, Spans, "interval day to second", intervalText, intervalBinary, intervalLiteral)
	UUID        = define(2950, 2951, "uuid", "uuid", 16, Others, "uuid", verbatim, uuidBinary, uuidLiteral)
	JSON        = define(114, 199, "json", "json", -1, Others, "json", verbatim, verbatim, jsonLiteral)

	Name  = define(19, 1003, "name", "name", 64, Strings, "varchar", verbatim, verbatim, textLiteral)
	Char  = define(18, 1002, "char", `"char"`, 1, Strings, "varchar", verbatim, verbatim, textLiteral)
	OID   = define(26, 1028, "oid", "oid", 4, Numbers, "bigint", verbatim, integerBinary(4), integerLiteral)
	JSONB = define(3802, 3807, "jsonb", "jsonb", -1, Others, "json", verbatim, jsonbBinary, jsonLiteral)
)

func define(oid, arrayOID uint32, name, sqlName string, size int16, category Category, trino string,
	text, binary writer, literal func(*Type, string, *time.Location) (string, error),
) *Type {
	t := &Type{OID: oid, Name: name, SQLName: sqlName, Size: size, Category: category, Trino: trino, text: text, binary: binary, literal: literal}
	t.Array = &Type{
		OID: arrayOID, Name: "_" + name, SQLName: sqlName + "[]", Size: -1, Category: Arrays, Trino: "array(" + trino + ")", Elem: t,
		text: arrayText(t), binary: arrayBinary(t), literal: arrayLiteral,
	}
	All = append(All, t, t.Array)
	return t
}

// ByOID returns a type, or nil.
func ByOID(oid uint32) *Type {
	for _, t := range All {
		if t.OID == oid {
			return t
		}
	}
	return nil
}

// ByName returns the type that PostgreSQL's SQL calls by a name in lower case, or nil.
func ByName(name string) *Type {
	switch name {
	case "int":
		return Int4
	case "float":
		return Float8
	case "decimal", "dec":
		return Numeric
	case "char":
		return Bpchar
	}
	for _, t := range All {
		if t.Name == name || t.SQLName == name {
			return t
		}
	}
	return nil
}

// NoModifier is the modifier of a type without a length or precision.
const NoModifier = -1

// lengthBias is what PostgreSQL adds to the modifier of a string or a numeric.
const lengthBias = 4

var byTrinoName = map[string]*Type{
	"boolean": Bool, "varbinary": Bytea, "tinyint": Int2, "smallint": Int2, "integer": Int4, "bigint": Int8,
	"real": Float4, "double": Float8, "decimal": Numeric, "varchar": Varchar, "char": Bpchar, "date": Date,
	"time": Time, "time with time zone": TimeTZ, "timestamp": Timestamp, "timestamp with time zone": TimestampTZ,
	"interval day to second": Interval, "interval year to month": Interval, "uuid": UUID,
	"json": JSON, "map": JSON, "row": JSON,
}

// FromTrino returns the type and modifier for a type as Trino prints it. An
// array of arrays is json, since PostgreSQL's cannot be ragged. What has no
// counterpart is text.
func FromTrino(trino string) (t *Type, modifier int32) {
	name, rest, _ := strings.Cut(strings.ToLower(trino), "(")
	if name == "array" {
		if t, modifier = FromTrino(strings.TrimSuffix(rest, ")")); strings.HasPrefix(rest, "array(") {
			return JSON, NoModifier
		}
		return t.Array, modifier
	}
	arguments, suffix, _ := strings.Cut(rest, ")")
	if strings.HasPrefix(name, "time") {
		name += suffix
	}
	first, second, _ := strings.Cut(arguments, ",")
	size, err := strconv.ParseInt(first, 10, 31)
	scale, _ := strconv.ParseInt(strings.TrimSpace(second), 10, 16)

	switch t = byTrinoName[name]; {
	case t == nil, t == Varchar && (err != nil || size == 0):
		return Text, NoModifier
	case err != nil:
		return t, NoModifier
	case t == Numeric:
		return t, int32(size<<16|scale) + lengthBias
	case t.Category == Times:
		return t, int32(min(size, fractionDigits))
	}
	return t, int32(size) + lengthBias
}

// Format returns the type as PostgreSQL's format_type prints it.
func (t *Type) Format(modifier int32) string {
	switch size, scale := t.Arguments(modifier); {
	case t.Elem != nil:
		return t.Elem.Format(modifier) + "[]"
	case modifier < 0:
		return t.SQLName
	case t == Numeric:
		return "numeric(" + strconv.Itoa(size) + "," + strconv.Itoa(scale) + ")"
	case t == Varchar, t == Bpchar:
		return t.SQLName + "(" + strconv.Itoa(size) + ")"
	case t.Category == Times:
		return strings.Replace(t.SQLName, " ", "("+strconv.Itoa(size)+") ", 1)
	}
	return t.SQLName
}

// Arguments returns the length or precision that a modifier holds, and a numeric's scale.
func (t *Type) Arguments(modifier int32) (size, scale int) {
	switch n := int(modifier); {
	case t == Numeric:
		return (n - lengthBias) >> 16, (n - lengthBias) & 0xffff
	case t.Category == Times:
		return n, 0
	default:
		return n - lengthBias, 0
	}
}

// ReadsAs reports whether a client that expects other decodes a value of t rightly.
func (t *Type) ReadsAs(other *Type) bool {
	if t.Elem != nil && other.Elem != nil {
		t, other = t.Elem, other.Elem
	}
	return t == other || t.Category == Strings && other.Category == Strings
}
