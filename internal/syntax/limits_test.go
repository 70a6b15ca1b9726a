package syntax_test

import (
	"runtime/debug"
	"strings"
	"testing"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// nest is a text that grows by repeating open and close around middle.
type nest struct{ before, open, middle, close, after string }

func (n nest) times(count int) string {
	return n.before + strings.Repeat(n.open, count) + n.middle + strings.Repeat(n.close, count) + n.after
}

const routine = "CREATE FUNCTION f() RETURNS int "

// nests has a way round each cycle of rules in the grammar.
var nests = []nest{
	{"SELECT ", "(", "1", ")", ""},
	{"SELECT ", "NOT ", "a", "", ""},
	{"SELECT ", "- ", "a", "", ""},
	{"SELECT ", "f(", "1", ")", ""},
	{"SELECT ", "a.f(", "1", ")", ""},
	{"SELECT ", "ROW(", "1", ")", ""},
	{"SELECT ", "[", "1", "]", ""},
	{"SELECT ", "a[", "1", "]", ""},
	{"SELECT ", "x -> ", "1", "", ""},
	{"SELECT ", "a IN (", "1", ")", ""},
	{"SELECT ", "a IN (SELECT ", "1", ")", ""},
	{"SELECT ", "CASE a WHEN IN (", "1", ") THEN 1 END", ""},
	{"SELECT ", "position(a IN ", "b", ")", ""},
	{"SELECT ", "JSON_ARRAY(", "1", ")", ""},
	{"SELECT ", "f() OVER (ORDER BY ", "1", ")", ""},
	{"SELECT CAST(a AS ", "array(", "int", ")", ")"},
	{"SELECT CAST(a AS ", "row(a ", "int", ")", ")"},
	{"SELECT CAST(a AS ", "map<int, ", "int", "> ", ")"},
	{"", "(", "SELECT 1", ")", ""},
	{"", "WITH a AS (", "SELECT 1", ") TABLE a", ""},
	{"", "SELECT * FROM (", "SELECT 1", ")", ""},
	{"", "SELECT * FROM TABLE(f(TABLE(", "SELECT 1", ")))", ""},
	{"", "EXPLAIN ", "SELECT 1", "", ""},
	{"", "PREPARE p FROM ", "SELECT 1", "", ""},
	{"SELECT * FROM ", "(", "t", ")", ""},
	{"SELECT * FROM ", "t JOIN ", "t", " ON true", ""},
	{"SELECT * FROM ", "NEAREST (FROM ", "t", " MATCH a < b)", ""},
	{"SELECT * FROM t MATCH_RECOGNIZE (PATTERN (", "(", "a", ")", ") DEFINE a AS true)"},
	{"SELECT * FROM JSON_TABLE(a, 'p' COLUMNS (", "NESTED 'p' COLUMNS (", "a int", ")", "))"},
	{"SELECT * FROM JSON_TABLE(a, 'p' COLUMNS (a int) PLAN (", "a INNER (", "b", ")", "))"},
	{routine, "BEGIN ", "RETURN 1", "; END", ""},
	{routine + "BEGIN ", "IF a THEN ", "RETURN 1", "; END IF", "; END"},
}

// chains has each kind of node that takes what came before it as its left side.
var chains = []nest{
	{before: "SELECT a", close: " + a"},
	{before: "SELECT a", close: " || a"},
	{before: "SELECT a", close: ".a"},
	{before: "SELECT a", close: "[1]"},
	{before: "SELECT (a)", close: ".f()"},
	{before: "SELECT a", close: " AT LOCAL"},
	{before: "SELECT GROUPING(a", close: ".a", after: ")"},
	{before: "SELECT CAST(a AS int", close: " ARRAY", after: ")"},
	{before: "TABLE a", close: " UNION TABLE a"},
	{before: "TABLE a", close: " INTERSECT TABLE a"},
	{before: "SELECT * FROM a", close: " CROSS JOIN a"},
}

func TestDeepNestingIsRefused(t *testing.T) {
	// Go's own limit is 1 GB, which would hide a cycle that counts no depth.
	defer debug.SetMaxStack(debug.SetMaxStack(16 << 20))
	for _, n := range nests {
		t.Run(n.open, func(t *testing.T) {
			mustParse(t, n.times(syntax.MaxDepth/4))
			for _, count := range []int{syntax.MaxDepth + 1, (syntax.MaxLength - 200) / len(n.open+n.close)} {
				mustRefuse(t, n.times(count), "statement is too large: it nests more than 1000 levels deep")
			}
		})
	}
}

func TestLongChainsAreRefused(t *testing.T) {
	for _, chain := range chains {
		t.Run(chain.close, func(t *testing.T) {
			mustParse(t, chain.times(syntax.MaxChain))
			mustRefuse(t, chain.times(syntax.MaxChain+1), "statement is too large: it chains more than 50000 operations")
		})
	}
}

func TestChainsAddUpThroughNesting(t *testing.T) {
	half := strings.Repeat(" + a", syntax.MaxChain/2+1)
	mustRefuse(t, "SELECT (a"+half+")"+half, "it chains more than")
	mustRefuse(t, "SELECT a + (a"+half+")"+half, "it chains more than")
	mustParse(t, "SELECT a"+half+", a"+half)
}

func TestListsAreNoChains(t *testing.T) {
	for _, list := range []nest{
		{before: "SELECT a", close: " OR a"},
		{before: "SELECT a", close: " AND a"},
		{before: "SELECT a IN (1", close: ", 1", after: ")"},
		{before: "VALUES 1", close: ", 1 + 1"},
	} {
		mustParse(t, list.times(syntax.MaxChain+1))
	}
}

func TestLengthIsLimitedInCharacters(t *testing.T) {
	longest := "SELECT '" + strings.Repeat("é", syntax.MaxLength-len("SELECT ''")) + "'"
	mustParse(t, longest)
	refusal := mustRefuse(t, longest+" ", "Query text length (1000001) exceeds the maximum length (1000000)")
	if refusal.Code != failure.QueryTextTooLarge {
		t.Errorf("the code is %v", refusal.Code)
	}
}

// stepBudget is the most work that a text may cause, whatever it holds.
func stepBudget(sql string) int { return 1_000_000 + 32*len(sql) }

func TestSearchTakesLinearWork(t *testing.T) {
	// Each ROW could also be a call, so an error after these has 2^40 readings to rule out.
	doubts := "SELECT " + strings.Repeat("ROW(1), ", 40)
	texts := map[string]nest{
		"many doubts":                               {before: "SELECT ", open: "ROW(1), ", after: "FROM"},
		"many wrong first guesses":                  {before: "SELECT ", open: "JSON(a FORMAT JSON), ", after: "1"},
		"doubts before a long string":               {before: doubts + "'", open: "''", after: "' FROM"},
		"doubts before a long name":                 {before: doubts + `"`, open: "É", after: `" FROM`},
		"doubts before long lookahead in arguments": {before: doubts + "try_cast(", open: ",", after: ")"},
		"doubts before long lookahead in a name":    {before: doubts + "running a", open: ".a"},
		"doubts before long lookahead in a list":    {before: doubts + "a limit (", open: "a,", after: ")"},
	}
	for name, text := range texts {
		for _, count := range []int{100, 20_000} {
			sql := text.times(count)
			if steps := syntax.Steps(sql); steps > stepBudget(sql) || steps < count {
				t.Errorf("%s: %d steps for %d bytes", name, steps, len(sql))
			}
		}
	}
	mustRefuse(t, doubts+"FROM", "line 1:328: mismatched input 'FROM'")
}

func TestValidNestingNeedsNoSearch(t *testing.T) {
	for _, n := range nests {
		sql := n.times(syntax.MaxDepth / 4)
		if steps := syntax.Steps(sql); steps > 16*len(sql) {
			t.Errorf("%s: %d steps for %d bytes", n.open, steps, len(sql))
		}
	}
}
