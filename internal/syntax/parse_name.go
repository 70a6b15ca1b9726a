package syntax

import "strings"

// atName reports whether the current token can be an identifier.
func (p termParser) atName() bool {
	p.expected = append(p.expected, "<identifier>")
	return p.kind.isName()
}

func (p termParser) identifier() *Identifier {
	if !p.kind.isName() {
		p.fail("<identifier>")
	}
	return p.tokenAsIdentifier()
}

func (p termParser) tokenAsIdentifier() *Identifier {
	start, value, quoted := p.start, p.typed(), p.kind == quotedToken
	switch {
	case p.kind == backquotedToken:
		p.refuse(start, "backquoted identifiers are not supported; use double quotes to quote identifiers")
	case p.kind == digitWordToken:
		p.refuse(start, "identifiers must not start with a digit; surround the identifier with double quotes")
	case quoted:
		value = unquote(value)
	}
	p.next()
	return p.newIdentifier(p.from(start), value, quoted)
}

// newIdentifier allocates in batches: half of a tree's nodes are identifiers.
func (p termParser) newIdentifier(span Span, value string, quoted bool) *Identifier {
	if value == "" {
		p.refuse(span.Start, "Zero-length delimited identifier not allowed")
	}
	if quoted && strings.ContainsFunc(value, foldsInSomeReleases) {
		p.refuse(span.Start, "this name has a capital letter that only some releases of Trino fold; write it in lower case")
	}
	if len(p.identifiers) == 0 {
		p.identifiers = make([]Identifier, min(32, (len(p.tokens)-p.index)/2+1))
	}
	id := &p.identifiers[0]
	p.identifiers = p.identifiers[1:]
	*id = Identifier{Span: span, Value: value, Name: Fold(value), Quoted: quoted}
	return id
}

// unquote removes the quotes around s and undoubles those inside.
func unquote(s string) string {
	inside := s[1 : len(s)-1]
	if strings.IndexByte(inside, s[0]) < 0 {
		return inside
	}
	return strings.ReplaceAll(inside, s[:1]+s[:1], s[:1])
}

func (p termParser) qualifiedName() *QualifiedName {
	return p.nameOfAtMost(len(p.tokens))
}

// simpleName reads an identifier where other statements have a qualified name.
func (p termParser) simpleName() *QualifiedName { return p.nameOfAtMost(1) }

func (p termParser) schemaName() *QualifiedName { return p.nameOfAtMost(2) }

func (p termParser) nameOfAtMost(limit int) *QualifiedName {
	start := p.start
	parts := append(make([]*Identifier, 0, min(limit, p.pastName(0)/2+1)), p.identifier())
	for len(parts) < limit && p.accept(".") {
		parts = append(parts, p.identifier())
	}
	return &QualifiedName{Parts: parts, Span: p.from(start)}
}

// columnReference reads a qualified name as the expression that it spells.
func (p termParser) columnReference() Expr {
	defer p.leave(p.enter())
	start := p.start
	var column Expr = p.identifier()
	for p.accept(".") {
		p.link()
		column = &Dereference{Base: column, Field: p.identifier(), Span: p.from(start)}
	}
	return column
}

// alias reads [[AS] name].
func (p termParser) alias() *Identifier {
	if p.accept("AS") || p.atName() && (!opensClause(p.word) || p.canFollowAlias(p.index+1) && p.guess()) {
		return p.identifier()
	}
	return nil
}

// columnNames reads [(name, ...)].
func (p termParser) columnNames() []*Identifier {
	if !p.at("(") {
		return nil
	}
	return tuple(p.cursor, p.identifier)
}

func (p termParser) path() []*QualifiedName { return list(p.cursor, p.schemaName) }

// methodName reads a name that may be a reserved word.
func (p termParser) methodName() *Identifier {
	if p.kind == reservedToken {
		return p.tokenAsIdentifier()
	}
	return p.identifier()
}
