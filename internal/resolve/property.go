package resolve

import (
	"encoding/json"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// Properties returns the values of an object's properties, for a policy to
// judge. One that only Trino could compute is an error.
func (u *Unit) Properties(properties []*syntax.Property) (map[string]any, error) {
	values := make(map[string]any, len(properties))
	for _, property := range properties {
		value, ok := u.evaluate(property.Value)
		if !ok {
			return nil, u.Fail(property.Span, failure.NotSupported,
				"The gateway cannot check the property '%s' against the policy, because its value is computed. Write it as a literal, an ARRAY or a MAP of literals", property.Name.Name)
		}
		values[property.Name.Name] = value
	}
	return values, nil
}

func (u *Unit) evaluate(e syntax.Expr) (any, bool) {
	switch e := u.Bound(e).(type) {
	case nil: // DEFAULT
		return nil, true
	case *syntax.Literal:
		return literalValue(e), true
	case *syntax.TypedLiteral:
		return e.Value, true
	case *syntax.Array:
		items := make([]any, len(e.Elements))
		for i, element := range e.Elements {
			var ok bool
			if items[i], ok = u.evaluate(element); !ok {
				return nil, false
			}
		}
		return items, true
	case *syntax.FunctionCall:
		if e.Name.String() == "map" && len(e.Args) == 2 {
			return u.evaluateMap(e.Args[0], e.Args[1])
		}
	}
	return nil, false
}

func (u *Unit) evaluateMap(keyArray, valueArray syntax.Expr) (any, bool) {
	first, _ := u.evaluate(keyArray)
	second, _ := u.evaluate(valueArray)
	keys, ok := first.([]any)
	values, _ := second.([]any)
	if !ok || len(keys) != len(values) {
		return nil, false
	}
	entries := make(map[string]any, len(keys))
	for i, key := range keys {
		name, ok := key.(string)
		if !ok {
			return nil, false
		}
		entries[name] = values[i]
	}
	return entries, true
}

func literalValue(l *syntax.Literal) any {
	switch l.Kind {
	case syntax.NullLiteral:
		return nil
	case syntax.BooleanLiteral:
		return l.Value == "true"
	case syntax.IntegerLiteral, syntax.DecimalLiteral, syntax.DoubleLiteral:
		if number, err := json.Number(l.Value).Float64(); err == nil {
			return number
		}
	}
	return l.Value
}
