package dialect

import (
	"slices"
	"strings"

	"sluice/internal/protocol/postgres/types"
)

// typeName is a type as a statement spells it.
type typeName struct {
	past    int         // the index of the token after it
	known   *types.Type // nil if PostgreSQL's types have none of the name
	trino   string      // Trino's spelling
	foreign bool        // Trino lacks the spelling that was used
	sized   bool        // it has a length or a precision
}

// sharedNames are the names that Trino has too.
var sharedNames = strings.Split("boolean,smallint,int,integer,bigint,real,double precision,decimal,varchar,char,date,"+
	"time,timestamp,time with time zone,timestamp with time zone,time without time zone,timestamp without time zone,uuid,json", ",")

// typeAt reads the type that starts at token i:
//
//	[pg_catalog.]name [(argument, ...)] [{WITH | WITHOUT} TIME ZONE] [[]]...
func (ts *tokens) typeAt(i int) (t typeName, found bool) {
	if t.foreign = ts.spell(i, "pg_catalog", "."); t.foreign {
		i += 2
	}
	if !ts.at(i).isName() {
		return t, false
	}
	name, written := ts.value(i), ts.text(i)
	if i++; name == "double" && ts.spell(i, "precision") {
		name, i = "double precision", i+1
	} else if (name == "character" || name == "char") && ts.spell(i, "varying") {
		name, i = "character varying", i+1
	}
	arguments := ""
	if ts.spell(i, "(") {
		past := ts.pastParentheses(i)
		if !ts.isTypeText(i, past) {
			return t, false
		}
		arguments, i = ts.span(i, past).Text(ts.Text), past
	}
	if (name == "time" || name == "timestamp") && (ts.spell(i, "with", "time", "zone") || ts.spell(i, "without", "time", "zone")) {
		name, i = name+" "+ts.at(i).word+" time zone", i+3
	}

	t.trino, t.sized = written+arguments, arguments != ""
	if t.known = types.ByName(name); t.known == types.OID {
		t.trino = "oid" // for pg_catalog alone
	} else if t.known != nil {
		t.trino, t.foreign = trinoSpelling(t.known, arguments), t.foreign || !slices.Contains(sharedNames, name)
	}
	if name == "interval" && isIntervalField(ts.at(i).word) {
		return t, false // Trino's own
	}
	for depth := 0; ts.spell(i, "[", "]") && depth < maxDimensions; i, depth = i+2, depth+1 {
		if t.trino, t.foreign = "array("+t.trino+")", true; t.known != nil {
			t.known = t.known.Array
		}
	}
	t.past = i
	return t, true
}

const (
	maxDimensions = 6 // as in PostgreSQL
	maxTypeTokens = 2000
)

// isTypeText reports whether a run of tokens can be copied as part of a type.
func (ts *tokens) isTypeText(first, past int) bool {
	for i := first; i < past; i++ {
		if t := ts.at(i); !t.isName() && t.kind != numberToken && t.word != "(" && t.word != ")" && t.word != "," {
			return false
		}
	}
	return ts.spell(past-1, ")")
}

// pastParentheses returns the index after the parenthesis that closes the one at i, if that is near.
func (ts *tokens) pastParentheses(i int) int {
	for j, depth := i, 0; j < min(len(ts.list), i+maxTypeTokens); j++ {
		switch ts.list[j].word {
		case "(":
			depth++
		case ")":
			if depth--; depth == 0 {
				return j + 1
			}
		}
	}
	return i + 1
}

func trinoSpelling(t *types.Type, arguments string) string {
	switch {
	case arguments == "", t == types.Float8, t == types.Interval:
		return t.Trino
	case t == types.Bpchar:
		return "char" + arguments
	}
	name, rest, _ := strings.Cut(t.Trino, "(")
	_, suffix, _ := strings.Cut(rest, ")")
	return name + arguments + suffix
}

func isIntervalField(word string) bool {
	return slices.Contains([]string{"year", "month", "day", "hour", "minute", "second"}, word)
}
