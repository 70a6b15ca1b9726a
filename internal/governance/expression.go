package governance

import (
	"strings"

	"sluice/internal/syntax"
)

// template is SQL with holes: each part is either text or a claim.
type template []any

type claim struct {
	Name string `json:"claim"`
}

// expression is the SQL of a mask or filter, cut where the parser found its
// holes, so that a string or a name that only looks like one is left alone.
type expression struct {
	// segments are the pieces between the uses of col. A filter of a table has one.
	segments []template
	// nested is set if col is used in a subquery or lambda, where a bare name
	// could mean something else.
	nested bool
	// readsData is set if it reads col, another column or a table.
	readsData bool
	// readsTables is set if it has a subquery.
	readsTables bool
	// columns are those of its own table that it is certain to read.
	columns []string
}

// cutter builds an expression while it walks the tree in text order.
type cutter struct {
	expression
	at     place
	sql    string
	hasCol bool
	done   int // the offset up to which sql has been copied
}

// expression reads the SQL of a rule. With hasCol, col stands for a column. It returns
// nil after reporting a mistake.
func (p place) expression(sql string, hasCol bool) *expression {
	parsed, err := syntax.ParseExpression(sql)
	if err != nil {
		p.fail("this is not one SQL expression: %v", err)
		return nil
	}
	if len(parsed.Parameters) > 0 {
		p.fail("an expression cannot have a ? parameter; claim('name') gives a value from the token")
		return nil
	}
	if p.from.isStored() {
		p.checkStored(parsed.Expr)
	}
	span := parsed.Expr.Pos()
	c := cutter{at: p, sql: sql, hasCol: hasCol, done: span.Start}
	c.segments = []template{{}}
	c.walk(parsed.Expr, false)
	c.copyTo(span.End)
	return &c.expression
}

func (c *cutter) walk(n syntax.Node, nested bool) {
	switch n := n.(type) {
	case *syntax.Identifier:
		c.identifier(n, nested)
		return
	case *syntax.QualifiedName, *syntax.Type:
		return
	case *syntax.Dereference:
		// The base may be a table as well as a column, and the field is never col.
		c.walk(n.Base, true)
		return
	case *syntax.Lambda:
		for _, parameter := range n.Parameters {
			if c.hasCol && parameter.Name == "col" {
				c.at.fail(`"col" is the column that the rule is on; give the lambda's parameter another name`)
			}
		}
		c.walk(n.Body, true)
		return
	case *syntax.Query:
		c.readsData, c.readsTables, nested = true, true, true
	case *syntax.FunctionCall:
		if len(n.Name.Parts) == 1 && n.Name.Parts[0].Name == "claim" {
			c.claim(n)
			return
		}
	}
	syntax.Children(n, func(child syntax.Node) { c.walk(child, nested) })
}

func (c *cutter) identifier(n *syntax.Identifier, nested bool) {
	c.readsData = true
	switch {
	case c.hasCol && n.Name == "col":
		c.nested = c.nested || nested
		c.hole(n.Span, func() { c.segments = append(c.segments, template{}) })
	case !nested:
		c.columns = append(c.columns, n.Name)
	}
}

func (c *cutter) claim(call *syntax.FunctionCall) {
	if len(call.Args) == 1 {
		if name, ok := call.Args[0].(*syntax.Literal); ok && name.Kind == syntax.StringLiteral {
			c.hole(call.Span, func() { c.add(claim{name.Value}) })
			return
		}
	}
	c.at.fail("claim takes one name in single quotes, as in claim('country')")
}

// hole leaves span out, with a space on any side where what fills it could
// run into its neighbour.
func (c *cutter) hole(span syntax.Span, mark func()) {
	c.copyTo(span.Start)
	if span.Start > 0 && !strings.ContainsAny(c.sql[span.Start-1:span.Start], " \n([,") {
		c.add(" ")
	}
	mark()
	if c.done = span.End; c.done < len(c.sql) && !strings.ContainsAny(c.sql[c.done:c.done+1], " \n)],.[") {
		c.add(" ")
	}
}

func (c *cutter) copyTo(offset int) {
	if offset > c.done {
		c.add(c.sql[c.done:offset])
	}
}

func (c *cutter) add(part any) {
	last := &c.segments[len(c.segments)-1]
	*last = append(*last, part)
}
