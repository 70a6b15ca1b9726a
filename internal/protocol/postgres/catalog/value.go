package catalog

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
)

// A value is nil, a bool, an int64, a string, a reference, or a []any of those.
// A string is taken for another of them where one is needed, as a constant is in PostgreSQL.

// reference is an OID that prints as its object's name, such as a regclass.
type reference struct {
	oid  int64
	name string
}

func (r reference) MarshalJSON() ([]byte, error) { return json.Marshal(r.name) }

func orText(t *types.Type) *types.Type { return cmp.Or(t, types.Text) }

// orNull returns nil for "".
func orNull(s string) any {
	if s == "" {
		return nil
	}
	return s
}

func text(value any) string {
	switch v := value.(type) {
	case string:
		return v
	case int64:
		return strconv.FormatInt(v, 10)
	case bool:
		return strconv.FormatBool(v)
	case reference:
		return v.name
	case []any:
		elements := make([]string, len(v))
		for i, element := range v {
			switch element.(type) {
			case nil:
				elements[i] = "NULL"
			case []any:
				elements[i] = text(element)
			default:
				elements[i] = string(types.AppendElement(nil, []byte(text(element))))
			}
		}
		return "{" + strings.Join(elements, ",") + "}"
	}
	return ""
}

func integer(value any) int64 {
	switch v := value.(type) {
	case int64:
		return v
	case reference:
		return v.oid
	}
	n, err := strconv.ParseInt(strings.TrimSpace(text(value)), 10, 64)
	if err != nil {
		raise(sqlstate.InvalidText, "invalid input syntax for an integer: %.100q", text(value))
	}
	return n
}

func boolean(value any) bool {
	truth, ok := value.(bool)
	if !ok {
		if truth, ok = types.ParseBool(text(value)); !ok {
			raise(sqlstate.InvalidText, "invalid input syntax for type boolean: %.100q", text(value))
		}
	}
	return truth
}

func isTrue(value any) bool { return value != nil && boolean(value) }

func array(value any) []any {
	values, ok := value.([]any)
	if ok || value == nil {
		return values
	}
	elements, err := types.ParseArray(text(value))
	check(err)
	values = make([]any, len(elements))
	for i, element := range elements {
		if element != nil {
			values[i] = *element
		}
	}
	return values
}

// convert gives a value the form that values of a type have.
func convert(value any, t *types.Type) any {
	switch {
	case value == nil:
		return nil
	case t.Elem != nil:
		elements := slices.Clone(array(value))
		for i, element := range elements {
			elements[i] = convert(element, t.Elem)
		}
		return elements
	case t.Category == types.Numbers:
		return integer(value)
	case t == types.Bool:
		return boolean(value)
	}
	return text(value)
}

// compare puts null last, as PostgreSQL sorts.
func compare(a, b any) int {
	if a == nil || b == nil {
		return rank(a == nil) - rank(b == nil)
	}
	kind := a
	if _, isText := a.(string); isText {
		kind = b
	}
	switch kind.(type) {
	case int64, reference:
		return cmp.Compare(integer(a), integer(b))
	case bool:
		return rank(boolean(a)) - rank(boolean(b))
	case []any:
		return slices.CompareFunc(array(a), array(b), compare)
	}
	return strings.Compare(text(a), text(b))
}

func rank(truth bool) int {
	if truth {
		return 1
	}
	return 0
}

// sizeOf is roughly the memory that a value takes, in bytes.
func sizeOf(value any) int {
	size := 16
	switch v := value.(type) {
	case string:
		size += len(v)
	case []any:
		for _, element := range v {
			size += sizeOf(element)
		}
	}
	return size
}

// contains is IN, with SQL's rules for null.
func contains(list []any, value any) any {
	unknown := false
	for _, element := range list {
		if element == nil || value == nil {
			unknown = true
		} else if compare(value, element) == 0 {
			return true
		}
	}
	if unknown {
		return nil
	}
	return false
}

func not(value any) any {
	if value == nil {
		return nil
	}
	return !boolean(value)
}
