package syntax

func (p routineParser) functionSpecification() *FunctionSpecification {
	start := p.start
	p.expect("FUNCTION")
	function := &FunctionSpecification{Name: p.qualifiedName(), Parameters: optionalTuple(p.cursor, p.routineParameter)}
	function.Returns = following(p.cursor, "RETURNS", p.dataType)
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

func (p routineParser) routineCharacteristics(function *FunctionSpecification) {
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

func (p routineParser) controlStatement() *ControlStatement {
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

func (p routineParser) labelAhead() bool { return p.kind.isName() && p.peek(1) == ":" }

// block starts after BEGIN.
func (p routineParser) block(s *ControlStatement) {
	for p.at("DECLARE") && !p.labelAhead() {
		start := p.start
		p.next()
		s.Declarations = append(s.Declarations, &VariableDeclaration{
			Names:   list(p.cursor, p.identifier),
			Type:    p.dataType(),
			Default: after(p.cursor, "DEFAULT", p.value),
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
func (p routineParser) branchesOrLoop(s *ControlStatement) {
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
func (p routineParser) branches(s *ControlStatement, keyword string) {
	for more := true; more; more = p.accept(keyword) {
		s.Parts = append(s.Parts, p.expression())
		p.expect("THEN")
		p.statementList(s)
	}
	if p.accept("ELSE") {
		p.statementList(s)
	}
}

func (p routineParser) statementList(s *ControlStatement) {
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
