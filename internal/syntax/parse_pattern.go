package syntax

// patternRecognition starts after its keyword.
func (p *parser) patternRecognition(input Relation) Relation {
	p.expect("(")
	match := &PatternRecognition{Relation: input, PartitionBy: p.partitionBy(), OrderBy: p.orderBy(), Measures: p.measures()}
	if !p.acceptPhrase("ONE", "ROW", "PER", "MATCH") && p.acceptPhrase("ALL", "ROWS", "PER", "MATCH") {
		match.AllRows = true
		if p.acceptAny("SHOW", "OMIT") != "" {
			p.expect("EMPTY", "MATCHES")
		} else {
			p.acceptPhrase("WITH", "UNMATCHED", "ROWS")
		}
	}
	match.Pattern = p.pattern(inRelation)
	p.expect(")")
	match.Span = p.from(input.Pos().Start)
	return match
}

func (p *parser) measures() []*SingleColumn {
	if !p.accept("MEASURES") {
		return nil
	}
	return list(p, func(p *parser) *SingleColumn {
		start := p.start
		expr := p.expression()
		p.expect("AS")
		return &SingleColumn{Expr: expr, Alias: p.identifier(), Span: p.from(start)}
	})
}

// patternPlace says where a pattern is: a frame may leave out any clause.
type patternPlace int

const (
	inRelation patternPlace = iota
	inFrame
)

func (p *parser) pattern(place patternPlace) *Pattern {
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
	if p.accept("SUBSET") {
		pattern.Subsets = list(p, (*parser).subsetDefinition)
	}
	if p.at("DEFINE") || place == inRelation {
		p.expect("DEFINE")
		pattern.Definitions = list(p, (*parser).variableDefinition)
	}
	pattern.Span = p.from(start)
	return pattern
}

// skipTo starts after SKIP, and returns the variable if one is named.
func (p *parser) skipTo() *Identifier {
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
func (p *parser) rowPattern(pattern *Pattern) {
	defer p.leave(p.enter())
	for {
		p.patternPrimary(pattern)
		p.patternQuantifier()
		if !p.accept("|") && (p.at(")") || p.at(",") || p.at("-}")) {
			return
		}
	}
}

func (p *parser) patternPrimary(pattern *Pattern) {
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

func (p *parser) patternQuantifier() {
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

func (p *parser) subsetDefinition() *SubsetDefinition {
	start := p.start
	name := p.identifier()
	p.expect("=")
	return &SubsetDefinition{Name: name, Variables: tuple(p, (*parser).identifier), Span: p.from(start)}
}

func (p *parser) variableDefinition() *VariableDefinition {
	start := p.start
	name := p.identifier()
	p.expect("AS")
	return &VariableDefinition{Name: name, Condition: p.expression(), Span: p.from(start)}
}
