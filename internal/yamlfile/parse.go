package yamlfile

import (
	"errors"
	"strings"
	"unicode"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

const maxDepth = 100

// parse returns the file's one document, or nil after reporting why not.
func (b *builder) parse(data []byte) (root *node) {
	r := b.report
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
	tokens, ok := oneDocument(lexer.Tokenize(text+"\n"), r)
	if !ok || !checkDepth(tokens, r) {
		return nil
	}
	file, err := parser.Parse(rejoinWords(tokens), 0, parser.AllowDuplicateMapKey())
	if err != nil {
		reportSyntax(err, text, r)
		return nil
	}
	if len(file.Docs) > 0 && file.Docs[0].Body != nil {
		b.anchors = map[string]*node{}
		root = b.build(file.Docs[0].Body)
	}
	if root == nil || root.kind == empty || root.isNull() {
		r.add(start, "the file is empty")
		return nil
	}
	return root
}

// oneDocument returns the tokens without comments, directives and document
// markers. The parser would silently drop all that follows an empty document.
func oneDocument(tokens token.Tokens, r *report) (body token.Tokens, ok bool) {
	ended, directiveLine := false, 0
	for _, t := range tokens {
		switch {
		case t.Type == token.CommentType || t.Position.Line == directiveLine:
		case t.Type == token.DirectiveType && len(body) == 0:
			directiveLine = t.Position.Line
		case t.Type == token.DocumentHeaderType || t.Type == token.DocumentEndType:
			ended = len(body) > 0
		case ended:
			r.add(positionOf(t), "a second YAML document starts here; remove the --- above, or use two files")
			return nil, false
		default:
			body = append(body, t)
		}
	}
	return body, true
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

// rejoinWords undoes the lexer's splitting of data:read in {scopes: [data:read]}.
// In YAML, a colon with no space after it is part of the word.
func rejoinWords(tokens token.Tokens) (joined token.Tokens) {
	isWord := func(t *token.Token) bool { return t.Indicator == token.NotIndicator && t.Type != token.InvalidType }
	for i := 0; i < len(tokens); i++ {
		t := tokens[i]
		for isWord(t) && i+2 < len(tokens) && tokens[i+1].Type == token.MappingValueType {
			rest := tokens[i+2]
			if !isWord(rest) || rest.Origin != strings.TrimLeft(rest.Origin, " \t\n") || rest.Position.Line != t.Position.Line {
				break
			}
			t = token.String(t.Value+":"+rest.Value, t.Origin+":"+rest.Origin, t.Position)
			i += 2
		}
		t.Prev, t.Next = nil, nil
		joined.Add(t)
	}
	return joined
}

func reportSyntax(err error, text string, r *report) {
	syntax, ok := errors.AsType[yaml.Error](err)
	if !ok {
		r.add(start, "not valid YAML: %v", err)
		return
	}
	at := positionOf(syntax.GetToken())
	lines := strings.Split(text, "\n")
	r.add(at, "not valid YAML: %s%s", syntax.GetMessage(), syntaxHint(lines[min(at.line, len(lines))-1]))
}

// syntaxHint names the likely cause of a syntax error on line.
func syntaxHint(line string) string {
	content := strings.TrimLeftFunc(line, unicode.IsSpace)
	switch {
	case strings.Contains(line[:len(line)-len(content)], "\t"):
		return "; indent with spaces, not tabs"
	case pasted(line) != "":
		return "; " + pasted(line)
	case strings.HasPrefix(content, "```"):
		return "; remove the Markdown fence"
	case strings.Contains(line, "${"):
		return `; inside {…} or […], write "${NAME}" in quotes`
	case strings.Contains(line, `:\`):
		return "; write a path with backslashes in single quotes"
	}
	for _, sign := range "*!>|@%&`" {
		if strings.Contains(line, " "+string(sign)) || strings.Contains(line, "["+string(sign)) {
			return "; a value that starts with " + string(sign) + " needs quotes"
		}
	}
	return ""
}
