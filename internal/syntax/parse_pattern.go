package syntax

func (p exprParser) measures() []*SingleColumn { return listAfter(p.cursor, p.measure, "MEASURES") }

func (p exprParser) measure() *SingleColumn {
	start := p.start
	return &SingleColumn{Expr: p.expression(), Alias: following(p.cursor, "AS", p.identifier), Span: p.from(start)}
}

// patternPlace says where a pattern is: a frame may leave out any clause.
type patternPlace int

const (
	inRelation patternPlace = iota
	inFrame
)

func (p exprParser) pattern(place patternPlace) *Pattern {
	start := p.start
	pattern := &Pattern{}
	if p.acceptPhrase("AFTER", "MATCH", "SKIP") {
		pattern.SkipTo = p.skipTo()
	}
	p.acceptAny("INITIAL", "SEEK")
	if p.at("PATTERN") || place == inRelation {
		p.expect("PATTERN", "(")
		p.rowPattern(pattern)
		p.expect(")")
	}
	pattern.Subsets = listAfter(p.cursor, p.subsetDefinition, "SUBSET")
	if p.at("DEFINE") || place == inRelation {
		p.expect("DEFINE")
		pattern.Definitions = list(p.cursor, p.variableDefinition)
	}
	pattern.Span = p.from(start)
	return pattern
}

// skipTo starts after SKIP, and returns the variable if one is named.
func (p exprParser) skipTo() *Identifier {
	if p.acceptPhrase("PAST", "LAST", "ROW") {
		return nil
	}
	p.expect("TO")
	if p.acceptPair("NEXT", "ROW") {
		return nil
	}
	if (p.at("FIRST") || p.at("LAST")) && p.nameAhead(1) && p.guess() {
		p.next()
	}
	return p.identifier()
}

// rowPattern reads a regular expression over variables, and keeps only those.
func (p exprParser) rowPattern(pattern *Pattern) {
	defer p.leave(p.enter())
	for {
		p.patternPrimary(pattern)
		p.patternQuantifier()
		if !p.accept("|") && (p.at(")") || p.at(",") || p.at("-}")) {
			return
		}
	}
}

func (p exprParser) patternPrimary(pattern *Pattern) {
	switch {
	case p.acceptAny("^", "$") != "", p.acceptPair("(", ")"):
	case p.accept("("):
		p.rowPattern(pattern)
		p.expect(")")
	case p.accept("{-"):
		p.rowPattern(pattern)
		p.expect("-}")
	case p.at("PERMUTE") && p.argumentsHold(","): // Trino reads PERMUTE(a) as two variables
		p.expect("PERMUTE", "(")
		for more := true; more; more = p.accept(",") {
			p.rowPattern(pattern)
		}
		p.expect(")")
	default:
		pattern.Variables = append(pattern.Variables, p.identifier())
	}
}

func (p exprParser) patternQuantifier() {
	switch p.acceptAny("*", "+", "?", "{") {
	case "":
		return
	case "{":
		if !p.at(",") {
			p.integer()
		}
		if p.accept(",") && !p.at("}") {
			p.integer()
		}
		p.expect("}")
	}
	p.accept("?")
}

func (p exprParser) subsetDefinition() *SubsetDefinition {
	start := p.start
	name := p.identifier()
	p.expect("=")
	return &SubsetDefinition{Name: name, Variables: tuple(p.cursor, p.identifier), Span: p.from(start)}
}

func (p exprParser) variableDefinition() *VariableDefinition {
	start := p.start
	return &VariableDefinition{Name: p.identifier(), Condition: following(p.cursor, "AS", p.expression), Span: p.from(start)}
}
