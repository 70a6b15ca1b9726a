package syntax

import (
	"strings"
	"unicode/utf8"
)

// BlankLiterals returns sql with ? in place of each string, binary and number
// literal, and without its comments, for a log that must hold no values.
//
// It needs no valid statement. If the text does not even lex, there is no
// telling where a literal was meant to end, so the result stops at the first.
func BlankLiterals(sql string) string {
	l := lex(sql[:min(len(sql), utf8.UTFMax*MaxLength)], nil)
	broken := len(l.upper) < len(sql)
	for i := range l.tokens {
		broken = broken || l.strayAt(i)
	}
	var blanked strings.Builder
	end := 0
	for i, t := range l.tokens {
		// Between tokens there is only white space, unless there is a comment.
		if gap := sql[end:t.start]; strings.Trim(gap, " \t\r\n") == "" {
			blanked.WriteString(gap)
		} else if i > 0 && t.kind != endToken {
			blanked.WriteByte(' ')
		}
		end = int(t.end)
		if t.kind < backquotedToken && !l.strayAt(i) {
			blanked.WriteString(sql[t.start:t.end])
			continue
		}
		blanked.WriteByte('?')
		if broken {
			break
		}
	}
	return blanked.String()
}

// strayAt reports whether token i is invalid or opens a $$ that is never closed.
func (l *lexed) strayAt(i int) bool {
	t := l.tokens[i]
	return t.kind == invalidToken || t.kind == symbolToken && strings.HasPrefix(l.upper[t.start:], "$$")
}
