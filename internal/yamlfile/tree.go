package yamlfile

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

const maxDepth = 100

type position struct{ line, column int }

var start = position{1, 1}

func positionOf(t *token.Token) position {
	if t == nil || t.Position == nil {
		return start
	}
	return position{max(t.Position.Line, 1), max(t.Position.Column, 1)}
}

type kind int

const (
	invalid kind = iota // already reported
	empty               // nothing follows the colon or dash
	plain               // a scalar without quotes, which may be a number, bool or null
	quoted              // a scalar that can only be text
	list
	mapping
)

// node is a YAML value with its aliases and merge keys resolved.
type node struct {
	position
	kind    kind
	text    string
	items   []*node
	entries []entry
}

type entry struct {
	position
	key    string
	value  *node
	merged bool // came through <<, so a key of the mapping itself replaces it
}

func (n *node) isNull() bool {
	return n.kind == plain && (n.text == "~" || strings.EqualFold(n.text, "null"))
}

// asList lets a single value stand for a list of one.
func (n *node) asList() []*node {
	if n.kind == list {
		return n.items
	}
	return []*node{n}
}

func (n *node) entry(key string) (found entry, ok bool) {
	for _, e := range n.entries {
		if e.key == key {
			return e, true
		}
		if !ok && strings.EqualFold(e.key, key) {
			found, ok = e, true
		}
	}
	return found, ok
}

// parse returns the file's one document, or nil after reporting why not.
func parse(data []byte, r *report) (root *node) {
	text, ok := normalize(data, r)
	if !ok {
		return nil
	}
	// Files are reloaded while the gateway serves: a fault in the parser must not stop it.
	defer func() {
		if recover() != nil {
			r.add(start, "the file is not valid YAML")
			root = nil
		}
	}()
	tokens := lexer.Tokenize(text + "\n")
	if !checkDepth(tokens, r) {
		return nil
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		reportSyntax(err, text, r)
		return nil
	}
	b := builder{report: r, anchors: map[string]*node{}}
	for _, doc := range file.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if root != nil {
			r.add(positionOf(doc.Body.GetToken()), "a second YAML document starts here; remove the --- above, or use two files")
			return nil
		}
		root = b.build(doc.Body)
	}
	if root == nil || root.kind == empty || root.isNull() {
		r.add(start, "the file is empty")
		return nil
	}
	return root
}

// checkDepth runs before the parser, which recurses without a limit.
func checkDepth(tokens token.Tokens, r *report) bool {
	brackets, dashes := 0, 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		case token.SequenceEntryType, token.MappingKeyType:
			dashes++
		default:
			dashes = 0
		}
		if brackets+dashes > maxDepth {
			r.add(positionOf(t), "values are nested more than %d deep", maxDepth)
			return false
		}
	}
	return true
}

func reportSyntax(err error, text string, r *report) {
	var syntax yaml.Error
	if !errors.As(err, &syntax) {
		r.add(start, "not valid YAML: %v", err)
		return
	}
	at := positionOf(syntax.GetToken())
	lines := strings.Split(text, "\n")
	r.add(at, "not valid YAML: %s%s", syntax.GetMessage(), syntaxHint(lines[min(at.line, len(lines))-1]))
}

// syntaxHint names the likely cause of a syntax error on line.
func syntaxHint(line string) string {
	indent := line[:len(line)-len(strings.TrimLeft(line, " \t"))]
	switch {
	case strings.Contains(indent, "\t"):
		return "; indent with spaces, not tabs"
	case strings.Contains(line, "${"):
		return `; inside {…} or […], write "${NAME}" in quotes`
	case strings.Contains(line, `:\`):
		return `; write a path with backslashes in single quotes`
	}
	for _, sign := range "*!>|@%&`" {
		if strings.Contains(line, " "+string(sign)) || strings.Contains(line, "["+string(sign)) {
			return "; a value that starts with " + string(sign) + " needs quotes"
		}
	}
	return ""
}

// builder turns the parser's tree into nodes.
type builder struct {
	*report
	anchors map[string]*node
}

func (b *builder) build(from ast.Node) *node {
	at := positionOf(from.GetToken())
	switch from := from.(type) {
	case *ast.MappingNode:
		if !from.IsFlowStyle && len(from.Values) > 0 {
			at = positionOf(from.Values[0].Key.GetToken())
		}
		return b.mapping(at, from.Values)
	case *ast.MappingValueNode:
		return b.mapping(positionOf(from.Key.GetToken()), []*ast.MappingValueNode{from})
	case *ast.MappingKeyNode:
		return b.build(from.Value)
	case *ast.SequenceNode:
		n := &node{position: at, kind: list}
		for _, item := range from.Values {
			n.items = append(n.items, b.build(item))
		}
		return n
	case *ast.AnchorNode:
		// The name is known only once its value is complete, so there are no cycles.
		n := b.build(from.Value)
		b.anchors[from.Name.GetToken().Value] = n
		return n
	case *ast.AliasNode:
		name := from.Value.GetToken().Value
		if n, ok := b.anchors[name]; ok {
			return n
		}
		b.add(at, "no anchor &%s is defined above; a value that starts with * needs quotes", name)
	case *ast.TagNode:
		return b.tagged(at, from)
	case *ast.LiteralNode:
		return &node{position: at, kind: quoted, text: from.Value.Value}
	case ast.ScalarNode:
		return b.scalar(at, from.GetToken())
	default:
		b.add(at, "a value is expected here")
	}
	return &node{position: at}
}

func (b *builder) scalar(at position, t *token.Token) *node {
	switch t.Type {
	case token.ImplicitNullType:
		return &node{position: at, kind: empty}
	case token.SingleQuoteType, token.DoubleQuoteType:
		return &node{position: at, kind: quoted, text: t.Value}
	default:
		checkPasted(t.Value, at, b.report)
		return &node{position: at, kind: plain, text: t.Value}
	}
}

func (b *builder) tagged(at position, from *ast.TagNode) *node {
	switch tag := from.Start.Value; tag {
	case "!!str":
		n := *b.build(from.Value)
		if n.kind == plain {
			n.kind = quoted
		}
		return &n
	case "!!int", "!!float", "!!bool", "!!null", "!!timestamp", "!!seq", "!!map":
		return b.build(from.Value)
	default:
		b.add(at, "the YAML tag %s has no meaning here; a value that starts with ! needs quotes", tag)
		return &node{position: at}
	}
}

// mapping lists the mapping's own entries, then those of its merge keys, so
// that the first entry of a name is the one in force.
func (b *builder) mapping(at position, pairs []*ast.MappingValueNode) *node {
	n := &node{position: at, kind: mapping}
	var merged []entry
	for _, pair := range pairs {
		if pair.Key.IsMergeKey() {
			merged = append(merged, b.merge(b.build(pair.Value))...)
			continue
		}
		switch key := b.build(pair.Key); key.kind {
		case plain, quoted:
			n.entries = append(n.entries, entry{position: key.position, key: key.text, value: b.build(pair.Value)})
		case invalid:
		default:
			b.add(key.position, "a key must be a name")
		}
	}
	if len(merged) == 0 {
		return n
	}
	taken := map[string]bool{}
	for _, e := range n.entries {
		taken[e.key] = true
	}
	for _, e := range merged {
		if !taken[e.key] {
			taken[e.key] = true
			n.entries = append(n.entries, e)
		}
	}
	return n
}

func (b *builder) merge(sources *node) (entries []entry) {
	for _, source := range sources.asList() {
		if source.kind != mapping && source.kind != invalid {
			b.add(source.position, "<< merges a mapping or a list of mappings")
		}
		for _, e := range source.entries {
			e.merged = true
			entries = append(entries, e)
		}
	}
	return entries
}
