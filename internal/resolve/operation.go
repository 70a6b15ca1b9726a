package resolve

import "sluice/internal/syntax"

// This file knows the operations that cannot fail. TestWhatCannotFailDoesNot
// holds each to a real Trino.
//
// Invariant: such an operation fails on no value of its operands' types. It is
// not enough that a count n is small: given n = t.big, Trino evaluates n * 2 as
// t.big * 2 on every row of t. Only a constant is taken at its value.

// operation returns the value of one whose result is of the given type.
func operation(typ sqlType, neverFails bool, operands ...value) value {
	for _, v := range operands {
		neverFails = neverFails && !v.risky
	}
	return value{typ: typ, risky: !neverFails}
}

// smallDigits is how many digits an integer constant may have and surely be an int.
const smallDigits = 9

func smallInteger(digits uint8, positive bool) value {
	if digits > smallDigits {
		return value{typ: integer, risky: true}
	}
	return value{typ: integer, constant: true, digits: digits, positive: positive}
}

func (v value) isSmall() bool    { return v.constant && v.digits > 0 }
func (v value) isPositive() bool { return v.isSmall() && v.positive }

func arithmetic(left value, op syntax.Operator, right value) value {
	a, b := left.typ, right.typ
	adds := op == syntax.Plus || op == syntax.Minus
	switch {
	case family(a.kind) == dateKind && adds && (b.kind == daysKind || b.kind == intervalKind || b.kind == unknownKind && op == syntax.Plus):
		// A constant time may be moved once, as in a range of partitions.
		if left.constant && !left.moved && right.constant && b.kind == daysKind {
			return value{typ: a, constant: true, moved: true}
		}
		return value{typ: a, risky: true}
	case op == syntax.Concat && a.kind == textKind && b.kind == textKind:
		return value{typ: a, risky: true} // if it is too long
	case family(a.kind) != integerKind || family(b.kind) != integerKind || op == syntax.Concat:
	case max(a.kind, b.kind) == floatKind:
		return operation(sqlType{kind: floatKind}, true, left, right)
	case left.isSmall() && right.isSmall() && adds:
		return smallInteger(max(left.digits, right.digits)+1, false)
	case left.isSmall() && right.isSmall() && op == syntax.Multiply:
		return smallInteger(left.digits+right.digits, false)
	case max(a.kind, b.kind) == integerKind:
		divides := op == syntax.Divide || op == syntax.Modulus
		return operation(sqlType{integerKind, max(a.whole, b.whole), 0}, divides && right.isPositive(), left, right)
	case adds:
		return decimalResult(max(a.whole, b.whole)+1, max(a.scale, b.scale), left, right)
	case op == syntax.Multiply: // Trino 477 and later add a digit
		return decimalResult(a.whole+b.whole+1, a.scale+b.scale, left, right)
	}
	return unknown
}

// decimalResult is for a result that needs so many digits. If no type has them,
// it can overflow, and Trino's releases differ on which they drop.
func decimalResult(whole, scale uint8, operands ...value) value {
	if whole+scale > maxDigits {
		return unknown
	}
	return operation(sqlType{decimalKind, whole, scale}, true, operands...)
}

// signed is for -v and abs(v), which overflow on the least integer.
func signed(v value) value {
	if family(v.typ.kind) != integerKind {
		return unknown
	}
	return operation(v.typ, v.typ.kind != integerKind, v)
}

// converted returns the value of a cast.
func converted(v value, to *syntax.Type) value {
	from, typ := v.typ, typeNamed(to)
	var fits bool
	switch typ.kind {
	case textKind:
		fits = to.Name == "varchar" && len(to.Arguments) == 0 && (from.kind == textKind || family(from.kind) == dateKind || family(from.kind) == integerKind)
	case integerKind, decimalKind:
		fits = from.kind >= integerKind && from.kind <= typ.kind && from.whole <= typ.whole && from.scale <= typ.scale
	case floatKind:
		fits = family(from.kind) == integerKind
	case dateKind:
		fits = family(from.kind) == dateKind
	case timestampKind:
		fits = from.kind == dateKind
	default:
	}
	cast := operation(typ, fits || from.kind == nullKind, v)
	if to.Name == "varchar" && from.kind == textKind {
		return cast.as(v)
	}
	return cast
}

func typeNamed(t *syntax.Type) sqlType {
	if t.Name != "decimal" {
		return parseType(t.Name)
	}
	digits := [2]string{"", "0"}
	for i, argument := range t.Arguments {
		literal, ok := argument.(*syntax.Literal)
		if !ok || i >= len(digits) {
			return sqlType{}
		}
		digits[i] = literal.Value
	}
	return parseDecimal(digits[0] + "," + digits[1])
}

// scalar returns the value of a built-in function. No other can have its bare
// name: Trino looks there first, and under protections an inline one is refused.
func scalar(name string, args []value) value {
	if len(args) == 0 {
		return unknown
	}
	first, alone := args[0], len(args) == 1
	switch name {
	case "coalesce":
		return either(args...)
	case "if":
		chosen := either(args[1:]...)
		return operation(chosen.typ, first.isSafeTest(), chosen).as(chosen)
	case "nullif":
		return operation(first.typ, comparesSafely(args...)).as(first)
	case "greatest", "least":
		typ, ok := unify(args...)
		return operation(typ, ok, args...)
	case "abs":
		return signed(first)
	case "lower", "upper", "trim", "ltrim", "rtrim":
		return operation(sqlType{kind: textKind}, alone && first.typ.kind == textKind, first)
	case "length":
		return operation(bigint, first.typ.kind == textKind, args...)
	case "strpos":
		return operation(bigint, len(args) == 2 && first.typ.kind == textKind && args[1].typ.kind == textKind, args...)
	case "starts_with":
		return operation(sqlType{kind: booleanKind}, len(args) == 2 && first.typ.kind == textKind && args[1].typ.kind == textKind, args...)
	case "substr", "substring":
		if first.typ.kind == textKind && !alone && args[1].isPositive() && args[len(args)-1].isPositive() {
			return operation(first.typ, true, args...)
		}
	case "date":
		return operation(sqlType{kind: dateKind}, family(first.typ.kind) == dateKind, args...)
	case "year", "quarter", "month", "week", "day", "day_of_month", "day_of_week", "day_of_year", "dow", "doy", "week_of_year", "year_of_week", "yow":
		return operation(bigint, family(first.typ.kind) == dateKind, args...)
	case "hour", "minute", "second":
		return operation(bigint, first.typ.kind > dateKind, args...)
	case "date_add", "date_trunc":
		if last := args[len(args)-1].typ; family(last.kind) == dateKind {
			return value{typ: last, risky: true}
		}
	}
	return value{typ: resultTypes[name], risky: true}
}

// resultTypes has those of some functions that can fail. What is compared with
// one needs no barrier if it is known what Trino casts it to.
var resultTypes = map[string]sqlType{
	"from_iso8601_date": {kind: dateKind}, "last_day_of_month": {kind: dateKind}, "date_parse": {kind: timestampKind},
	"from_iso8601_timestamp": {kind: zonedKind}, "from_unixtime": {kind: zonedKind}, "parse_datetime": {kind: zonedKind},
	"format": {kind: textKind}, "format_datetime": {kind: textKind}, "to_hex": {kind: textKind}, "to_iso8601": {kind: textKind},
	"to_unixtime": {kind: floatKind},
}

// aggregate returns the type of an aggregate or window function of a value. Trino
// works these out from rows that have passed the filters, so a predicate on one
// does not evaluate its argument. That is not so for all: bool_or(x) can become WHERE x.
func aggregate(name string, of sqlType) (typ sqlType, ok bool) {
	switch name {
	case "count", "rank", "dense_rank", "row_number":
		return bigint, true
	case "min", "max":
		return of, true
	case "sum", "avg":
		switch {
		case name == "sum" && of.kind == integerKind:
			return bigint, true
		case name == "sum" && of.kind == decimalKind:
			return sqlType{decimalKind, maxDigits - of.scale, of.scale}, true
		case of.kind == integerKind:
			return sqlType{kind: floatKind}, true
		}
		return of, family(of.kind) == integerKind
	}
	return typ, false
}
