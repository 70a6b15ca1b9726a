package syntax_test

import (
	"errors"
	"strings"
	"testing"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// mustRefuse checks that a statement gets no tree, and an error that holds want.
func mustRefuse(t *testing.T, sql, want string) failure.Error {
	t.Helper()
	parsed, err := syntax.Parse(sql)
	refusal, ok := errors.AsType[*failure.Error](err)
	if parsed != nil || !ok || !strings.Contains(err.Error(), want) {
		t.Fatalf("%.200q: the error is %.300v, want %q", sql, err, want)
	}
	return *refusal
}

func TestErrorsSayWhereAndWhat(t *testing.T) {
	for _, c := range []struct{ sql, want string }{
		{"SELECT a FROM t WHERE", "line 1:22: mismatched input '<EOF>'. Expecting: <expression>"},
		{"SELECT a FROM t ORDER a", "line 1:23: mismatched input 'a'. Expecting: 'BY'"},
		{"SELECT a FROM t LIMIT 1;", "line 1:24: mismatched input ';'. Expecting: <EOF>"},
		{"SELECT a FROM t LIMIT 1; DROP TABLE t", "line 1:24: mismatched input ';'. Expecting: <EOF>"},
		{"SELECT CAST(a AS 1)", "line 1:18: mismatched input '1'. Expecting: <type>"},
		{"SELECT a IS nothing", "line 1:13: mismatched input 'nothing'. Expecting: 'DISTINCT', 'FALSE', 'NOT', 'NULL', 'TRUE', 'UNKNOWN'"},
		{"SELECT a AS Select", "line 1:13: mismatched input 'Select'. Expecting: <identifier>"},
		{"SELECT a + 'open", "line 1:12: mismatched input '''. Expecting: <expression>"},
		{"SELECT a + /* open", "line 1:12: mismatched input '/*'. Expecting: <expression>"},

		// Only LF starts a line, and a column is a character, however many bytes it takes.
		{"SELECT a\nFROM t\n\tWHERE )", "line 3:8: mismatched input ')'. Expecting: <expression>"},
		{"SELECT a\r\nWHERE )", "line 2:7: mismatched input ')'. Expecting: <expression>"},
		{"SELECT a\rWHERE )", "line 1:16: mismatched input ')'. Expecting: <expression>"},
		{"SELECT 'é😀' + )", "line 1:15: mismatched input ')'. Expecting: <expression>"},
		{"SELECT /* a\nb */ 'c\nd' + )", "line 3:6: mismatched input ')'. Expecting: <expression>"},

		// Mistakes that the grammar lets through.
		{"SELECT a,\n `b`", "line 2:2: backquoted identifiers are not supported; use double quotes to quote identifiers"},
		{"SELECT 2nd", "line 1:8: identifiers must not start with a digit; surround the identifier with double quotes"},
		{`TABLE s.""`, "line 1:9: Zero-length delimited identifier not allowed"},
		{"SELECT 1, 0x8000000000000000", "line 1:11: Invalid numeric literal: 0x8000000000000000"},
		{"SELECT X'abc'", "line 1:8: Binary literal must contain an even number of digits"},
		{"SELECT x '0a'", "line 1:8: Spaces are not allowed between 'X' and the starting quote of a binary literal"},
		{"SELECT 1, nullif(a)", "line 1:11: Invalid number of arguments for 'nullif' function"},
		{"SELECT FINAL try(a)", "line 1:8: Running or final semantics not valid for 'try' function"},
		{"SELECT X'no'", "line 1:8: Binary literal can only contain hexadecimal digits"},
		{`SELECT U&'\12'`, "line 1:8: Incomplete escape sequence: 12"},
		{`SELECT U&'\D800'`, "line 1:8: Invalid escaped character: D800"},
		{"SELECT U&'a' UESCAPE '+'", "line 1:8: Invalid Unicode escape character: +"},
		{"SELECT EXTRACT(age FROM a)", "line 1:8: Invalid EXTRACT field: age"},
		{"SELECT 'a\xff'", "line 1:10: the text is not valid UTF-8"},

		// The first of those is reported, unless the grammar is broken too.
		{"SELECT 2nd, `b`", "line 1:8: identifiers must not start with a digit; surround the identifier with double quotes"},
		{"SELECT 2nd + )", "line 1:14: mismatched input ')'. Expecting: <expression>"},
	} {
		if refusal := mustRefuse(t, c.sql, c.want); refusal.Error() != c.want || refusal.Code != failure.Syntax {
			t.Errorf("%q: got %s %q, want %q", c.sql, refusal.Code.Name, &refusal, c.want)
		}
	}
}

func TestNoStatementIsAnError(t *testing.T) {
	mustRefuse(t, "", "line 1:1: mismatched input '<EOF>'. Expecting: 'ALTER', 'ANALYZE', ")
	mustRefuse(t, "-- a\n", "line 2:1: mismatched input '<EOF>'")
	mustRefuse(t, "SELEC 1", "'USE', <query>")
}

func TestErrorIsWhereTheBestReadingEnds(t *testing.T) {
	// As an alias, LIMIT would end at the 1.
	mustRefuse(t, "SELECT all LIMIT 1 1", "line 1:20: mismatched input '1'")
	// As a row, this would end at DISTINCT.
	mustRefuse(t, "SELECT row(DISTINCT a) + )", "line 1:26: mismatched input ')'")
}
