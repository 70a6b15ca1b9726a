package fieldmask

import (
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// HasKeys returns the condition that a value has what a path names, or "" if
// its type tells that: if no step is the key of a map or of JSON. It is NULL for text that is no JSON.
func HasKeys(column, columnType string, path []string) string {
	t := parse(columnType, 0)
	tests := found("ARRAY["+column+"]", t, path, false)
	if tests == nil || slices.Contains(tests, "") {
		return ""
	}
	if t.base == "varchar" {
		return "IF(TRY(json_parse(" + column + ")) IS NOT NULL, " + tests[0] + ")"
	}
	return strings.Join(tests, " OR ")
}

// found returns a test for each way along a path, from an array of values. It goes
// a level at a time, since lambdas inside lambdas are slow to analyse.
func found(values string, t *sqlType, path []string, byKey bool) (tests []string) {
	underKey := func(object string) string {
		return "flatten(transform(" + values + ", v -> map_values(map_filter(" + object + ", (k, item) -> " + keyMatches("k", path[0]) + "))))"
	}
	switch {
	case t == nil:
	case len(path) == 0 && !byKey:
		return []string{""}
	case len(path) == 0:
		return []string{"cardinality(" + values + ") > 0"}
	case t.base == "array":
		return found("flatten("+values+")", t.item, path, byKey)
	case t.base == "varchar":
		return found("transform("+values+", v -> TRY(json_parse(v)))", &sqlType{base: "json"}, path, byKey)
	case t.base == "json":
		values = "flatten(transform(" + values + ", v -> coalesce(TRY_CAST(v AS array(json)), ARRAY[v])))"
		return found(underKey("TRY_CAST(v AS map(varchar, json))"), t, path[1:], true)
	case t.base == "map":
		return found(underKey("v"), t.item, path[1:], true)
	default:
		for _, f := range t.fields {
			if schema.PartMatches(path[0], syntax.Fold(f.name)) {
				tests = append(tests, found("transform("+values+", v -> v."+schema.QuoteName(f.name)+")", f.sqlType, path[1:], byKey)...)
			}
		}
	}
	return tests
}
