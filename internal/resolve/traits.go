package resolve

import (
	"strings"

	"sluice/internal/syntax"
)

// Traits say what the meaning of a text may depend on. They go by its syntax
// alone, and err towards yes.
type Traits uint8

// The traits of a text.
const (
	CallsGroups Traits = 1 << iota // current_groups
	ReadsSchema                    // the session's catalog or schema
	ReadsZone                      // the session's time zone
	ReadsLocale                    // the session's language
	MayFail                        // with a value in the message
)

const groupsFunction = "current_groups"

// builtinTraits lists Trino's functions that read the session.
var builtinTraits = map[string]Traits{
	groupsFunction: CallsGroups, "current_catalog": ReadsSchema, "current_schema": ReadsSchema,

	"current_date": ReadsZone, "current_time": ReadsZone, "current_timestamp": ReadsZone, "current_timezone": ReadsZone,
	"localtime": ReadsZone, "localtimestamp": ReadsZone, "now": ReadsZone,
	"at_timezone": ReadsZone, "with_timezone": ReadsZone, "timezone": ReadsZone, "timezone_hour": ReadsZone, "timezone_minute": ReadsZone,
	"from_unixtime": ReadsZone, "from_unixtime_nanos": ReadsZone, "to_unixtime": ReadsZone,
	"from_iso8601_timestamp": ReadsZone, "from_iso8601_timestamp_nanos": ReadsZone, "objectid_timestamp": ReadsZone, "timestamp_objectid": ReadsZone,
	"to_timestamp": ReadsZone, "to_date": ReadsZone, "to_char": ReadsZone | ReadsLocale,

	"parse_datetime": ReadsZone | ReadsLocale, "format_datetime": ReadsZone | ReadsLocale,
	"date_format": ReadsLocale, "date_parse": ReadsLocale, "format": ReadsLocale,
}

// HasZone reports whether a type, or one inside it, is a time with a zone.
func HasZone(typ string) bool { return strings.Contains(typ, "with time zone") }

// TraitsOf returns those of a node and of all inside it.
func TraitsOf(root syntax.Node) (traits Traits) {
	syntax.Inspect(root, func(n syntax.Node) bool {
		traits |= OwnTraits(n)
		return true
	})
	return traits
}

// OwnTraits returns those of a node by itself.
func OwnTraits(n syntax.Node) Traits {
	switch n := n.(type) {
	case *syntax.FunctionCall:
		parts := n.Name.Parts
		switch name := parts[len(parts)-1].Name; {
		case len(parts) > 1 && parts[0].Name != "system": // a routine may do anything with a time
			return MayFail | ReadsZone
		case name == "count" || name == "min" || name == "max" || name == "coalesce" || name == "if":
			return 0
		default:
			return MayFail | builtinTraits[name]
		}
	case *syntax.SpecialCall:
		return builtinTraits[n.Name] | builtinTraits[syntax.Fold(n.Modifier)]
	case *syntax.AtTimeZone:
		return MayFail | ReadsZone
	case *syntax.Type:
		if HasZone(n.Name) {
			return ReadsZone
		}
	case *syntax.TypedLiteral:
		if HasZone(n.Type) || n.Type == "timestamp" && !localTimestamp.MatchString(n.Value) || n.Type == "time" && strings.ContainsAny(n.Value, "+-") {
			return ReadsZone
		}
	case *syntax.Cast, *syntax.Arithmetic, *syntax.Subscript, *syntax.JSONCall, *syntax.JSONTable, *syntax.MethodCall:
		return MayFail
	}
	return 0
}
