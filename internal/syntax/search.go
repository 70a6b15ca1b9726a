package syntax

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/failure"
)

// Most of Trino's keywords are also names, and only the rest of the text can
// tell which is meant: ALL is a column in "SELECT all limit 1" and a keyword
// in "SELECT all limit". Trino takes the first reading that lets the whole
// text parse. So does this parser. Where a look ahead cannot decide, a rule
// calls guess; if the text then fails to parse, search starts over with the
// latest guess reversed. Ordinary SQL parses at the first attempt.

// No attempt starts after this many steps, which keeps the time linear. A text
// that needs more is refused with the best error so far.
const (
	searchStepsPerByte = 16
	searchSteps        = 1_000_000 // on top of that
)

// guess returns true, unless that has been tried and led nowhere.
func (c *cursor) guess() bool {
	if c.guessed == len(c.guesses) {
		c.guesses = append(c.guesses, true)
	}
	c.guessed++
	return c.guesses[c.guessed-1]
}

// reverseGuess sets up the next attempt, and reports whether there is one.
func (c *cursor) reverseGuess() bool {
	for i, untried := range slices.Backward(c.guesses) {
		if untried {
			c.guesses = append(c.guesses[:i], false)
			return true
		}
	}
	return false
}

// search runs rule until it reads the whole text. If it never does, the error
// is at the farthest token that any attempt reached.
func (c *cursor) search(rule func()) *failure.Error {
	farthest, expected := -1, []string(nil)
	for c.steps < searchStepsPerByte*len(c.sql)+searchSteps {
		if c.try(rule) {
			if c.refusal != nil {
				c.refusal.Line, c.refusal.Column = failure.Position(c.sql, c.refusedAt)
			}
			return c.refusal
		}
		if c.index > farthest {
			farthest, expected = c.index, nil
		}
		for _, word := range c.expected {
			if c.index == farthest && !slices.Contains(expected, word) {
				expected = append(expected, word)
			}
		}
		if !c.reverseGuess() {
			break
		}
	}
	return c.mismatch(c.tokens[farthest], expected)
}

// These two are the panics that end an attempt.
type (
	deadEnd struct{} // the current token fits no rule
	giveUp  struct{} // a limit is passed, and refusal says which
)

// try makes one attempt, and reports whether its outcome is final.
func (c *cursor) try(rule func()) (final bool) {
	defer func() {
		switch r := recover(); r.(type) {
		case nil, giveUp:
			final = true
		case deadEnd:
		default:
			panic(r)
		}
	}()
	c.attempt = attempt{index: -1, expected: c.expected}
	c.next()
	rule()
	if c.kind != endToken {
		c.fail("<EOF>")
	}
	return true
}

// fail ends the attempt. It takes a class of tokens, such as "<type>", to add
// to those that have been looked for here, or "".
func (c *cursor) fail(class string) {
	if class != "" {
		c.expected = append(c.expected, class)
	}
	panic(deadEnd{})
}

// refuse records a mistake that the grammar lets through. As in Trino, it does
// not steer the search, and is reported only if the whole text parses.
func (c *cursor) refuse(offset int, format string, args ...any) {
	if c.refusal == nil {
		c.refusal, c.refusedAt = failure.New(failure.Syntax, format, args...), offset
	}
}

func (c *cursor) mismatch(t token, expected []string) *failure.Error {
	for i, word := range expected {
		if len(word) < 3 || word[0] != '<' {
			expected[i] = "'" + word + "'"
		}
	}
	slices.Sort(expected)
	text := c.sql[t.start:t.end]
	if t.kind == endToken {
		text = "<EOF>"
	}
	message := fmt.Sprintf("mismatched input '%s'. Expecting: %s", text, strings.Join(expected, ", "))
	return failure.At(c.sql, int(t.start), failure.Syntax, "%s", message)
}
