package fieldmask

import (
	"fmt"
	"strings"
)

// Trino parses a number with a fraction or an exponent to a double. So that the rest of a text keeps
// its digits, each is parsed as a string that starts with U+FDD0, which Unicode reserves for such use.
const (
	numberMark     = `U&'\FDD0'`
	stringOrNumber = `'("[^"\\]*(?:\\.[^"\\]*)*"?)|(-?\d+[.eE][-+.\deE]+)|(\d+)'`
	markedNumber   = `'"\x{FDD0}([-+.\deE]+)"'`
)

// jsonText masks text that holds JSON. Any other text becomes NULL.
func (w *writer) jsonText(sql string, fields []Field) string {
	match := w.name()
	marked := fmt.Sprintf(`regexp_replace(%s, %s, %s -> coalesce(%[3]s[1], '"' || %s || %[3]s[2] || '"', %[3]s[3]))`, sql, stringOrNumber, match, numberMark)
	return "regexp_replace(json_format(" + w.json("TRY(json_parse("+marked+"))", fields) + "), " + markedNumber + ", '$1')"
}

// json masks a JSON value, or each item if it is an array. An item that the path does not fit becomes null.
func (w *writer) json(sql string, fields []Field) string {
	mask, ends := ending(fields)
	if ends && mask.SQL == "NULL" {
		return "CAST(NULL AS json)"
	}
	// Each lambda around another doubles the time that Trino takes to analyse it, so a name is not bound again.
	if strings.Contains(sql, "(") {
		name := w.name()
		return let(name, sql, w.json(name, fields))
	}
	items, item := w.name(), w.name()
	starts := func(value, first string) string { return "starts_with(json_format(" + value + "), '" + first + "')" }
	one := "CAST(TRY_CAST(" + mask.on("ltrim(json_extract_scalar("+item+", '$'), "+numberMark+")", "varchar") + " AS varchar) AS json)"
	if !ends {
		one = "IF(" + starts(item, "{") + ", CAST(transform_values(CAST(" + item + " AS map(varchar, json)), " + w.byKey(fields, w.json) + ") AS json))"
	}
	each := "transform(IF(" + starts(sql, "[") + ", CAST(" + sql + " AS array(json)), ARRAY[" + sql + "]), " + item + " -> " + one + ")"
	return let(items, each, "IF("+starts(sql, "[")+", CAST("+items+" AS json), "+items+"[1])")
}
