package syntax

// primary reads an expression that has no operator at its top, without its suffixes.
func (p exprParser) primary() Expr {
	switch {
	case p.kind == reservedToken:
		return p.reservedPrimary()
	case p.kind.isName():
		if expr := p.keywordPrimary(); expr != nil {
			return expr
		}
		return p.namedPrimary()
	case p.word == "(":
		return p.parenthesisedPrimary()
	case p.word == "[":
		return p.array()
	case p.word == "?":
		return p.parameter()
	}
	return p.literal()
}

func (p exprParser) reservedPrimary() Expr {
	start := p.start
	switch p.word {
	case "CASE":
		return p.caseExpression()
	case "CAST":
		return p.cast()
	case "EXISTS":
		return &Subquery{Kind: SubqueryKind(p.next()), Query: p.subquery(), Span: p.from(start)}
	case "LISTAGG":
		return p.listagg()
	case "EXTRACT", "GROUPING", "NORMALIZE", "TRIM":
		return p.specialCall()
	case "JSON_ARRAY", "JSON_EXISTS", "JSON_OBJECT", "JSON_QUERY", "JSON_VALUE":
		return p.jsonCall()
	}
	if isSessionValue(p.word) {
		return p.sessionValue()
	}
	return p.literal()
}

// keywordPrimary reads the forms that start with a keyword that is not
// reserved. It returns nil if the word is just a name here.
func (p exprParser) keywordPrimary() Expr {
	start := p.start
	switch word := p.word; {
	case word == "INTERVAL" && p.intervalAhead(), word == "DOUBLE" && p.peek(1) == "PRECISION" && p.peekKind(2).isString():
		return p.literal()
	case word == "ARRAY" && p.peek(1) == "[" && p.peek(2) != "*":
		return p.array()
	case word == "ROW" && p.peek(1) == "(" && p.guess():
		p.next()
		return &Row{Fields: tuple(p.cursor, p.singleColumn), Span: p.from(start)}
	case word == "TRY_CAST" && p.argumentsHold("AS"):
		return p.cast()
	case word == "UNIQUE" && p.queryAhead(1) && !p.argumentsAhead(1):
		return &Subquery{Kind: SubqueryKind(p.next()), Query: p.subquery(), Span: p.from(start)}
	case word == "POSITION" && p.argumentsHold("IN") && p.guess(),
		(word == "SUBSTRING" || word == "OVERLAY") && p.argumentsHold("FROM") && p.guess():
		return p.specialCall()
	case (word == "JSON" && p.argumentsHold("FORMAT") || word == "JSON_SERIALIZE" && p.peek(1) == "(") && !p.guess():
		return p.jsonCall() // before Trino had these, they could only be plain calls
	case (word == "RUNNING" || word == "FINAL") && p.nameAhead(1) && p.peek(p.pastName(1)) == "(" && p.guess():
		p.next()
		return p.functionCall(start)
	}
	return nil
}

// namedPrimary reads the forms that start with any name.
func (p exprParser) namedPrimary() Expr {
	start := p.start
	switch past := p.pastName(0); {
	case p.argumentsAhead(past):
		return p.functionCall(start)
	case p.peek(past) == "::":
		name := p.qualifiedName()
		p.next()
		return &MethodCall{Type: name, Method: p.methodName(), Args: p.arguments(), Span: p.from(start)}
	case p.peekKind(1).isString():
		return p.literal()
	}
	name := p.identifier()
	switch p.word {
	case "->":
		return p.lambda(start, []*Identifier{name})
	case "OVER":
		if window := p.over(); window != nil {
			return &WindowOperation{Measure: name, Window: window, Span: p.from(start)}
		}
	}
	return name
}

// lambda starts at the arrow.
func (p exprParser) lambda(start int, parameters []*Identifier) Expr {
	p.expect("->")
	outer := p.greedy
	p.greedy = p.awaited > 0
	body := p.expression()
	p.greedy = outer
	return &Lambda{Parameters: parameters, Body: body, Span: p.from(start)}
}

func (p exprParser) parenthesisedPrimary() Expr {
	start := p.start
	switch {
	case p.queryAhead(0):
		return &Subquery{Query: p.subquery(), Span: p.from(start)}
	case p.peek(1) == ")", p.peek(p.pastParentheses(0)) == "->" && p.nameListAt(p.index):
		return p.lambda(start, optionalTuple(p.cursor, p.identifier))
	}
	items := tuple(p.cursor, p.expression)
	if len(items) > 1 {
		fields := make([]*SingleColumn, len(items))
		for i, item := range items {
			fields[i] = &SingleColumn{Expr: item, Span: item.Pos()}
		}
		return &Row{Fields: fields, Span: p.from(start)}
	}
	paren := &ParenExpr{Expr: items[0], Span: p.from(start)}
	// In "SELECT (a - b) day" the word is an alias, as it always was.
	if difference, ok := paren.Expr.(*Arithmetic); ok && difference.Op == Minus && isIntervalField(p.word) && !p.guess() {
		return &Cast{Value: paren, Type: p.intervalQualifier(p.start), Span: p.from(start)}
	}
	return paren
}

func (p exprParser) parameter() Expr {
	start := p.start
	p.next()
	parameter := &Parameter{Index: len(p.parameters), Span: p.from(start)}
	p.parameters = append(p.parameters, parameter)
	return parameter
}

func (p exprParser) array() Expr {
	start := p.start
	p.accept("ARRAY")
	p.expect("[")
	var elements []Expr
	if !p.at("]") {
		elements = list(p.cursor, p.expression)
	}
	p.expect("]")
	return &Array{Elements: elements, Span: p.from(start)}
}

func (p exprParser) cast() Expr {
	start := p.start
	cast := &Cast{Try: p.next() == "TRY_CAST", Value: following(p.cursor, "(", p.expression), Type: following(p.cursor, "AS", p.dataType)}
	p.expect(")")
	cast.Span = p.from(start)
	return cast
}

func (p exprParser) caseExpression() Expr {
	start := p.start
	p.next()
	expr := &Case{}
	condition := p.expression
	if !p.at("WHEN") {
		expr.Operand, condition = p.expression(), p.operandTest
	}
	for len(expr.Whens) == 0 || p.at("WHEN") {
		start := p.start
		when := &WhenClause{Condition: following(p.cursor, "WHEN", condition), Result: following(p.cursor, "THEN", p.expression), Span: p.from(start)}
		expr.Whens = append(expr.Whens, when)
	}
	expr.Else = after(p.cursor, "ELSE", p.expression)
	p.expect("END")
	expr.Span = p.from(start)
	return expr
}

// operandTest reads what follows WHEN in a CASE that has an operand: a value
// to compare it with, or a predicate without its left side.
func (p exprParser) operandTest() Expr {
	switch p.word {
	case "=", "<>", "!=", "<", "<=", ">", ">=", "IS", "BETWEEN", "IN", "LIKE":
	case "NOT":
		if next := p.peek(1); next != "BETWEEN" && next != "IN" && next != "LIKE" {
			return p.expression()
		}
	case "MATCH", "OVERLAPS": // before Trino 482, only a column or a call
		if p.guess() {
			return p.expression()
		}
	default:
		return p.expression()
	}
	operand := &CaseOperand{Span: Span{p.start, p.start}}
	test := p.predicate(operand)
	if test == Expr(operand) {
		p.fail("")
	}
	return test
}

func (p exprParser) singleColumn() *SingleColumn {
	start := p.start
	return &SingleColumn{Expr: p.expression(), Alias: p.alias(), Span: p.from(start)}
}

// subquery reads (query). It is the only rule that calls one of a higher layer.
func (p exprParser) subquery() *Query { return parenthesised(p.cursor, queryParser{p}.query) }
