package classify

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// leaf is a column, or a scalar inside one, as an expression that gives text.
// One below an array or a map gives JSON, which the query takes apart like any other.
type leaf struct {
	path []step
	sql  string
}

// step is a name, or the place of a map's key. One that is neither cannot be
// written, so a path ends before it.
type step struct {
	name  string
	isKey bool
}

func leavesOf(column schema.Column) ([]leaf, bool) {
	t, ok := parseType(column.Type, 0)
	if !ok {
		return nil, false
	}
	return descend(t, schema.QuoteName(column.Name), []step{{name: column.Name}}, false), true
}

// descend returns the leaves of the value sql, which give JSON if inContainer.
func descend(t dataType, sql string, path []step, inContainer bool) (leaves []leaf) {
	wrap := func(inner []leaf, format string) {
		for _, l := range inner {
			l.sql = "CAST(" + fmt.Sprintf(format, sql, l.sql) + " AS json)"
			if !inContainer {
				l.sql = "TRY(json_format(" + l.sql + "))"
			}
			leaves = append(leaves, l)
		}
	}
	then := func(s step) []step { return append(slices.Clone(path), s) }
	switch t.base {
	case "row":
		for i, field := range t.inner {
			leaves = append(leaves, descend(field, fmt.Sprintf("%s[%d]", sql, i+1), then(step{name: t.fields[i]}), inContainer)...)
		}
	case "array":
		wrap(descend(t.inner[0], "e", path, true), fmt.Sprintf("transform(slice(%%s, 1, %d), e -> %%s)", maxElements))
	case "map":
		if t.inner[0].base != "varchar" {
			// Only text can be a step, so what is found here tags the whole map.
			for i, half := range []string{"map_keys", "map_values"} {
				wrap(descend(t.inner[i], "e", then(step{}), true), fmt.Sprintf("transform(slice(%s(%%s), 1, %d), e -> %%s)", half, maxElements))
			}
			break
		}
		values := descend(t.inner[1], "e", then(step{isKey: true}), true)
		if len(values) == 0 { // the keys are still data
			values = []leaf{{then(step{}), "true"}}
		}
		wrap(values, "transform_values(%s, (k, e) -> %s)")
	default:
		if text := asText(t, sql); text != "" && inContainer {
			return []leaf{{path, fmt.Sprintf("coalesce(%s, CAST(%s AS json))", parsedJSON(text), text)}}
		} else if text != "" {
			return []leaf{{path, text}}
		}
	}
	return leaves
}

// asText returns "" for a type that can hold none of the kinds.
func asText(t dataType, sql string) string {
	switch t.base {
	case "decimal":
		if !strings.HasSuffix(strings.ReplaceAll(t.args, " ", ""), ",0)") {
			return ""
		}
	case "varchar", "char", "tinyint", "smallint", "integer", "bigint", "date", "timestamp", "ipaddress":
	case "json":
		return "json_format(" + sql + ")"
	case "varbinary":
		return "from_utf8(" + sql + ")"
	default:
		return ""
	}
	return "CAST(" + sql + " AS varchar)"
}

// name returns the path with keys in their places, as far as it can be written.
func (l leaf) name(keys []string) (parts []string) {
	for _, s := range l.path {
		part := s.name
		if s.isKey && len(keys) > 0 {
			part, keys = keys[0], keys[1:]
		}
		if part == "" {
			return parts
		}
		parts = append(parts, part)
	}
	if end := slices.Index(keys, ""); end >= 0 {
		keys = keys[:end]
	}
	return append(parts, keys...)
}
