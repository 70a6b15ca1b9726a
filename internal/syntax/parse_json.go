package syntax

func (p exprParser) jsonCall() Expr {
	start := p.start
	call := &JSONCall{Name: Fold(p.next())}
	p.expect("(")
	switch call.Name {
	case "json":
		call.Args = []Expr{p.jsonValue()}
	case "json_exists":
		call.Args = p.jsonPathInvocation()
		p.onError("TRUE", "FALSE", "UNKNOWN", "ERROR")
	case "json_value":
		call.Args, call.Returning = p.jsonPathInvocation(), after(p.cursor, "RETURNING", p.dataType)
		call.Defaults = p.jsonValueBehaviors()
	case "json_query":
		call.Args, call.Returning = p.jsonPathInvocation(), p.jsonReturning()
		p.jsonQueryBehaviors()
	case "json_serialize":
		call.Args, call.Returning = []Expr{p.jsonValue()}, p.jsonReturning()
		p.onError("NULL", "ERROR")
	case "json_object":
		call.Args, call.Returning = p.jsonMembers(), p.jsonReturning()
	case "json_array":
		call.Args, call.Returning = p.jsonElements(), p.jsonReturning()
	}
	p.expect(")")
	call.Span = p.from(start)
	return call
}

func (p exprParser) jsonValue() Expr {
	value := p.expression()
	p.jsonFormat()
	return value
}

func (p exprParser) jsonFormat() bool {
	if !p.acceptPhrase("FORMAT", "JSON") {
		return false
	}
	if p.accept("ENCODING") {
		p.expectAny("UTF8", "UTF16", "UTF32")
	}
	return true
}

func (p exprParser) jsonReturning() *Type {
	t := after(p.cursor, "RETURNING", p.dataType)
	if t != nil {
		p.jsonFormat()
	}
	return t
}

// jsonPathInvocation returns the input, the path and the values passed to it.
func (p exprParser) jsonPathInvocation() []Expr {
	args := []Expr{p.jsonValue()}
	args = append(args, following(p.cursor, ",", p.string))
	after(p.cursor, "AS", p.identifier)
	for more := p.accept("PASSING"); more; more = p.accept(",") {
		args = append(args, p.jsonValue())
		following(p.cursor, "AS", p.identifier)
	}
	return args
}

// onError reads [behavior ON ERROR].
func (p exprParser) onError(behaviors ...string) {
	if p.acceptAny(behaviors...) != "" {
		p.expect("ON", "ERROR")
	}
}

// onEmptyAndError reads [behavior ON EMPTY] [behavior ON ERROR].
func (p exprParser) onEmptyAndError(acceptBehavior func() bool) {
	if !acceptBehavior() {
		return
	}
	p.expect("ON")
	if p.expectAny("EMPTY", "ERROR") == "EMPTY" && acceptBehavior() {
		p.expect("ON", "ERROR")
	}
}

func (p exprParser) jsonValueBehaviors() (defaults []Expr) {
	p.onEmptyAndError(func() bool {
		behavior := p.acceptAny("ERROR", "NULL", "DEFAULT")
		if behavior == "DEFAULT" {
			defaults = append(defaults, p.expression())
		}
		return behavior != ""
	})
	return defaults
}

func (p exprParser) jsonQueryBehaviors() {
	if with := p.acceptAny("WITH", "WITHOUT"); with != "" {
		if with == "WITH" {
			p.acceptAny("CONDITIONAL", "UNCONDITIONAL")
		}
		p.accept("ARRAY")
		p.expect("WRAPPER")
	}
	if p.acceptAny("KEEP", "OMIT") != "" {
		p.expect("QUOTES")
		p.acceptPhrase("ON", "SCALAR", "STRING")
	}
	p.onEmptyAndError(func() bool {
		behavior := p.acceptAny("ERROR", "NULL", "EMPTY")
		if behavior == "EMPTY" {
			p.expectAny("ARRAY", "OBJECT")
		}
		return behavior != ""
	})
}

// jsonItemsAhead reports whether an object or array has members or elements.
// RETURNING could be the name of the first.
func (p exprParser) jsonItemsAhead() bool {
	return !p.at(")") && (!p.at("RETURNING") || !p.nameAhead(1) || !p.guess())
}

func (p exprParser) jsonMembers() (keysAndValues []Expr) {
	if !p.jsonItemsAhead() {
		return nil
	}
	for more := true; more; more = p.accept(",") {
		keyword := p.acceptPrefix("KEY")
		key := p.expression()
		if keyword || !p.accept(":") {
			p.expect("VALUE")
		}
		keysAndValues = append(keysAndValues, key, p.jsonValue())
	}
	p.onNull()
	if p.acceptAny("WITH", "WITHOUT") != "" {
		p.expect("UNIQUE")
		p.accept("KEYS")
	}
	return keysAndValues
}

func (p exprParser) jsonElements() []Expr {
	if !p.jsonItemsAhead() {
		return nil
	}
	elements := list(p.cursor, p.jsonValue)
	p.onNull()
	return elements
}

func (p exprParser) onNull() {
	if p.acceptAny("NULL", "ABSENT") != "" {
		p.expect("ON", "NULL")
	}
}
