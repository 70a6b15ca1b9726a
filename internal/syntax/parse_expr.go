package syntax

// From the loosest to the tightest, the operators are OR, AND, NOT, the
// predicates (which do not chain), and then these.
type precedence int

const (
	notAnOperator precedence = iota
	concatenation
	addition
	multiplication
	signed // prefix + and -; only AT TIME ZONE and the suffixes of a primary bind tighter
)

func precedenceOf(word string) precedence {
	switch word {
	case "||":
		return concatenation
	case "+", "-":
		return addition
	case "*", "/", "%":
		return multiplication
	}
	return notAnOperator
}

func (p exprParser) expression() Expr { return p.logical(Or, exprParser.conjunction) }

func (p exprParser) conjunction() Expr { return p.logical(And, exprParser.negation) }

func (p exprParser) logical(op Operator, term func(exprParser) Expr) Expr {
	start := p.start
	first := term(p)
	if !p.at(string(op)) || p.endsLambda() {
		return first
	}
	terms := append(make([]Expr, 0, 4), first)
	for more := true; more; more = p.at(string(op)) && !p.endsLambda() {
		p.next()
		terms = append(terms, term(p))
	}
	return &Logical{Op: op, Terms: terms, Span: p.from(start)}
}

func (p exprParser) negation() Expr {
	if p.word != "NOT" {
		return p.predicate(p.value())
	}
	defer p.leave(p.enter())
	start := p.start
	return &Unary{Op: Operator(p.next()), Value: p.negation(), Span: p.from(start)}
}

// predicate reads the test that follows a value. If none does, it returns the value.
func (p exprParser) predicate(value Expr) Expr {
	start := value.Pos().Start
	switch p.word {
	case "=", "<>", "!=", "<", "<=", ">", ">=":
		return p.comparison(value)
	case "NOT", "BETWEEN", "IN", "LIKE":
		if !p.endsLambda() {
			return p.negatable(value)
		}
	case "IS":
		p.next()
		not := p.accept("NOT")
		if p.acceptPhrase("DISTINCT", "FROM") {
			return &Comparison{Left: value, Op: choose(not, NotDistinct, Distinct), Right: p.value(), Span: p.from(start)}
		}
		return &Is{Value: value, Not: not, Test: p.expectAny("NULL", "TRUE", "FALSE", "UNKNOWN"), Span: p.from(start)}
	case "OVERLAPS":
		if p.expressionAhead(1) && p.guess() {
			return &Comparison{Left: value, Op: Operator(p.next()), Right: p.value(), Span: p.from(start)}
		}
	case "MATCH":
		if (p.queryAhead(1) || p.queryAhead(2) || p.queryAhead(3)) && p.guess() {
			p.next()
			p.accept("UNIQUE")
			p.acceptAny("SIMPLE", "PARTIAL", "FULL")
			return &SubqueryPredicate{Value: value, Op: Equal, Kind: MatchSubquery, Query: p.subquery(), Span: p.from(start)}
		}
	}
	p.expected = append(p.expected, "<operator>")
	return value
}

func (p exprParser) comparison(left Expr) Expr {
	start := left.Pos().Start
	op := Operator(p.next())
	if op == "!=" {
		op = NotEqual
	}
	if (p.word == "ALL" || p.word == "ANY" || p.word == "SOME") && p.queryAhead(1) && !p.argumentsAhead(1) {
		kind := choose(p.next() == "ALL", AllSubquery, AnySubquery)
		return &SubqueryPredicate{Value: left, Op: op, Kind: kind, Query: p.subquery(), Span: p.from(start)}
	}
	return &Comparison{Left: left, Op: op, Right: p.value(), Span: p.from(start)}
}

// negatable reads the predicates that NOT can precede.
func (p exprParser) negatable(value Expr) Expr {
	defer p.leave(p.enter())
	start := value.Pos().Start
	not := p.accept("NOT")
	switch p.expectAny("BETWEEN", "IN", "LIKE") {
	case "BETWEEN":
		return &Between{Value: value, Not: not, Symmetric: p.symmetric(), Min: p.valueBeforeOperator(), Max: following(p.cursor, "AND", p.value), Span: p.from(start)}
	case "LIKE":
		return &Like{Value: value, Not: not, Pattern: p.value(), Escape: after(p.cursor, "ESCAPE", p.value), Span: p.from(start)}
	}
	// IN ((query)) is a list of one scalar subquery.
	if p.queryAhead(0) && (p.peek(1) != "(" || p.peek(p.pastParentheses(1)) != ")") {
		kind := choose(not, NotInSubquery, InSubquery)
		return &SubqueryPredicate{Value: value, Op: Equal, Kind: kind, Query: p.subquery(), Span: p.from(start)}
	}
	return &InList{Value: value, Not: not, List: tuple(p.cursor, p.expression), Span: p.from(start)}
}

// symmetric reads [SYMMETRIC | ASYMMETRIC].
func (p exprParser) symmetric() bool {
	word := p.word
	if word != "SYMMETRIC" && word != "ASYMMETRIC" {
		return false
	}
	// Before Trino 482, symmetric(x) could only be a call, and symmetric - 1 could only read a column.
	if next := p.peek(1); (next == "(" || next == "+" || next == "-") && p.guess() {
		return false
	}
	return p.acceptPrefix(word) && word == "SYMMETRIC"
}

// value reads an expression that has no predicate, AND, OR or NOT at its top.
func (p exprParser) value() Expr { return p.operation(concatenation) }

// valueBeforeOperator reads a value that AND or IN must follow.
func (p exprParser) valueBeforeOperator() Expr {
	p.awaited++
	value := p.value()
	p.awaited--
	return value
}

// endsLambda reports whether an operator is the one that valueBeforeOperator
// awaits, which a lambda's body would otherwise swallow.
func (p exprParser) endsLambda() bool {
	return p.greedy && (p.word == "AND" || p.word == "IN") && !p.guess()
}

// operation reads a value whose operators bind at least as tightly as loosest.
func (p exprParser) operation(loosest precedence) Expr {
	outer := p.enter()
	start := p.start
	var value Expr
	if p.word == "+" || p.word == "-" && !p.peekKind(1).isNumber() {
		value = &Unary{Op: Operator(p.next()), Value: p.operation(signed), Span: p.from(start)}
	} else {
		value = p.suffixes(p.primary())
	}
	for {
		switch level := precedenceOf(p.word); {
		case level >= loosest:
			value = &Arithmetic{Left: value, Op: Operator(p.next()), Right: p.operation(level + 1), Span: p.from(start)}
		case p.word == "AT" && p.acceptPair("AT", "TIME", "ZONE"):
			value = &AtTimeZone{Value: value, Zone: p.timeZone(), Span: p.from(start)}
		case p.word == "AT" && p.acceptPair("AT", "LOCAL"):
			value = &AtTimeZone{Value: value, Span: p.from(start)}
		default:
			p.leave(outer)
			return value
		}
		p.link()
	}
}

func (p exprParser) timeZone() Expr {
	if p.at("INTERVAL") {
		return p.interval()
	}
	return p.string()
}

// suffixes reads the subscripts, fields and methods of base. It leaves .* to
// the select item.
func (p exprParser) suffixes(base Expr) Expr {
	for {
		switch {
		case p.word == "[":
			base = p.subscript(base)
		case p.word == "." && p.peek(1) != "*":
			base = p.member(base)
		default:
			return base
		}
		p.link()
	}
}

func (p exprParser) subscript(base Expr) Expr {
	p.next()
	var index Expr
	if !p.accept("*") {
		index = p.value()
	}
	p.expect("]")
	return &Subscript{Base: base, Index: index, Span: p.from(base.Pos().Start)}
}

func (p exprParser) member(base Expr) Expr {
	start := base.Pos().Start
	p.next()
	switch {
	case p.kind.isString(): // Trino reads x.'key' as x."key"
		key := p.string()
		return &Dereference{Base: base, Field: p.newIdentifier(key.Span, key.Value, true), Span: p.from(start)}
	case p.argumentsAhead(1):
		return &MethodCall{Receiver: base, Method: p.methodName(), Args: p.arguments(), Span: p.from(start)}
	}
	return &Dereference{Base: base, Field: p.identifier(), Span: p.from(start)}
}

// isPrimary reports whether a suffix after e would apply to all of it.
func isPrimary(e Expr) bool {
	switch e.(type) {
	case *Logical, *Unary, *Arithmetic, *AtTimeZone, *Comparison, *Between, *InList, *Like, *Is, *SubqueryPredicate:
		return false
	}
	return true
}

func (p exprParser) assignedValue() Expr { return following(p.cursor, "=", p.expression) }

// properties reads [WITH (property, ...)].
func (p exprParser) properties() []*Property {
	if !p.accept("WITH") {
		return nil
	}
	return tuple(p.cursor, p.property)
}

func (p exprParser) property() *Property {
	start := p.start
	property := &Property{Name: p.identifier()}
	p.expect("=")
	if next := p.peek(1); next != "," && next != ")" && next != "" || !p.accept("DEFAULT") {
		property.Value = p.expression()
	}
	property.Span = p.from(start)
	return property
}
