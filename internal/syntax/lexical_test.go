package syntax_test

import (
	"slices"
	"testing"

	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

// Each case would hide a table from a lexer with another dialect's rules, or
// show it one that Trino does not read.
func TestLexicalRulesDecideWhichTablesAreRead(t *testing.T) {
	for _, c := range []struct {
		rule, sql string
		tables    []string
	}{
		{"names fold", "TABLE Lake.CRM.People", []string{"lake.crm.people"}},
		{"quoted names fold", `TABLE "PeoplÉ"`, []string{"peoplé"}},
		{"the Kelvin sign folds to k", "TABLE \"\u212Aeys\"", []string{"keys"}},
		{"a doubled quote is a quote", `TABLE "a"", ""b"`, []string{`a", "b`}},
		{"-- ends at LF", "SELECT * FROM a -- \n, b", []string{"a", "b"}},
		{"-- ends at CR", "SELECT * FROM a -- \r, b", []string{"a", "b"}},
		{"-- ends at nothing else", "SELECT * FROM a -- \v\f\x00\u0085\u2028\u2029, b", []string{"a"}},
		{"-- needs no space", "SELECT 1--(TABLE b)\nFROM a", []string{"a"}},
		{"comments do not nest", "SELECT * FROM a /* /* */, b -- */", []string{"a", "b"}},
		{"/*/ only opens", "SELECT * FROM a /*/, b /*/, c", []string{"a", "c"}},
		{"/*! is a comment", "SELECT * FROM a /*! , b */", []string{"a"}},
		{"-- hides /*", "SELECT * FROM a -- /*\n, b -- */", []string{"a", "b"}},
		{"a quote in a comment opens nothing", "SELECT * FROM a /* ' */, b /* ' */", []string{"a", "b"}},
		{"a string holds no comment", "SELECT '/*', '--' FROM a /* */", []string{"a"}},
		{"a backslash keeps no string open", `SELECT '\' FROM a -- ' FROM b`, []string{"a"}},
		{"nor a Unicode string", `SELECT U&'\' UESCAPE '!' FROM a -- ' FROM b`, []string{"a"}},
		{"nor a name", `SELECT "\" FROM a -- " FROM b`, []string{"a"}},
		{"an escaped quote closes nothing", `SELECT U&'\0027 FROM b --' FROM a`, []string{"a"}},
	} {
		if got := syntaxtest.Tables(mustParse(t, c.sql).Statement); !slices.Equal(got, c.tables) {
			t.Errorf("%s: %q reads %q, want %q", c.rule, c.sql, got, c.tables)
		}
	}
}

func TestOnlyASCIIIsSpaceOrAnUnquotedName(t *testing.T) {
	for _, stray := range []string{"\u212A", "é", "\u017F", "\u00A0", "\uFEFF", "\f", "\v", "\x00", "#", `\`} {
		mustRefuse(t, "TABLE a"+stray+"b", "line 1:8: mismatched input '"+stray+"'")
	}
}

func TestLiteralValues(t *testing.T) {
	for _, c := range []struct {
		sql   string
		kind  syntax.LiteralKind
		value string
	}{
		{`'it''s'`, syntax.StringLiteral, "it's"},
		{`'\n\0041\\'`, syntax.StringLiteral, `\n\0041\\`},
		{`u&'\0041\+01F600\\'''`, syntax.StringLiteral, `A😀\'`},
		{`U&'!0041!!\0041' UESCAPE '!'`, syntax.StringLiteral, `A!\0041`},
		{"x'41 4a'", syntax.BinaryLiteral, "AJ"},
		{"1_000", syntax.IntegerLiteral, "1000"},
		{"010", syntax.IntegerLiteral, "10"},
		{"0xfF", syntax.IntegerLiteral, "255"},
		{"0o17", syntax.IntegerLiteral, "15"},
		{"0b1_01", syntax.IntegerLiteral, "5"},
		{"- 9223372036854775808", syntax.IntegerLiteral, "-9223372036854775808"},
		{"1_0.50", syntax.DecimalLiteral, "10.50"},
		{".5e-3", syntax.DoubleLiteral, ".5e-3"},
		{"True", syntax.BooleanLiteral, "true"},
	} {
		parsed, err := syntax.ParseExpression(c.sql)
		if err != nil {
			t.Fatalf("%s: %v", c.sql, err)
		}
		if got, ok := parsed.Expr.(*syntax.Literal); !ok || got.Kind != c.kind || got.Value != c.value {
			t.Errorf("%s is %+v, want %q", c.sql, parsed.Expr, c.value)
		}
	}
}

func TestCommentsAndParametersAreListedInOrder(t *testing.T) {
	sql := "/* a */ SELECT ? -- b?\r\n, '?', ROW(? ORDER BY 1) LIMIT ? --"
	parsed := mustParse(t, sql)
	var comments []string
	for _, comment := range parsed.Comments {
		comments = append(comments, comment.Text(sql))
	}
	if want := []string{"/* a */", "-- b?", "--"}; !slices.Equal(comments, want) {
		t.Errorf("comments are %q, want %q", comments, want)
	}
	// The second is read twice, because ROW turns out to be a function.
	if len(parsed.Parameters) != 3 {
		t.Errorf("%d parameters, want 3", len(parsed.Parameters))
	}
}

// Trino 434 on Java 17 reads a table here; on Java 25 Trino reads the WITH query.
func TestCapitalsThatOnlyNewerJavasFoldAreRefused(t *testing.T) {
	for _, capital := range []string{"\u2C2F", "\U00010570", "\uA7DC", "\U00010D65"} {
		lower := syntax.Fold(capital)
		mustRefuse(t, `WITH "`+capital+`" AS (VALUES 1) TABLE "`+lower+`"`, "line 1:6: this name has a capital letter that only some releases")
		mustParse(t, `SELECT '`+capital+`' FROM "`+lower+`"`)
	}
}

func TestFold(t *testing.T) {
	for name, want := range map[string]string{
		"Order_ID":     "order_id",
		"\u212A\u212B": "kå",
		"İI":           "i\u0307i",
		"ẞß\u017F":     "ßß\u017F",
		"ΟΔΟΣ":         "οδος",
		"ΟΔΟΣ Σ ΣΟ":    "οδος σ σο",
		"ΟΔΟΣ_Α":       "οδοσ_α",
		"\uA7DC":       "\u019B",
	} {
		if got := syntax.Fold(name); got != want {
			t.Errorf("Fold(%q) = %q, want %q", name, got, want)
		}
	}
}
