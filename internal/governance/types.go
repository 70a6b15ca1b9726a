package governance

import (
	"fmt"
	"strings"

	"sluice/internal/syntax"
)

// family is a set of Trino's types that take the same literals.
type family string

const (
	text           family = "text"
	number         family = "number"
	boolean        family = "boolean"
	date           family = "date"
	timeOfDay      family = "time"
	zonedTime      family = "time with time zone"
	timestamp      family = "timestamp"
	zonedTimestamp family = "timestamp with time zone"
	other          family = "other"
)

// families has Trino's types by their first word. It is published, so that
// the Rego and `policy check` cannot disagree.
var families = map[string]family{
	"varchar": text, "char": text,
	"tinyint": number, "smallint": number, "integer": number, "bigint": number,
	"real": number, "double": number, "decimal": number, "number": number,
	"boolean": boolean, "date": date, "time": timeOfDay, "timestamp": timestamp,
	"varbinary": other, "json": other, "uuid": other, "ipaddress": other,
	"interval": other, "array": other, "map": other, "row": other, "variant": other,
}

// ParseType returns a type in the spelling by which rules know it.
func ParseType(text string) (string, error) {
	name := strings.ReplaceAll(strings.ToLower(strings.Join(strings.Fields(text), " ")), ", ", ",")
	if name == "int" {
		name = "integer"
	}
	if _, err := syntax.ParseExpression("CAST(NULL AS " + name + ")"); err != nil || families[baseType(name)] == "" {
		return "", fmt.Errorf("%q is not one of Trino's types", text)
	}
	return name, nil
}

// baseType returns a type's first word: varchar for varchar(25).
func baseType(name string) string {
	if i := strings.IndexAny(name, "( "); i >= 0 {
		return name[:i]
	}
	return name
}

func familyOf(name string) family {
	f, known := families[baseType(name)]
	switch {
	case !known:
		return other
	case strings.HasSuffix(name, " with time zone"):
		return f + " with time zone"
	}
	return f
}
