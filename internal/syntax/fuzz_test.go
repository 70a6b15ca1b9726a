package syntax_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"sluice/internal/failure"
	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

func FuzzParser(f *testing.F) {
	for _, sql := range syntaxtest.Fixtures(f) {
		f.Add(sql)
	}
	f.Add("a.b[1] + ? IN (1, 2) /* c */ AND f(x -> x) -- d")
	f.Add(`a."b", c`)
	f.Fuzz(func(t *testing.T, sql string) {
		for _, parse := range []func(string) (*syntax.Parsed, error){syntax.Parse, syntax.ParseExpression} {
			parsed, err := parse(sql)
			if err != nil {
				checkRefusal(t, sql, err)
				continue
			}
			if err := syntaxtest.CheckSpans(sql, parsed); err != nil {
				t.Fatal(err)
			}
			if parsed.Statement != nil && syntax.StatementName(parsed.Statement) == "" {
				t.Fatal("the statement has no name")
			}
			// The rewriter blanks comments, and counts on that changing nothing.
			again, err := parse(withoutComments(sql, parsed.Comments))
			if err != nil || len(again.Comments) > 0 || !reflect.DeepEqual(syntaxtest.Root(again), syntaxtest.Root(parsed)) {
				t.Fatalf("without its comments the text reads otherwise: %v", err)
			}
		}
		if _, err := syntax.ParsePath(sql); err != nil {
			checkRefusal(t, sql, err)
		}
		if steps, budget := syntax.Steps(sql), stepBudget(sql); steps > budget {
			t.Fatalf("%d steps for %d bytes", steps, len(sql))
		}
	})
}

// checkRefusal checks that an error points into the text: Trino's CLI indexes
// the text with the position unchecked.
func checkRefusal(t *testing.T, sql string, err error) {
	t.Helper()
	refusal, ok := errors.AsType[*failure.Error](err)
	if ok && refusal.Code == failure.QueryTextTooLarge {
		return
	}
	if !ok || refusal.Code != failure.Syntax || !utf8.ValidString(refusal.Message) {
		t.Fatalf("the error is %#v", err)
	}
	lines := strings.Split(sql, "\n")
	if refusal.Line < 1 || refusal.Line > len(lines) || refusal.Column < 1 || refusal.Column > utf8.RuneCountInString(lines[refusal.Line-1])+1 {
		t.Fatalf("the error points outside the text: %v", err)
	}
}

func withoutComments(sql string, comments []syntax.Span) string {
	text := []byte(sql)
	for _, comment := range comments {
		copy(text[comment.Start:], strings.Repeat(" ", comment.End-comment.Start))
	}
	return string(text)
}
