package plan

import (
	"cmp"
	"strings"

	"sluice/internal/budget"
	"sluice/internal/syntax"
)

// What planning keeps in memory at its peak, in bytes, for the costliest statements that were tried.
const (
	statementBytes = 64 << 10
	textBytes      = 8   // for each byte of SQL, which is copied as it is rewritten and recorded
	tokenBytes     = 112 // for each word, number and symbol
	columnBytes    = 320 // each time that a query or view passes one on
	viewBytes      = 16  // for each byte of a definition, each time that it is read
)

// Cost estimates the memory that it takes to parse and plan a text, without its tables and views.
func Cost(sql string) int {
	tokens, inWord := 0, false
	for i := range len(sql) {
		c := sql[i]
		isWord := c|0x20-'a' < 26 || c-'0' < 10 || c == '_' || c >= 0x80
		if isWord && !inWord || !isWord && c > ' ' {
			tokens++
		}
		inWord = isWord
	}
	return statementBytes + textBytes*len(sql) + tokenBytes*min(tokens, syntax.MaxLength)
}

// compute takes a processor again after look-ups. It also fails if the resolver was refused memory, whatever that made of it.
func (p *planning) compute() error { return cmp.Or(budget.Compute(p.ctx), p.ctx.Err()) }

// reserve takes the statement's memory from its caller's share before it is
// parsed. It returns what the resolver calls as the statement turns out to need more.
func (p *planning) reserve() (more func(columns, viewText int) error, err error) {
	text := Cost(p.req.SQL) + (textBytes+tokenBytes)*p.req.LongestPrepared()
	more = func(columns, viewText int) error {
		return budget.Expect(p.ctx, text+columnBytes*columns+viewBytes*viewText)
	}
	return more, more(0, 0)
}

// namesPrepared reports whether a statement, in upper case, could name a prepared one.
func namesPrepared(sql string) bool {
	return strings.Contains(sql, "EXECUTE") || strings.Contains(sql, "DESCRIBE")
}
