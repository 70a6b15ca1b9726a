package tags

import (
	"cmp"
	"strings"

	"sluice/internal/config"
)

// unescaper undoes what OpenMetadata's ingestion does to the characters that
// it does not allow in the name of a table or column.
var unescaper = strings.NewReplacer(
	"__reserved__colon__", "::", "__reserved__arrow__", ">", "__reserved__quote__", `"`,
	"__reserved__newline__", "\n", "__reserved__carriage_return__", "\r", "__reserved__tab__", "\t",
)

// trinoName returns what Trino calls the thing that OpenMetadata calls name.
func trinoName(name string) string {
	return strings.ToLower(unescaper.Replace(name))
}

func catalogName(m config.CatalogMapping) string {
	return strings.ToLower(cmp.Or(m.Catalog, m.Database))
}

// databaseName returns the database's fully qualified name in OpenMetadata.
func databaseName(m config.CatalogMapping) string {
	quote := func(part string) string {
		if strings.Contains(part, ".") {
			return `"` + part + `"`
		}
		return part
	}
	return quote(m.Service) + "." + quote(m.Database)
}

// splitName returns the parts of a fully qualified name, in which a part that
// holds a dot is in double quotes. It returns nil if a quote is not closed.
func splitName(name string) (parts []string) {
	var part strings.Builder
	quoted := false
	for _, c := range name {
		switch {
		case c == '"':
			quoted = !quoted
		case c == '.' && !quoted:
			parts = append(parts, part.String())
			part.Reset()
		default:
			part.WriteRune(c)
		}
	}
	if quoted {
		return nil
	}
	return append(parts, part.String())
}
