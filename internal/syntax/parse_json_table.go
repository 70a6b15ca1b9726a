package syntax

func (p queryParser) jsonTable() Relation {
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

func (p queryParser) jsonColumns() []*JSONTableColumn {
	defer p.leave(p.enter())
	p.expect("COLUMNS")
	return tuple(p.cursor, p.jsonColumn)
}

func (p queryParser) jsonColumn() *JSONTableColumn {
	column := &JSONTableColumn{}
	column.Start = p.start
	if p.at("NESTED") && (p.peekKind(1).isString() || p.peek(1) == "PATH" && p.peekKind(2).isString()) {
		p.next()
		p.accept("PATH")
		column.Path = p.string()
		after(p.cursor, "AS", p.identifier)
		column.Nested = p.jsonColumns()
	} else if column.Name = p.identifier(); !p.acceptPhrase("FOR", "ORDINALITY") {
		column.Type = p.dataType()
		formatted := p.jsonFormat()
		column.Path = after(p.cursor, "PATH", p.string)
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
func (p queryParser) jsonDefaultPlan() {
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
func (p queryParser) jsonPlan() {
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

func (p queryParser) jsonPlanPrimary() {
	if !p.accept("(") {
		p.identifier()
		return
	}
	p.jsonPlan()
	p.expect(")")
}
