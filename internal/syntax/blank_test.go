package syntax_test

import (
	"strings"
	"testing"

	"sluice/internal/syntax"
)

func TestBlankLiterals(t *testing.T) {
	for sql, want := range map[string]string{
		"":                                     "",
		"SELECT a1, \"B 2\"\n\tFROM t":         "SELECT a1, \"B 2\"\n\tFROM t",
		"a = 'it''s' OR b IN (1, -2.5, 3e4)":   "a = ? OR b IN (?, -?, ?)",
		`DATE '2001-02-03', U&'\0041', X'0a'`:  "DATE ?, ?, ?",
		"0x1F, 1_000, 12ab, `x`":               "?, ?, ?, ?",
		"AS $$\nreturn 'x'\n$$":                "AS ?",
		"/* x */ SELECT/* y */a -- z\n, b --w": "SELECT a , b",
		"EXECUTE IMMEDIATE 'SELECT ''x'''":     "EXECUTE IMMEDIATE ?",

		// After a lost quote, what should be inside a string is outside.
		"a = 'O'Neil' AND b = 'secret'": "a = ?",
		"a = 'secret":                   "a = ?",
		`a = "b, 'secret'`:              "a = ?",
		"a /* secret":                   "a ?",
		"AS $$ secret":                  "AS ?",
		"a = “secret”":                  "a = ?",
	} {
		if got := syntax.BlankLiterals(sql); got != want {
			t.Errorf("BlankLiterals(%q) = %q, want %q", sql, got, want)
		}
	}
}

func TestBlankLiteralsStopsInATextThatIsTooLong(t *testing.T) {
	sql := "SELECT 'x', secret" + strings.Repeat(" ", 4*syntax.MaxLength)
	if got := syntax.BlankLiterals(sql); got != "SELECT ?" {
		t.Errorf("got %.100q", got)
	}
}
