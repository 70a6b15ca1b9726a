package dialect

import (
	"strings"

	"sluice/internal/syntax"
)

// keywords holds those that PostgreSQL 15 quotes as names. A test compares them with a real server's.
var keywords = func() map[string]bool {
	all := map[string]bool{}
	for word := range strings.FieldsSeq(`all analyse analyze and any array as asc asymmetric authorization between bigint binary bit boolean both
		case cast char character check coalesce collate collation column concurrently constraint create cross current_catalog current_date
		current_role current_schema current_time current_timestamp current_user dec decimal default deferrable desc distinct do else end except
		exists extract false fetch float for foreign freeze from full grant greatest group grouping having ilike in initially inner inout int
		integer intersect interval into is isnull join lateral leading least left like limit localtime localtimestamp national natural nchar none
		normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay placing position precision primary real
		references returning right row select session_user setof similar smallint some substring symmetric table tablesample then time timestamp
		to trailing treat trim true union unique user using values varchar variadic verbose when where window with xmlattributes xmlconcat
		xmlelement xmlexists xmlforest xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable`) {
		all[word] = true
	}
	return all
}()

// QuoteIfNeeded returns a name as PostgreSQL prints it in SQL. It quotes Trino's
// reserved words too, since a tool puts the result into its next statement.
func QuoteIfNeeded(name string) string {
	if name != "" && !isDigit(name[0]) && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_") == "" && !keywords[name] && !isReserved(name) {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// isReserved reports whether Trino takes a word for anything but a name.
func isReserved(word string) bool {
	parsed, err := syntax.ParseExpression(word)
	if err != nil {
		return true
	}
	_, isName := parsed.Expr.(*syntax.Identifier)
	return !isName
}
