// Package syntax parses Trino's SQL into a tree with byte offsets. It does no
// I/O, and it returns either a whole tree or an error.
//
// The language is the union of Trino's releases 434 to 484. Where two releases
// read one text differently, the tree has the reading that names more: a call
// or a column rather than a keyword.
package syntax

import (
	"unicode/utf8"

	"sluice/internal/failure"
)

// The limits on a text. The last two bound the height of its tree, so that
// code which walks the tree may recurse.
const (
	// MaxLength is Trino's default limit, in characters.
	MaxLength = 1_000_000
	// MaxDepth limits how deeply expressions, queries and the like nest.
	MaxDepth = 1000
	// MaxChain limits a run such as a + b + ... or a UNION b UNION ..., whose
	// tree leans to the left. AND and OR make flat lists and are not counted.
	MaxChain = 50_000
)

// Parsed is a statement or an expression with what a rewriter needs beside it.
type Parsed struct {
	Statement  Statement    // set by Parse
	Expr       Expr         // set by ParseExpression
	Comments   []Span       // in text order; a line comment's span leaves out the line's end
	Parameters []*Parameter // in text order
}

// The parser descends through the grammar, a method for each rule. The rules
// are in layers, and each layer has only its own and those below it.
//
// A method starts at its rule's first token unless it says otherwise, and stops
// after its last. Many build their node in one composite literal. Go makes the
// calls in it from left to right, so they come in text order and Span comes last.
type (
	termParser      struct{ *cursor }     // names, types and literals
	exprParser      struct{ termParser }  // expressions, with their windows and row patterns
	routineParser   struct{ exprParser }  // the definitions of functions
	queryParser     struct{ exprParser }  // queries and relations
	statementParser struct{ queryParser } // statements
)

func newParser(sql string) statementParser {
	return statementParser{queryParser{exprParser{termParser{newCursor(sql)}}}}
}

// Parse parses exactly one statement. Its error is a [*failure.Error].
func Parse(sql string) (*Parsed, error) {
	return parse(sql, func(p statementParser) *Parsed {
		statement := p.statement()
		return &Parsed{Statement: statement, Comments: p.comments, Parameters: p.parameters}
	})
}

// ParseExpression parses exactly one expression. Its error is a [*failure.Error].
func ParseExpression(sql string) (*Parsed, error) {
	return parse(sql, func(p statementParser) *Parsed {
		expr := p.expression()
		return &Parsed{Expr: expr, Comments: p.comments, Parameters: p.parameters}
	})
}

// ParsePath parses the value of the path header: [catalog.]schema, ...
// An empty value is an empty path. Its error is a [*failure.Error].
func ParsePath(path string) ([]*QualifiedName, error) {
	if path == "" {
		return nil, nil
	}
	return parse(path, statementParser.path)
}

// parse reads the whole of sql by one rule of the grammar.
func parse[T any](sql string, rule func(statementParser) T) (result T, err error) {
	if err := checkText(sql); err != nil {
		return result, err
	}
	p := newParser(sql)
	defer p.release()
	var tree T
	if err := p.search(func() { tree = rule(p) }); err != nil {
		return result, err
	}
	return tree, nil
}

func checkText(sql string) *failure.Error {
	if len(sql) > MaxLength {
		if length := utf8.RuneCountInString(sql); length > MaxLength {
			return failure.New(failure.QueryTextTooLarge, "Query text length (%d) exceeds the maximum length (%d)", length, MaxLength)
		}
	}
	if utf8.ValidString(sql) {
		return nil
	}
	// Trino would put U+FFFD there, and so run other text than was checked.
	offset := 0
	for {
		r, size := utf8.DecodeRuneInString(sql[offset:])
		if r == utf8.RuneError && size <= 1 {
			return failure.At(sql, offset, failure.Syntax, "the text is not valid UTF-8")
		}
		offset += size
	}
}
