package syntax

import "strings"

func (p *parser) functionSpecification() *FunctionSpecification {
	start := p.start
	p.expect("FUNCTION")
	function := &FunctionSpecification{Name: p.qualifiedName(), Parameters: optionalTuple(p, (*parser).routineParameter)}
	p.expect("RETURNS")
	function.Returns = p.dataType()
	p.routineCharacteristics(function)
	if p.accept("AS") {
		function.Definition = p.dollarString()
	} else {
		function.Body = p.controlStatement()
		if kind := function.Body.Kind; kind != "RETURN" && kind != "BEGIN" {
			p.refuse(function.Body.Start, "Function body must start with RETURN or BEGIN")
		}
	}
	function.Span = p.from(start)
	return function
}

// routineParameter is like field, but where two words could be one type, as in
// "double precision", Trino takes the first for the parameter's name.
func (p *parser) routineParameter() *Field {
	start := p.start
	field := &Field{}
	if p.nameAhead(1) && (!p.typeOfTwoWords() || p.guess()) {
		field.Name = p.identifier()
	}
	field.Type = p.dataType()
	field.Span = p.from(start)
	return field
}

func (p *parser) routineCharacteristics(function *FunctionSpecification) {
	for {
		switch {
		case p.accept("LANGUAGE"):
			function.Language = p.identifier().Name
		case p.accept("SECURITY"):
			function.Security = p.expectAny("DEFINER", "INVOKER")
		case p.at("WITH"):
			function.Properties = append(function.Properties, p.properties()...)
		case p.accept("DETERMINISTIC"), p.acceptPhrase("NOT", "DETERMINISTIC"):
		case p.acceptPhrase("RETURNS", "NULL", "ON", "NULL", "INPUT"), p.acceptPhrase("CALLED", "ON", "NULL", "INPUT"):
		case p.comment() == nil:
			return
		}
	}
}

func (p *parser) dollarString() *Literal {
	if p.kind != dollarToken {
		p.fail("$$")
	}
	start, text := p.start, p.typed()
	p.next()
	value := text[len("$$") : len(text)-len("$$")]
	if !strings.HasPrefix(value, "\n") && !strings.HasPrefix(value, "\r\n") {
		p.refuse(start, "Function definition must start with a newline after opening quotes")
	}
	return &Literal{Kind: StringLiteral, Value: value, Span: p.from(start)}
}

func (p *parser) controlStatement() *ControlStatement {
	defer p.leave(p.enter())
	start := p.start
	s := &ControlStatement{}
	if p.labelAhead() {
		s.Label = p.identifier()
		p.next()
		s.Kind = p.expectAny("LOOP", "WHILE", "REPEAT")
	} else {
		s.Kind = p.expectAny("RETURN", "SET", "BEGIN", "IF", "CASE", "LOOP", "WHILE", "REPEAT", "ITERATE", "LEAVE")
	}
	switch s.Kind {
	case "RETURN":
		s.Parts = []Node{p.value()}
	case "SET":
		s.Variable, s.Parts = p.identifier(), []Node{p.assignedValue()}
	case "ITERATE", "LEAVE":
		s.Label = p.identifier()
	case "BEGIN":
		p.block(s)
	default:
		p.branchesOrLoop(s)
		p.expect("END", s.Kind)
	}
	s.Span = p.from(start)
	return s
}

func (p *parser) labelAhead() bool { return p.kind.isName() && p.peek(1) == ":" }

// block starts after BEGIN.
func (p *parser) block(s *ControlStatement) {
	for p.at("DECLARE") && !p.labelAhead() {
		start := p.start
		p.next()
		s.Declarations = append(s.Declarations, &VariableDeclaration{
			Names:   list(p, (*parser).identifier),
			Type:    p.dataType(),
			Default: after(p, "DEFAULT", (*parser).value),
			Span:    p.from(start),
		})
		p.expect(";")
	}
	if !p.at("END") {
		p.statementList(s)
	}
	p.expect("END")
}

// branchesOrLoop reads what is between a statement's keyword and its END.
func (p *parser) branchesOrLoop(s *ControlStatement) {
	switch s.Kind {
	case "IF":
		p.branches(s, "ELSEIF")
	case "CASE":
		if !p.at("WHEN") {
			s.Parts = append(s.Parts, p.expression())
		}
		p.expect("WHEN")
		p.branches(s, "WHEN")
	case "WHILE":
		s.Parts = append(s.Parts, p.expression())
		p.expect("DO")
		p.statementList(s)
	case "LOOP":
		p.statementList(s)
	case "REPEAT":
		p.statementList(s)
		p.expect("UNTIL")
		s.Parts = append(s.Parts, p.expression())
	}
}

// branches starts at the first condition. A keyword introduces the others.
func (p *parser) branches(s *ControlStatement, keyword string) {
	for more := true; more; more = p.accept(keyword) {
		s.Parts = append(s.Parts, p.expression())
		p.expect("THEN")
		p.statementList(s)
	}
	if p.accept("ELSE") {
		p.statementList(s)
	}
}

func (p *parser) statementList(s *ControlStatement) {
	for {
		s.Parts = append(s.Parts, p.controlStatement())
		p.expect(";")
		switch p.word {
		case "END", "ELSE", "WHEN", "ELSEIF", "UNTIL":
			if !p.labelAhead() {
				return
			}
		}
	}
}
