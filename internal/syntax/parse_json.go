package syntax

func (p *parser) jsonCall() Expr {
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
		call.Args, call.Returning = p.jsonPathInvocation(), after(p, "RETURNING", (*parser).dataType)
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

func (p *parser) jsonValue() Expr {
	value := p.expression()
	p.jsonFormat()
	return value
}

func (p *parser) jsonFormat() bool {
	if !p.acceptPhrase("FORMAT", "JSON") {
		return false
	}
	if p.accept("ENCODING") {
		p.expectAny("UTF8", "UTF16", "UTF32")
	}
	return true
}

func (p *parser) jsonReturning() *Type {
	t := after(p, "RETURNING", (*parser).dataType)
	if t != nil {
		p.jsonFormat()
	}
	return t
}

// jsonPathInvocation returns the input, the path and the values passed to it.
func (p *parser) jsonPathInvocation() []Expr {
	args := []Expr{p.jsonValue()}
	p.expect(",")
	args = append(args, p.string())
	after(p, "AS", (*parser).identifier)
	for more := p.accept("PASSING"); more; more = p.accept(",") {
		args = append(args, p.jsonValue())
		p.expect("AS")
		p.identifier()
	}
	return args
}

// onError reads [behavior ON ERROR].
func (p *parser) onError(behaviors ...string) {
	if p.acceptAny(behaviors...) != "" {
		p.expect("ON", "ERROR")
	}
}

// onEmptyAndError reads [behavior ON EMPTY] [behavior ON ERROR].
func (p *parser) onEmptyAndError(acceptBehavior func() bool) {
	if !acceptBehavior() {
		return
	}
	p.expect("ON")
	if p.expectAny("EMPTY", "ERROR") == "EMPTY" && acceptBehavior() {
		p.expect("ON", "ERROR")
	}
}

func (p *parser) jsonValueBehaviors() (defaults []Expr) {
	p.onEmptyAndError(func() bool {
		behavior := p.acceptAny("ERROR", "NULL", "DEFAULT")
		if behavior == "DEFAULT" {
			defaults = append(defaults, p.expression())
		}
		return behavior != ""
	})
	return defaults
}

func (p *parser) jsonQueryBehaviors() {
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
func (p *parser) jsonItemsAhead() bool {
	return !p.at(")") && (!p.at("RETURNING") || !p.nameAhead(1) || !p.guess())
}

func (p *parser) jsonMembers() (keysAndValues []Expr) {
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

func (p *parser) jsonElements() []Expr {
	if !p.jsonItemsAhead() {
		return nil
	}
	elements := list(p, (*parser).jsonValue)
	p.onNull()
	return elements
}

func (p *parser) onNull() {
	if p.acceptAny("NULL", "ABSENT") != "" {
		p.expect("ON", "NULL")
	}
}

func (p *parser) jsonTable() Relation {
	start := p.start
	p.expect("JSON_TABLE", "(")
	table := &JSONTable{Args: p.jsonPathInvocation(), Columns: p.jsonColumns()}
	switch {
	case p.acceptPair("PLAN", "DEFAULT", "("):
		p.jsonDefaultPlan()
		p.expect(")")
	case p.acceptPhrase("PLAN", "("):
		p.jsonPlan()
		p.expect(")")
	}
	p.onError("ERROR", "EMPTY")
	p.expect(")")
	table.Span = p.from(start)
	return table
}

func (p *parser) jsonColumns() []*JSONTableColumn {
	defer p.leave(p.enter())
	p.expect("COLUMNS")
	return tuple(p, (*parser).jsonColumn)
}

func (p *parser) jsonColumn() *JSONTableColumn {
	column := &JSONTableColumn{}
	column.Start = p.start
	if p.at("NESTED") && (p.peekKind(1).isString() || p.peek(1) == "PATH" && p.peekKind(2).isString()) {
		p.next()
		p.accept("PATH")
		column.Path = p.string()
		after(p, "AS", (*parser).identifier)
		column.Nested = p.jsonColumns()
	} else if column.Name = p.identifier(); !p.acceptPhrase("FOR", "ORDINALITY") {
		column.Type = p.dataType()
		formatted := p.jsonFormat()
		column.Path = after(p, "PATH", (*parser).string)
		if formatted {
			p.jsonQueryBehaviors()
		} else {
			column.Defaults = p.jsonValueBehaviors()
		}
	}
	column.End = p.end
	return column
}

// jsonDefaultPlan reads a kind of join for parents, one for siblings, or both.
func (p *parser) jsonDefaultPlan() {
	first := p.expectAny("INNER", "OUTER", "CROSS", "UNION")
	switch {
	case !p.accept(","):
	case first == "INNER", first == "OUTER":
		p.expectAny("CROSS", "UNION")
	default:
		p.expectAny("INNER", "OUTER")
	}
}

// jsonPlan reads a plan. It only joins the names of paths, so none of it is kept.
func (p *parser) jsonPlan() {
	defer p.leave(p.enter())
	named := p.kind.isName()
	p.jsonPlanPrimary()
	switch {
	case named && p.acceptAny("INNER", "OUTER") != "":
		p.jsonPlanPrimary()
	case !named || p.at("UNION") || p.at("CROSS"):
		op := p.expectAny("UNION", "CROSS")
		for more := true; more; more = p.accept(op) {
			p.jsonPlanPrimary()
		}
	}
}

func (p *parser) jsonPlanPrimary() {
	if !p.accept("(") {
		p.identifier()
		return
	}
	p.jsonPlan()
	p.expect(")")
}
