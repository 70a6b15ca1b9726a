package syntax

type tokenKind uint8

const (
	endToken      tokenKind = iota
	invalidToken            // a stray character, or a quote or comment that is never closed
	symbolToken             // an operator or punctuation
	reservedToken           // a word that is always a keyword

	// These can stand for an identifier, though Trino refuses the last two.
	wordToken // a name, or a keyword that is not reserved
	quotedToken
	backquotedToken
	digitWordToken // 1st

	stringToken
	unicodeToken // U&'...'
	binaryToken  // X'...'
	dollarToken  // $$...$$
	integerToken
	decimalToken
	doubleToken
)

func (k tokenKind) isName() bool   { return k >= wordToken && k <= digitWordToken }
func (k tokenKind) isString() bool { return k == stringToken || k == unicodeToken }
func (k tokenKind) isNumber() bool { return k >= integerToken }

type token struct {
	start, end int32
	kind       tokenKind

	// An opening parenthesis knows these, so that the parser need not try
	// each reading of it in turn, which would take exponential time.
	holdsQuery bool
	closer     int32 // index of its closing parenthesis, or else of the end
}

// reserved reports whether a word in upper case is reserved in every release.
// That leaves out AUTO, EXECUTE, JSON_SERIALIZE and OVERLAPS.
func reserved(word string) bool {
	switch word {
	case "ALTER", "AND", "AS", "BETWEEN", "BY", "CASE", "CAST", "CONSTRAINT", "CREATE", "CROSS", "CUBE",
		"CURRENT_CATALOG", "CURRENT_DATE", "CURRENT_PATH", "CURRENT_ROLE", "CURRENT_SCHEMA",
		"CURRENT_TIME", "CURRENT_TIMESTAMP", "CURRENT_USER", "DEALLOCATE", "DELETE", "DESCRIBE",
		"DISTINCT", "DROP", "ELSE", "END", "ESCAPE", "EXCEPT", "EXISTS", "EXTRACT", "FALSE", "FOR",
		"FROM", "FULL", "GROUP", "GROUPING", "HAVING", "IN", "INNER", "INSERT", "INTERSECT", "INTO",
		"IS", "JOIN", "JSON_ARRAY", "JSON_EXISTS", "JSON_OBJECT", "JSON_QUERY", "JSON_TABLE",
		"JSON_VALUE", "LEFT", "LIKE", "LISTAGG", "LOCALTIME", "LOCALTIMESTAMP", "NATURAL", "NORMALIZE",
		"NOT", "NULL", "ON", "OR", "ORDER", "OUTER", "PREPARE", "RECURSIVE", "RIGHT", "ROLLUP",
		"SELECT", "SKIP", "TABLE", "THEN", "TRIM", "TRUE", "UESCAPE", "UNION", "UNNEST", "USING",
		"VALUES", "WHEN", "WHERE", "WITH":
		return true
	}
	return false
}
