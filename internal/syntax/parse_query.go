package syntax

// queryStatement reads a root query that may set session properties.
func (p queryParser) queryStatement() *RootQuery {
	start := p.start
	var session []*SessionProperty
	if p.nameAhead(2) && p.acceptPair("WITH", "SESSION") {
		session = list(p.cursor, p.sessionProperty)
	}
	root := p.rootQuery()
	root.Start, root.Session = start, session
	return root
}

func (p queryParser) sessionProperty() *SessionProperty {
	start := p.start
	return &SessionProperty{Name: p.qualifiedName(), Value: p.assignedValue(), Span: p.from(start)}
}

func (p queryParser) rootQuery() *RootQuery {
	start := p.start
	var functions []*FunctionSpecification
	if p.word == "WITH" && p.peek(1) == "FUNCTION" && p.nameAhead(2) {
		p.next()
		functions = list(p.cursor, routineParser(p).functionSpecification)
	}
	return &RootQuery{Functions: functions, Query: p.query(), Span: p.from(start)}
}

func (p queryParser) query() *Query {
	start := p.start
	var with *With
	if p.word == "WITH" {
		p.next()
		with = &With{Recursive: p.accept("RECURSIVE"), Queries: list(p.cursor, p.withQuery), Span: p.from(start)}
	}
	query := p.queryWithoutWith()
	query.Start, query.With = start, with
	return query
}

func (p queryParser) withQuery() *WithQuery {
	defer p.leave(p.enter())
	start := p.start
	return &WithQuery{Name: p.identifier(), Columns: p.columnNames(), Query: following(p.cursor, "AS", p.subquery), Span: p.from(start)}
}

func (p queryParser) queryWithoutWith() *Query {
	defer p.leave(p.enter())
	start := p.start
	return &Query{Body: p.unions(), OrderBy: p.orderBy(), Offset: p.offset(), Limit: p.limit(), Span: p.from(start)}
}

func (p queryParser) offset() Expr {
	if !p.accept("OFFSET") {
		return nil
	}
	count := p.rowCount()
	p.acceptAny("ROW", "ROWS")
	return count
}

func (p queryParser) limit() *Limit {
	start := p.start
	keyword := p.acceptAny("LIMIT", "FETCH")
	if keyword == "" {
		return nil
	}
	limit := &Limit{Fetch: keyword == "FETCH"}
	if limit.Fetch {
		p.expectAny("FIRST", "NEXT")
		if !p.at("ROW") && !p.at("ROWS") {
			limit.Count = p.rowCount()
		}
		p.expectAny("ROW", "ROWS")
		if limit.WithTies = p.acceptPhrase("WITH", "TIES"); !limit.WithTies {
			p.expect("ONLY")
		}
	} else if !p.accept("ALL") {
		limit.Count = p.rowCount()
	}
	limit.Span = p.from(start)
	return limit
}

func (p queryParser) rowCount() Expr {
	if p.at("?") {
		return p.parameter()
	}
	return p.integer()
}

// unions reads UNION and EXCEPT, which bind less tightly than INTERSECT.
func (p queryParser) unions() QueryBody {
	body := p.intersections()
	for p.at("UNION") || p.at("EXCEPT") {
		body = p.setOperation(body, p.intersections)
	}
	return body
}

func (p queryParser) intersections() QueryBody {
	body := p.queryPrimary()
	for p.at("INTERSECT") {
		body = p.setOperation(body, p.queryPrimary)
	}
	return body
}

// setOperation starts at the operator.
func (p queryParser) setOperation(left QueryBody, operand func() QueryBody) QueryBody {
	p.link()
	operation := &SetOperation{
		Left:          left,
		Op:            SetOperator(p.next()),
		All:           p.acceptAny("ALL", "DISTINCT") == "ALL",
		Corresponding: p.accept("CORRESPONDING"),
	}
	if operation.Corresponding && p.accept("BY") {
		operation.By = tuple(p.cursor, p.identifier)
	}
	operation.Right = operand()
	operation.Span = p.from(left.Pos().Start)
	return operation
}

func (p queryParser) queryPrimary() QueryBody {
	start := p.start
	switch p.word {
	case "SELECT":
		return p.querySpecification()
	case "TABLE":
		p.next()
		return &TableQuery{Table: p.plainTable(), Span: p.from(start)}
	case "VALUES":
		p.next()
		return &Values{Rows: list(p.cursor, p.expression), Span: p.from(start)}
	case "(":
		return &ParenQuery{Query: parenthesised(p.cursor, p.queryWithoutWith), Span: p.from(start)}
	}
	p.fail("<query>")
	return nil
}

func (p queryParser) querySpecification() *QuerySpecification {
	start := p.start
	p.next()
	spec := &QuerySpecification{Distinct: p.distinct(), Items: list(p.cursor, p.selectItem)}
	spec.From = listAfter(p.cursor, p.relation, "FROM")
	spec.Where = p.where()
	spec.GroupBy = p.groupBy()
	spec.Having = after(p.cursor, "HAVING", p.expression)
	spec.Windows = listAfter(p.cursor, p.windowDefinition, "WINDOW")
	spec.Span = p.from(start)
	return spec
}

func (p queryParser) where() Expr { return after(p.cursor, "WHERE", p.expression) }

func (p queryParser) selectItem() SelectItem {
	start := p.start
	if p.accept("*") {
		return &AllColumns{Span: p.from(start)}
	}
	expr := p.expression()
	if p.word != "." || !isPrimary(expr) {
		return &SingleColumn{Expr: expr, Alias: p.alias(), Span: p.from(start)}
	}
	p.expect(".", "*")
	all := &AllColumns{Target: expr}
	if p.accept("AS") {
		all.Aliases = tuple(p.cursor, p.identifier)
	}
	all.Span = p.from(start)
	return all
}

func (p queryParser) groupBy() *GroupBy {
	start := p.start
	if !p.acceptPhrase("GROUP", "BY") {
		return nil
	}
	return &GroupBy{Distinct: p.distinct(), Elements: list(p.cursor, p.groupingElement), Span: p.from(start)}
}

func (p queryParser) groupingElement() *GroupingElement {
	start := p.start
	element := &GroupingElement{Kind: GroupingKind(p.acceptAny("ROLLUP", "CUBE"))}
	switch {
	case element.Kind != SimpleGrouping:
		element.Sets = tuple(p.cursor, p.expressionSet)
	case p.acceptPair("GROUPING", "SETS"):
		element.Kind, element.Sets = GroupingSets, tuple(p.cursor, p.expressionSet)
	default:
		element.Sets = [][]Expr{p.expressionSet()}
		if p.upper[start:p.end] == "AUTO" {
			element.Kind = AutoGrouping
		}
	}
	element.Span = p.from(start)
	return element
}

// expressionSet reads an expression, or any number of them in parentheses.
func (p queryParser) expressionSet() []Expr {
	if p.peek(2) != "->" && p.acceptPair("(", ")") {
		return nil
	}
	inParentheses := p.word == "("
	expr := p.expression()
	if paren, ok := expr.(*ParenExpr); ok {
		return []Expr{paren.Expr}
	}
	row, ok := expr.(*Row)
	if !ok || !inParentheses {
		return []Expr{expr}
	}
	set := make([]Expr, len(row.Fields))
	for i, field := range row.Fields {
		set[i] = field.Expr
	}
	return set
}
