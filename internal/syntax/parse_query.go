package syntax

// queryStatement reads a root query that may set session properties.
func (p *parser) queryStatement() *RootQuery {
	start := p.start
	var session []*SessionProperty
	if p.nameAhead(2) && p.acceptPair("WITH", "SESSION") {
		session = list(p, (*parser).sessionProperty)
	}
	root := p.rootQuery()
	root.Start, root.Session = start, session
	return root
}

func (p *parser) sessionProperty() *SessionProperty {
	start := p.start
	return &SessionProperty{Name: p.qualifiedName(), Value: p.assignedValue(), Span: p.from(start)}
}

// assignedValue reads = expression.
func (p *parser) assignedValue() Expr {
	p.expect("=")
	return p.expression()
}

func (p *parser) rootQuery() *RootQuery {
	start := p.start
	var functions []*FunctionSpecification
	if p.word == "WITH" && p.peek(1) == "FUNCTION" && p.nameAhead(2) {
		p.next()
		functions = list(p, (*parser).functionSpecification)
	}
	return &RootQuery{Functions: functions, Query: p.query(), Span: p.from(start)}
}

func (p *parser) query() *Query {
	start := p.start
	var with *With
	if p.word == "WITH" {
		p.next()
		with = &With{Recursive: p.accept("RECURSIVE"), Queries: list(p, (*parser).withQuery), Span: p.from(start)}
	}
	query := p.queryWithoutWith()
	query.Start, query.With = start, with
	return query
}

// subquery reads (query).
func (p *parser) subquery() *Query { return parenthesised(p, (*parser).query) }

func (p *parser) withQuery() *WithQuery {
	defer p.leave(p.enter())
	start := p.start
	name, columns := p.identifier(), p.columnNames()
	p.expect("AS")
	return &WithQuery{Name: name, Columns: columns, Query: p.subquery(), Span: p.from(start)}
}

func (p *parser) queryWithoutWith() *Query {
	defer p.leave(p.enter())
	start := p.start
	return &Query{Body: p.unions(), OrderBy: p.orderBy(), Offset: p.offset(), Limit: p.limit(), Span: p.from(start)}
}

func (p *parser) orderBy() []*SortItem {
	if !p.acceptPhrase("ORDER", "BY") {
		return nil
	}
	return list(p, (*parser).sortItem)
}

func (p *parser) sortItem() *SortItem {
	start := p.start
	item := &SortItem{Key: p.expression(), Descending: p.acceptAny("ASC", "DESC") == "DESC"}
	if p.accept("NULLS") {
		item.Nulls = p.expectAny("FIRST", "LAST")
	}
	item.Span = p.from(start)
	return item
}

func (p *parser) offset() Expr {
	if !p.accept("OFFSET") {
		return nil
	}
	count := p.rowCount()
	p.acceptAny("ROW", "ROWS")
	return count
}

func (p *parser) limit() *Limit {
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

func (p *parser) rowCount() Expr {
	if p.at("?") {
		return p.parameter()
	}
	return p.integer()
}

// unions reads UNION and EXCEPT, which bind less tightly than INTERSECT.
func (p *parser) unions() QueryBody {
	body := p.intersections()
	for p.at("UNION") || p.at("EXCEPT") {
		body = p.setOperation(body, (*parser).intersections)
	}
	return body
}

func (p *parser) intersections() QueryBody {
	body := p.queryPrimary()
	for p.at("INTERSECT") {
		body = p.setOperation(body, (*parser).queryPrimary)
	}
	return body
}

// setOperation starts at the operator.
func (p *parser) setOperation(left QueryBody, operand func(*parser) QueryBody) QueryBody {
	p.link()
	operation := &SetOperation{
		Left:          left,
		Op:            SetOperator(p.next()),
		All:           p.acceptAny("ALL", "DISTINCT") == "ALL",
		Corresponding: p.accept("CORRESPONDING"),
	}
	if operation.Corresponding && p.accept("BY") {
		operation.By = tuple(p, (*parser).identifier)
	}
	operation.Right = operand(p)
	operation.Span = p.from(left.Pos().Start)
	return operation
}

func (p *parser) queryPrimary() QueryBody {
	start := p.start
	switch p.word {
	case "SELECT":
		return p.querySpecification()
	case "TABLE":
		p.next()
		return &TableQuery{Table: p.plainTable(), Span: p.from(start)}
	case "VALUES":
		p.next()
		return &Values{Rows: list(p, (*parser).expression), Span: p.from(start)}
	case "(":
		return &ParenQuery{Query: parenthesised(p, (*parser).queryWithoutWith), Span: p.from(start)}
	}
	p.fail("<query>")
	return nil
}

func (p *parser) querySpecification() *QuerySpecification {
	start := p.start
	p.next()
	spec := &QuerySpecification{Distinct: p.distinct(), Items: list(p, (*parser).selectItem)}
	if p.accept("FROM") {
		spec.From = list(p, (*parser).relation)
	}
	spec.Where = p.where()
	spec.GroupBy = p.groupBy()
	spec.Having = after(p, "HAVING", (*parser).expression)
	if p.accept("WINDOW") {
		spec.Windows = list(p, (*parser).windowDefinition)
	}
	spec.Span = p.from(start)
	return spec
}

func (p *parser) where() Expr { return after(p, "WHERE", (*parser).expression) }

// distinct reads the [ALL | DISTINCT] before a list of expressions.
func (p *parser) distinct() bool {
	if p.word == "ALL" {
		// These can start an item of SELECT or GROUP BY, though no expression.
		if next := p.peek(1); (next == "*" || next == "ROLLUP" || next == "CUBE") && p.guess() {
			p.next()
			return false
		}
	}
	return !p.acceptPrefix("ALL") && p.accept("DISTINCT")
}

func (p *parser) selectItem() SelectItem {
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
		all.Aliases = tuple(p, (*parser).identifier)
	}
	all.Span = p.from(start)
	return all
}

func (p *parser) singleColumn() *SingleColumn {
	start := p.start
	return &SingleColumn{Expr: p.expression(), Alias: p.alias(), Span: p.from(start)}
}

func (p *parser) groupBy() *GroupBy {
	start := p.start
	if !p.acceptPhrase("GROUP", "BY") {
		return nil
	}
	return &GroupBy{Distinct: p.distinct(), Elements: list(p, (*parser).groupingElement), Span: p.from(start)}
}

func (p *parser) groupingElement() *GroupingElement {
	start := p.start
	element := &GroupingElement{Kind: GroupingKind(p.acceptAny("ROLLUP", "CUBE"))}
	switch {
	case element.Kind != SimpleGrouping:
		element.Sets = tuple(p, (*parser).expressionSet)
	case p.acceptPair("GROUPING", "SETS"):
		element.Kind, element.Sets = GroupingSets, tuple(p, (*parser).expressionSet)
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
func (p *parser) expressionSet() []Expr {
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
