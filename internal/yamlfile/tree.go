package yamlfile

import (
	"slices"
	"strings"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"
)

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
	byKey   map[string]int // into entries, if there are many: each of 10,000 rules is looked up by its path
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
	if i, known := n.byKey[key]; known {
		return n.entries[i], true
	}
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

func (n *node) indexed() *node {
	if len(n.entries) > 16 {
		n.byKey = make(map[string]int, len(n.entries))
		for i, e := range slices.Backward(n.entries) {
			n.byKey[e.key] = i
		}
	}
	return n
}

// builder turns the parser's tree into nodes.
type builder struct {
	*report
	anchors     map[string]*node
	noVariables bool // see DecodeNoEnv
}

func (b *builder) build(from ast.Node) *node {
	at := startOf(from)
	switch from := from.(type) {
	case *ast.MappingNode:
		return b.mapping(at, from.Values, from.IsFlowStyle).indexed()
	case *ast.MappingValueNode:
		return b.mapping(at, []*ast.MappingValueNode{from}, true)
	case *ast.MappingKeyNode:
		return b.build(from.Value)
	case *ast.SequenceNode:
		n := &node{position: at, kind: list}
		for _, item := range from.Values {
			if !from.IsFlowStyle && !b.indented(item, at) {
				continue
			}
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
		return &node{position: at, kind: quoted, text: b.text(at, from.Value.Value)}
	case ast.ScalarNode:
		return b.scalar(at, from.GetToken())
	default:
		b.add(at, "a value is expected here")
	}
	return &node{position: at}
}

// startOf returns where n begins. The parser places a block mapping at its first colon.
func startOf(n ast.Node) position {
	if m, ok := n.(*ast.MappingNode); ok && !m.IsFlowStyle && len(m.Values) > 0 {
		n = m.Values[0].Key
	}
	return positionOf(n.GetToken())
}

// indented checks that value belongs to the key or dash at owner. After an
// owner with no value, the parser takes the next line for one, however it is indented.
func (b *builder) indented(value ast.Node, owner position) bool {
	at := startOf(value)
	absent := value.GetToken().Type == token.ImplicitNullType
	if absent || value.Type() == ast.SequenceType || at.line == owner.line || at.column > owner.column {
		return true
	}
	b.add(owner, "this has no value, or line %d is not indented enough", at.line)
	return false
}

func (b *builder) scalar(at position, t *token.Token) *node {
	switch t.Type {
	case token.ImplicitNullType:
		return &node{position: at, kind: empty}
	case token.SingleQuoteType, token.DoubleQuoteType:
		return &node{position: at, kind: quoted, text: b.text(at, t.Value)}
	default:
		if mistake := pasted(t.Value); mistake != "" {
			b.add(at, "%s", mistake)
		}
		if strings.Contains(strings.TrimSpace(t.Origin), "\t") { // the lexer drops it, and so joins two words
			b.add(at, "this text holds a tab; use a space, or put the text in quotes")
		}
		return &node{position: at, kind: plain, text: b.text(at, t.Value)}
	}
}

func (b *builder) text(at position, typed string) string {
	if !b.noVariables || !strings.Contains(typed, "${") {
		return typed
	}
	return reference.ReplaceAllStringFunc(typed, func(ref string) string {
		if strings.HasPrefix(ref, "$$") {
			return ref[1:]
		}
		b.add(at, "%.100s is not replaced in this file; write the value itself, or $${ for the text ${", ref)
		return ref
	})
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
func (b *builder) mapping(at position, pairs []*ast.MappingValueNode, flow bool) *node {
	n := &node{position: at, kind: mapping}
	var merged []entry
	for _, pair := range pairs {
		if pair.Key.IsMergeKey() {
			merged = append(merged, b.merge(b.build(pair.Value))...)
			continue
		}
		if !flow && !b.indented(pair.Value, positionOf(pair.Key.GetToken())) {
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
