package syntax

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

// tokenRules says a second time, as patterns, what the lexer says in code. The
// longest match wins, and of two as long the earlier.
var tokenRules = []struct {
	kind    tokenKind
	pattern *regexp.Regexp
}{
	{symbolToken, longest(`<>|!=|<=|>=|\|\||=>|->|::|\{-|-\}|[-(),.=<>+*/%?;:\[\]{}|^$@]`)},
	{stringToken, longest(`'([^']|'')*'`)},
	{unicodeToken, longest(`U&'([^']|'')*'`)},
	{dollarToken, longest(`\$\$(\$?[^$])*\$\$`)},
	{binaryToken, longest(`X'[^']*'`)},
	{integerToken, longest(`\d(_?\d)*|0X(_?[\dA-F])+|0O(_?[0-7])+|0B(_?[01])+`)},
	{decimalToken, longest(`\d(_?\d)*\.(\d(_?\d)*)?|\.\d(_?\d)*`)},
	{doubleToken, longest(`(\d+(\.\d*)?|\.\d+)E[+-]?\d+`)},
	{wordToken, longest(`[A-Z_]\w*`)},
	{digitWordToken, longest(`\d\w+`)},
	{quotedToken, longest(`"([^"]|"")*"`)},
	{backquotedToken, longest("`([^`]|``)*`")},
	{invalidToken, longest(`/\*|(?s:.)`)},
}

var (
	spaceRule   = longest(`[ \t\r\n]*`)
	commentRule = regexp.MustCompile(`^(?s:--[^\r\n]*|/\*.*?\*/)`)
)

func longest(pattern string) *regexp.Regexp {
	rule := regexp.MustCompile(`^(?:` + pattern + `)`)
	rule.Longest()
	return rule
}

// lexByRules is lex, slowly, with every word a wordToken.
func lexByRules(upper string) (tokens []token, comments []Span) {
	for i := 0; ; {
		i += len(spaceRule.FindString(upper[i:]))
		if n := len(commentRule.FindString(upper[i:])); n > 0 {
			comments = append(comments, Span{i, i + n})
			i += n
			continue
		}
		next := token{start: int32(i), end: int32(i)}
		for _, rule := range tokenRules {
			if end := int32(i + len(rule.pattern.FindString(upper[i:]))); end > next.end {
				next.kind, next.end = rule.kind, end
			}
		}
		tokens, i = append(tokens, next), int(next.end)
		switch next.kind {
		case endToken:
			return tokens, comments
		case invalidToken:
			i = len(upper)
		}
	}
}

func TestUpperASCIIChangesOnlyLetters(t *testing.T) {
	var text, want []byte
	for pair := range 1 << 16 { // every byte beside every other
		for _, c := range []byte{byte(pair >> 8), byte(pair)} {
			if text = append(text, c); 'a' <= c && c <= 'z' {
				c -= 'a' - 'A'
			}
			want = append(want, c)
		}
	}
	for from := range 9 {
		if upperASCII(string(text[from:])) != string(want[from:]) {
			t.Errorf("it differs from byte %d on", from)
		}
	}
}

func FuzzLexer(f *testing.F) {
	for _, seed := range []string{
		"SELECT a.b, \"c\"\"d\", `e` FROM t -- note\rWHERE /* a /* b */ x <> 'it''s' || U&'\\00e9' AND y != X'0a'",
		"1 1. .1 1.5e-3 1e 1_000 1__0 1_0.0_1 1_0e1 0x1F 0x_f 0o17 0b12 1st 1.a",
		"$$\nbody $ $$ $ {- -} -> => :: @ ?",
		"'open", "'a''", `"open`, "/* open", "$$ open", "U&'open", "x'open", "\u212a \u00a0 \\ \xff",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sql string) {
		got := lex(sql, nil)
		tokens, comments := lexByRules(upperASCII(sql))
		if len(got.upper) != len(sql) || !slices.Equal(got.comments, comments) {
			t.Fatalf("comments are %v, want %v", got.comments, comments)
		}
		for i := range got.tokens {
			if got.tokens[i].kind == reservedToken {
				got.tokens[i].kind = wordToken
			}
		}
		if !slices.Equal(got.tokens, tokens) {
			t.Fatalf("tokens are %v, want %v", got.tokens, tokens)
		}

		// A quote mark that survives blanking can only be part of a name.
		blanked := BlankLiterals(sql)
		if !strings.Contains(sql, `"`) && strings.Contains(blanked, "'") {
			t.Fatalf("a string survives in %q", blanked)
		}
		if utf8.ValidString(sql) && !utf8.ValidString(blanked) {
			t.Fatalf("a character is cut in %q", blanked)
		}
	})
}
