package syntax_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

func TestFixturesParse(t *testing.T) {
	for _, sql := range syntaxtest.Fixtures(t) {
		mustParse(t, sql)
	}
}

// grouped returns an expression's text with brackets around each part that has parts.
func grouped(sql string, n syntax.Node) string {
	var text strings.Builder
	copied := n.Pos().Start
	syntax.Children(n, func(child syntax.Node) {
		text.WriteString(sql[copied:child.Pos().Start] + grouped(sql, child))
		copied = child.Pos().End
	})
	if text.Len() == 0 {
		return n.Pos().Text(sql)
	}
	return "{" + text.String() + sql[copied:n.Pos().End] + "}"
}

func TestParseExpressionFollowsPrecedence(t *testing.T) {
	for _, want := range []string{
		"{a OR {b AND {NOT {c = d}}} OR e}",
		"{{{a - b} - {{c * d} % e}} || f}",
		"{{a BETWEEN b AND {c + 1}} AND d}",
		"{{- {{{a.b}[1]} AT LOCAL}} * 2}",
		"{{a || b} NOT LIKE {c || d} ESCAPE e}",
		"{x -> {x OR y}}",
	} {
		sql := strings.NewReplacer("{", "", "}", "").Replace(want)
		parsed, err := syntax.ParseExpression(sql)
		if err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
		if got := grouped(sql, parsed.Expr); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// A policy's expression is pasted between parentheses, so none may reach outside them.
func TestParseExpressionTakesExactlyOne(t *testing.T) {
	for sql, want := range map[string]string{
		"":                "line 1:1: mismatched input '<EOF>'",
		"-- a":            "line 1:5: mismatched input '<EOF>'",
		"a) OR (true":     "line 1:2: mismatched input ')'",
		"a, b":            "line 1:2: mismatched input ','",
		"a AS b":          "line 1:3: mismatched input 'AS'",
		"a; b":            "line 1:2: mismatched input ';'",
		"a /* b":          "line 1:3: mismatched input '/*'",
		"a = b = c":       "line 1:7: mismatched input '='",
		"a UNION TABLE b": "line 1:3: mismatched input 'UNION'",
		"SELECT a":        "line 1:1: mismatched input 'SELECT'",
	} {
		if parsed, err := syntax.ParseExpression(sql); parsed != nil || !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%q: the error is %v, want %q", sql, err, want)
		}
	}
}

func TestParseExpressionLeavesCommentsOutOfItsSpan(t *testing.T) {
	sql := "/* a */ (b) IN (TABLE c) -- d"
	parsed, err := syntax.ParseExpression(sql)
	if err != nil {
		t.Fatal(err)
	}
	if got := parsed.Expr.Pos().Text(sql); got != "(b) IN (TABLE c)" || len(parsed.Comments) != 2 || parsed.Statement != nil {
		t.Errorf("got %q in %+v", got, parsed)
	}
}

func TestParsePath(t *testing.T) {
	for path, want := range map[string][][]string{
		"":                       nil,
		"Tools":                  {{"tools"}},
		`lake . "A.b,c", system`: {{"lake", "a.b,c"}, {"system"}},
	} {
		names, err := syntax.ParsePath(path)
		got := make([][]string, len(names))
		for i, name := range names {
			for _, part := range name.Parts {
				got[i] = append(got[i], part.Name)
			}
		}
		if err != nil || !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("%q: got %q, %v; want %q", path, got, err, want)
		}
	}
	for path, want := range map[string]string{
		"a.b.c": "line 1:4: mismatched input '.'",
		"a,":    "line 1:3: mismatched input '<EOF>'",
		"a b":   "line 1:3: mismatched input 'b'",
		"'a'":   "line 1:1: mismatched input ''a''",
	} {
		if names, err := syntax.ParsePath(path); names != nil || !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%q: the error is %v, want %q", path, err, want)
		}
	}
}
