// Package syntax parses Trino's SQL into a tree with byte offsets.
package syntax

import (
	"strings"

	"sluice/internal/failure"
)

// Parsed is a statement or an expression with what a rewriter needs beside it.
type Parsed struct {
	Statement  Statement    // set by Parse
	Expr       Expr         // set by ParseExpression
	Comments   []Span       // in text order; a line comment's span leaves out the line's end
	Parameters []*Parameter // in text order
}

var errEarly = failure.New(failure.NotSupported, "the parser is being written")

// Parse parses exactly one statement. Its error is a [*failure.Error].
func Parse(sql string) (*Parsed, error) { return nil, errEarly }

// ParseExpression parses exactly one expression.
func ParseExpression(sql string) (*Parsed, error) { return nil, errEarly }

// ParsePath parses the value of the path header: [catalog.]schema, ...
func ParsePath(path string) ([]*QualifiedName, error) { return nil, errEarly }

// Fold returns a name as Trino compares it.
func Fold(name string) string { return strings.ToLower(name) }

// BlankLiterals returns sql without its literals and comments.
func BlankLiterals(sql string) string { return "" }
