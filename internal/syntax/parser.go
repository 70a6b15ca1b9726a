package syntax

import (
	"slices"
	"sync"

	"sluice/internal/failure"
)

// parser descends through the grammar, a method for each rule. A method starts
// at its rule's first token unless it says otherwise, and stops after its last.
//
// Many methods build their node in one composite literal. Go makes the calls
// in it from left to right, so they come in text order and Span comes last.
type parser struct {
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

// idleParsers keep their buffers, which are a third of the memory that a parse takes.
var idleParsers = sync.Pool{New: func() any { return new(parser) }}

const maxIdleTokens = 16 << 10

func newParser(sql string) *parser {
	p, _ := idleParsers.Get().(*parser)
	p.lexed, p.sql = lex(sql, p.tokens), sql
	p.pairParentheses()
	return p
}

// release ends the use of p. Neither a tree nor an error points into its buffers.
func (p *parser) release() {
	if cap(p.tokens) <= maxIdleTokens {
		*p = parser{lexed: lexed{tokens: p.tokens}, attempt: attempt{expected: p.expected}}
		idleParsers.Put(p)
	}
}

// next moves past the current token and returns its text in upper case.
func (p *parser) next() string {
	word := p.word
	p.end = p.start + len(word)
	p.index++
	p.steps += len(word)
	t := &p.tokens[p.index]
	p.kind, p.start, p.word = t.kind, int(t.start), p.upper[t.start:t.end]
	p.expected = p.expected[:0]
	return word
}

// from returns the span from an offset to the end of the last token read.
func (p *parser) from(start int) Span { return Span{start, p.end} }

// typed returns the current token's text as it was typed.
func (p *parser) typed() string { return p.sql[p.start : p.start+len(p.word)] }

// at reports whether the current token is a given keyword or symbol.
func (p *parser) at(word string) bool {
	p.expected = append(p.expected, word)
	return p.word == word
}

// accept reads a keyword or symbol if it is there.
func (p *parser) accept(word string) bool {
	if !p.at(word) {
		return false
	}
	p.next()
	return true
}

// acceptAny reads and returns whichever of the words is there, or returns "".
func (p *parser) acceptAny(words ...string) string {
	if slices.Contains(words, p.word) {
		return p.next()
	}
	p.expected = append(p.expected, words...)
	return ""
}

// acceptPhrase reads a phrase if its first word is there, and then insists on the rest.
func (p *parser) acceptPhrase(first string, rest ...string) bool {
	if !p.accept(first) {
		return false
	}
	p.expect(rest...)
	return true
}

// acceptPair is like acceptPhrase, for a first word that can also start
// something else: it takes two words to decide.
func (p *parser) acceptPair(first, second string, rest ...string) bool {
	if !p.at(first) || p.peek(1) != second {
		return false
	}
	p.expect(first, second)
	p.expect(rest...)
	return true
}

// acceptPrefix reads a keyword that may come before an expression and, being
// no reserved word, may also be the start of that expression.
func (p *parser) acceptPrefix(word string) bool {
	if !p.at(word) || !p.expressionAhead(1) {
		return false
	}
	// Before arrays could go without ARRAY, word[1] could only be a column.
	if likely := p.peek(1) != "["; p.guess() != likely {
		return false
	}
	p.next()
	return true
}

// expect reads the words in turn.
func (p *parser) expect(words ...string) {
	for _, word := range words {
		if !p.accept(word) {
			p.fail("")
		}
	}
}

// expectAny reads and returns one of the words.
func (p *parser) expectAny(words ...string) string {
	word := p.acceptAny(words...)
	if word == "" {
		p.fail("")
	}
	return word
}

// list reads item, ...
func list[T any](p *parser, item func(*parser) T) []T {
	var buffer [8]T // so that a short list is allocated once
	items := append(buffer[:0], item(p))
	for p.accept(",") {
		items = append(items, item(p))
	}
	return append(make([]T, 0, len(items)), items...)
}

// parenthesised reads (item).
func parenthesised[T any](p *parser, item func(*parser) T) T {
	p.expect("(")
	result := item(p)
	p.expect(")")
	return result
}

// tuple reads (item, ...).
func tuple[T any](p *parser, item func(*parser) T) []T {
	p.expect("(")
	items := list(p, item)
	p.expect(")")
	return items
}

// optionalTuple reads ([item, ...]).
func optionalTuple[T any](p *parser, item func(*parser) T) []T {
	if p.acceptPair("(", ")") {
		return nil
	}
	return tuple(p, item)
}

// after reads item if a keyword introduces it, and otherwise returns nil.
func after[T any](p *parser, keyword string, item func(*parser) T) (result T) {
	if p.accept(keyword) {
		result = item(p)
	}
	return result
}

// enter opens a level of nesting. Every cycle of rules passes through one:
//
//	defer p.leave(p.enter())
func (p *parser) enter() (outerChain int) {
	if p.depth++; p.depth > MaxDepth {
		p.tooLarge("it nests more than %d levels deep", MaxDepth)
	}
	outerChain, p.chain = p.chain, 0
	return outerChain
}

func (p *parser) leave(outerChain int) {
	p.depth--
	p.chain = max(p.chain, outerChain)
}

// link counts a node that takes what was read before it as its left side.
func (p *parser) link() {
	if p.chain++; p.chain > MaxChain {
		p.tooLarge("it chains more than %d operations", MaxChain)
	}
}

func (p *parser) tooLarge(reason string, limit int) {
	p.refusal, p.refusedAt = failure.New(failure.Syntax, "statement is too large: "+reason, limit), p.start
	panic(giveUp{})
}
