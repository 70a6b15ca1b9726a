package resolve

import (
	"regexp"
	"strconv"
	"strings"

	"sluice/internal/syntax"
)

// value is what is known of an expression. Its zero value is of an unknown
// type and cannot fail.
type value struct {
	typ sqlType
	// risky is set unless computing it is known never to fail. A constant that
	// fails counts too: Trino raises its error only if a row gets that far.
	risky bool
	// comparable is set beside risky if it cannot fail where it is only compared with constants.
	comparable bool
	// constant is set for a literal, or a value of the session, that is small
	// enough to be cast to any later kind of time.
	constant bool
	moved    bool  // by an interval, which a second one could take out of range
	digits   uint8 // of a small integer constant, at most; else 0
	positive bool  // and it is known to be above 0
	// origin is the column that it is, if a condition on it picks that
	// column's rows.
	origin *Column
	// same leads to the columns of which it is always one's value, or NULL.
	same  *Flow
	cells *Cell
}

var unknown = value{risky: true}

type kind uint8

const (
	unknownKind kind = iota // arrays, rows and maps too: comparing them can fail
	nullKind
	booleanKind
	textKind
	binaryKind
	uuidKind
	daysKind     // an interval of whole days, months or years
	intervalKind // any other

	// Within each of these groups Trino casts to the later kind.
	integerKind
	decimalKind
	floatKind

	dateKind
	timestampKind
	zonedKind
)

// sqlType is as much of a type as tells whether an operation on it can fail.
type sqlType struct {
	kind         kind
	whole, scale uint8 // the digits of an exact number: at most so many before the point, and just so many after
}

func (t sqlType) isLocal() bool { return t.kind == dateKind || t.kind == timestampKind }

const maxDigits = 38

var (
	tinyint = sqlType{integerKind, 3, 0}
	integer = sqlType{integerKind, 10, 0}
	bigint  = sqlType{integerKind, 19, 0}
)

func parseType(text string) sqlType {
	name, arguments, _ := strings.Cut(text, "(")
	if strings.Contains(text, "array") {
		return sqlType{}
	}
	switch name {
	case "varchar", "char":
		return sqlType{kind: textKind}
	case "bigint":
		return bigint
	case "integer", "int":
		return integer
	case "smallint":
		return sqlType{integerKind, 5, 0}
	case "tinyint":
		return tinyint
	case "decimal":
		return parseDecimal(strings.TrimSuffix(arguments, ")"))
	case "double", "real":
		return sqlType{kind: floatKind}
	case "date":
		return sqlType{kind: dateKind}
	case "timestamp", "timestamp with time zone":
		if strings.HasSuffix(text, " with time zone") {
			return sqlType{kind: zonedKind}
		}
		return sqlType{kind: timestampKind}
	case "boolean":
		return sqlType{kind: booleanKind}
	case "varbinary":
		return sqlType{kind: binaryKind}
	case "uuid":
		return sqlType{kind: uuidKind}
	}
	return sqlType{}
}

func parseDecimal(arguments string) sqlType {
	first, second, _ := strings.Cut(arguments, ",")
	precision, err1 := strconv.ParseUint(strings.TrimSpace(first), 10, 8)
	scale, err2 := strconv.ParseUint(strings.TrimSpace(second), 10, 8)
	if err1 != nil || err2 != nil || scale > precision || precision > maxDigits {
		return sqlType{}
	}
	return sqlType{decimalKind, uint8(precision - scale), uint8(scale)}
}

// unify returns the type that Trino casts the values to, and whether none of
// those casts can fail.
func unify(values ...value) (sqlType, bool) {
	common := sqlType{kind: nullKind}
	for _, v := range values {
		switch k := v.typ.kind; {
		case k == unknownKind:
			return sqlType{}, false
		case k == nullKind:
			continue
		case common.kind != nullKind && family(k) != family(common.kind):
			return sqlType{}, false
		}
		common = sqlType{max(common.kind, v.typ.kind), max(common.whole, v.typ.whole), max(common.scale, v.typ.scale)}
	}
	if common.whole+common.scale > maxDigits {
		return sqlType{}, false
	}
	if common.kind == zonedKind {
		// A stored time can be too far out to be given a zone.
		for _, v := range values {
			if v.typ.kind != common.kind && v.typ.kind != nullKind && !v.constant {
				return sqlType{}, false
			}
		}
	}
	return common, true
}

func family(k kind) kind {
	switch {
	case k >= dateKind:
		return dateKind
	case k >= integerKind:
		return integerKind
	}
	return k
}

func comparesSafely(operands ...value) bool {
	for _, v := range operands {
		if v.risky {
			return false
		}
	}
	_, ok := unify(operands...)
	return ok
}

// either returns the value that is now one of these and now another.
func either(values ...value) value {
	typ, ok := unify(values...)
	chosen := operation(typ, ok, values...)
	for _, v := range values {
		if v.same == nil && v.typ.kind != nullKind {
			chosen.same = nil
			break
		}
		chosen.same = merge(chosen.same, v.same)
	}
	return chosen
}

// as returns v, which has the same values as other.
func (v value) as(other value) value {
	v.same = other.same
	return v
}

// test returns the value of a predicate.
func test(safe bool) value { return value{typ: sqlType{kind: booleanKind}, risky: !safe} }

func (v value) isSafeTest() bool {
	return !v.risky && (v.typ.kind == booleanKind || v.typ.kind == nullKind)
}

func constantOf(typ sqlType) value { return value{typ: typ, constant: true} }

func literal(l *syntax.Literal) value {
	switch l.Kind {
	case syntax.NullLiteral:
		return constantOf(sqlType{kind: nullKind})
	case syntax.BooleanLiteral:
		return constantOf(sqlType{kind: booleanKind})
	case syntax.StringLiteral:
		return constantOf(sqlType{kind: textKind})
	case syntax.BinaryLiteral:
		return constantOf(sqlType{kind: binaryKind})
	case syntax.DoubleLiteral:
		return constantOf(sqlType{kind: floatKind})
	case syntax.DecimalLiteral:
		return decimalLiteral(l.Value)
	case syntax.IntegerLiteral:
		switch n, err := strconv.ParseInt(l.Value, 10, 32); {
		case err != nil:
			return constantOf(bigint)
		case len(l.Value) > smallDigits:
			return constantOf(integer)
		default:
			return smallInteger(uint8(len(l.Value)), n > 0)
		}
	}
	return unknown
}

func decimalLiteral(text string) value {
	whole, fraction, _ := strings.Cut(strings.TrimLeft(text, "+-"), ".")
	if len(whole)+len(fraction) > maxDigits || strings.Trim(whole+fraction, "0123456789") != "" {
		return unknown
	}
	return constantOf(sqlType{decimalKind, uint8(len(whole)), uint8(len(fraction))})
}

var localTimestamp = regexp.MustCompile(`^\d{4}-\d\d?-\d\d?( \d\d?:\d\d?(:\d\d?(\.\d+)?)?)?$`)

// typedLiteral judges DATE '…' and its kin. Trino rejects a malformed one
// before it reads any row.
func typedLiteral(typ, text string) value {
	switch typ {
	case "decimal":
		return decimalLiteral(text)
	case "interval day", "interval month", "interval year":
		if _, err := strconv.ParseInt(text, 10, 16); err == nil {
			return constantOf(sqlType{kind: daysKind})
		}
	}
	if strings.HasPrefix(typ, "interval") {
		return value{typ: sqlType{kind: intervalKind}, risky: true}
	}
	parsed := parseType(typ)
	if family(parsed.kind) == dateKind {
		if len(text) < 5 || text[4] != '-' {
			return unknown // not a year of four digits
		}
		if parsed.kind == timestampKind && !localTimestamp.MatchString(text) {
			parsed.kind = zonedKind
		}
	}
	if parsed.kind == unknownKind {
		return unknown
	}
	return constantOf(parsed)
}

// sessionValue judges CURRENT_DATE and its kin.
func sessionValue(name string) value {
	switch name {
	case "current_date":
		return constantOf(sqlType{kind: dateKind})
	case "localtimestamp":
		return constantOf(sqlType{kind: timestampKind})
	case "current_timestamp":
		return constantOf(sqlType{kind: zonedKind})
	case "current_user", "current_catalog", "current_schema", "current_path":
		return constantOf(sqlType{kind: textKind})
	}
	return unknown
}
