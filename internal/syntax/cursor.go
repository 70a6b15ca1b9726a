package syntax

import (
	"slices"
	"sync"

	"sluice/internal/failure"
)

// cursor moves through the tokens of one text. It knows no rule of the grammar.
type cursor struct {
	// Fixed.
	lexed
	sql string

	// Kept from one attempt to the next: see search.
	guesses     []bool
	identifiers []Identifier // allocated and not yet used

	attempt
}

// attempt is the state of one pass over the tokens.
type attempt struct {
	index    int       // of the current token
	kind     tokenKind // of the current token
	word     string    // the current token's text in upper case
	start    int       // offset of the current token
	end      int       // offset past the token before it
	expected []string  // what has been looked for at the current token

	guessed    int  // how many guesses are used
	depth      int  // how many levels are open
	chain      int  // the longest run of left-leaning nodes in the open level
	awaited    int  // how many open values must be followed by an operator
	greedy     bool // a lambda is open inside one of those
	parameters []*Parameter
	refusal    *failure.Error // without its position, which takes a pass over the text
	refusedAt  int
}

// idleCursors keep their buffers, which are a third of the memory that a parse takes.
var idleCursors = sync.Pool{New: func() any { return new(cursor) }}

const maxIdleTokens = 16 << 10

func newCursor(sql string) *cursor {
	c, _ := idleCursors.Get().(*cursor)
	c.lexed, c.sql = lex(sql, c.tokens), sql
	c.pairParentheses()
	return c
}

// release ends the use of c. Neither a tree nor an error points into its buffers.
func (c *cursor) release() {
	if cap(c.tokens) <= maxIdleTokens {
		*c = cursor{lexed: lexed{tokens: c.tokens}, attempt: attempt{expected: c.expected}}
		idleCursors.Put(c)
	}
}

// next moves past the current token and returns its text in upper case.
func (c *cursor) next() string {
	word := c.word
	c.end = c.start + len(word)
	c.index++
	c.steps += len(word)
	t := &c.tokens[c.index]
	c.kind, c.start, c.word = t.kind, int(t.start), c.upper[t.start:t.end]
	c.expected = c.expected[:0]
	return word
}

// from returns the span from an offset to the end of the last token read.
func (c *cursor) from(start int) Span { return Span{start, c.end} }

// typed returns the current token's text as it was typed.
func (c *cursor) typed() string { return c.sql[c.start : c.start+len(c.word)] }

// at reports whether the current token is a given keyword or symbol.
func (c *cursor) at(word string) bool {
	c.expected = append(c.expected, word)
	return c.word == word
}

// accept reads a keyword or symbol if it is there.
func (c *cursor) accept(word string) bool {
	if !c.at(word) {
		return false
	}
	c.next()
	return true
}

// acceptAny reads and returns whichever of the words is there, or returns "".
func (c *cursor) acceptAny(words ...string) string {
	if slices.Contains(words, c.word) {
		return c.next()
	}
	c.expected = append(c.expected, words...)
	return ""
}

// acceptPhrase reads a phrase if its first word is there, and then insists on the rest.
func (c *cursor) acceptPhrase(first string, rest ...string) bool {
	if !c.accept(first) {
		return false
	}
	c.expect(rest...)
	return true
}

// acceptPair is like acceptPhrase, for a first word that can also start
// something else: it takes two words to decide.
func (c *cursor) acceptPair(first, second string, rest ...string) bool {
	if !c.at(first) || c.peek(1) != second {
		return false
	}
	c.expect(first, second)
	c.expect(rest...)
	return true
}

// acceptPrefix reads a keyword that may come before an expression and, being
// no reserved word, may also be the start of that expression.
func (c *cursor) acceptPrefix(word string) bool {
	if !c.at(word) || !c.expressionAhead(1) {
		return false
	}
	// Before arrays could go without ARRAY, word[1] could only be a column.
	if likely := c.peek(1) != "["; c.guess() != likely {
		return false
	}
	c.next()
	return true
}

// expect reads the words in turn.
func (c *cursor) expect(words ...string) {
	for _, word := range words {
		if !c.accept(word) {
			c.fail("")
		}
	}
}

// expectAny reads and returns one of the words.
func (c *cursor) expectAny(words ...string) string {
	word := c.acceptAny(words...)
	if word == "" {
		c.fail("")
	}
	return word
}

// list reads item, ...
func list[T any](c *cursor, item func() T) []T {
	var buffer [8]T // so that a short list is allocated once
	items := append(buffer[:0], item())
	for c.accept(",") {
		items = append(items, item())
	}
	return append(make([]T, 0, len(items)), items...)
}

// parenthesised reads (item).
func parenthesised[T any](c *cursor, item func() T) T {
	c.expect("(")
	result := item()
	c.expect(")")
	return result
}

// tuple reads (item, ...).
func tuple[T any](c *cursor, item func() T) []T {
	c.expect("(")
	items := list(c, item)
	c.expect(")")
	return items
}

// optionalTuple reads ([item, ...]).
func optionalTuple[T any](c *cursor, item func() T) []T {
	if c.acceptPair("(", ")") {
		return nil
	}
	return tuple(c, item)
}

// after reads [keyword item], and returns nil if the keyword is not there.
func after[T any](c *cursor, keyword string, item func() T) (result T) {
	if c.accept(keyword) {
		result = item()
	}
	return result
}

// following reads keyword item.
func following[T any](c *cursor, keyword string, item func() T) T {
	c.expect(keyword)
	return item()
}

// listAfter reads [phrase item, ...].
func listAfter[T any](c *cursor, item func() T, phrase ...string) []T {
	if !c.acceptPhrase(phrase[0], phrase[1:]...) {
		return nil
	}
	return list(c, item)
}

// enter opens a level of nesting. Every cycle of rules passes through one:
//
//	defer p.leave(p.enter())
func (c *cursor) enter() (outerChain int) {
	if c.depth++; c.depth > MaxDepth {
		c.tooLarge("it nests more than %d levels deep", MaxDepth)
	}
	outerChain, c.chain = c.chain, 0
	return outerChain
}

func (c *cursor) leave(outerChain int) {
	c.depth--
	c.chain = max(c.chain, outerChain)
}

// link counts a node that takes what was read before it as its left side.
func (c *cursor) link() {
	if c.chain++; c.chain > MaxChain {
		c.tooLarge("it chains more than %d operations", MaxChain)
	}
}

func (c *cursor) tooLarge(reason string, limit int) {
	c.refusal, c.refusedAt = failure.New(failure.Syntax, "statement is too large: "+reason, limit), c.start
	panic(giveUp{})
}
