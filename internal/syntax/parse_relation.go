package syntax

func (p queryParser) relation() Relation {
	defer p.leave(p.enter())
	relation := p.sampledRelation()
	for {
		join := p.join(relation)
		if join == nil {
			return relation
		}
		p.link()
		relation = join
	}
}

// join reads what joins another relation to left, or returns nil.
func (p queryParser) join(left Relation) *Join {
	natural := p.accept("NATURAL")
	kind := JoinKind(p.acceptAny("INNER", "LEFT", "RIGHT", "FULL"))
	switch {
	case kind == InnerJoin:
	case kind != "":
		p.accept("OUTER")
	case natural || p.at("JOIN"):
		kind = InnerJoin
	case p.accept("CROSS"):
		kind = CrossJoin
	default:
		return nil
	}
	p.expect("JOIN")
	join := &Join{Left: left, Natural: natural, Kind: kind}
	if natural || kind == CrossJoin {
		join.Right = p.sampledRelation()
	} else {
		join.Right = p.relation()
		if p.expectAny("ON", "USING") == "ON" {
			join.On = p.expression()
		} else {
			join.Using = tuple(p.cursor, p.identifier)
		}
	}
	join.Span = p.from(left.Pos().Start)
	return join
}

func (p queryParser) sampledRelation() Relation {
	start := p.start
	relation := p.aliased(p.relationPrimary())
	if p.accept("MATCH_RECOGNIZE") {
		relation = p.aliased(p.patternRecognition(relation))
	}
	if p.accept("PIVOT") {
		relation = p.aliased(p.pivot(relation))
	}
	if !p.accept("TABLESAMPLE") {
		return relation
	}
	return &SampledRelation{
		Relation:   relation,
		Method:     p.expectAny("BERNOULLI", "SYSTEM"),
		Percentage: parenthesised(p.cursor, p.expression),
		Span:       p.from(start),
	}
}

// aliased reads the alias of a relation, if it has one.
func (p queryParser) aliased(relation Relation) Relation {
	alias := p.alias()
	if alias == nil {
		return relation
	}
	return &AliasedRelation{Relation: relation, Alias: alias, Columns: p.columnNames(), Span: p.from(relation.Pos().Start)}
}

func (p queryParser) relationPrimary() Relation {
	start := p.start
	switch {
	case p.queryAhead(0):
		return &TableSubquery{Query: p.subquery(), Span: p.from(start)}
	case p.at("("):
		return &ParenRelation{Relation: parenthesised(p.cursor, p.relation), Span: p.from(start)}
	case p.at("LATERAL") && p.peek(1) == "(":
		p.next()
		return &TableSubquery{Lateral: true, Query: p.subquery(), Span: p.from(start)}
	case p.accept("UNNEST"):
		return &Unnest{Exprs: tuple(p.cursor, p.expression), Ordinality: p.acceptPair("WITH", "ORDINALITY"), Span: p.from(start)}
	case p.at("TABLE"):
		return p.tableFunction()
	case p.at("JSON_TABLE"):
		return p.jsonTable()
	case p.acceptPair("NEAREST", "(", "FROM"):
		nearest := &Nearest{Relation: p.relation(), Where: p.where()}
		nearest.Match = following(p.cursor, "MATCH", p.expression)
		p.expect(")")
		nearest.Span = p.from(start)
		return nearest
	}
	return &Table{Name: p.qualifiedName(), Period: p.queryPeriod(), Span: p.from(start)}
}

// plainTable reads a table where it cannot have a period.
func (p queryParser) plainTable() *Table {
	name := p.qualifiedName()
	return &Table{Name: name, Span: name.Span}
}

func (p queryParser) queryPeriod() *QueryPeriod {
	start := p.start
	if !p.accept("FOR") {
		return nil
	}
	kind := p.expectAny("VERSION", "TIMESTAMP")
	p.expect("AS", "OF")
	return &QueryPeriod{Kind: kind, Value: p.value(), Span: p.from(start)}
}

// patternRecognition starts after its keyword.
func (p queryParser) patternRecognition(input Relation) Relation {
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

// pivot starts after its keyword.
func (p queryParser) pivot(input Relation) Relation {
	p.expect("(")
	pivot := &Pivot{Relation: input, Aggregates: list(p.cursor, p.singleColumn)}
	p.expect("FOR")
	if p.at("(") {
		pivot.Columns = tuple(p.cursor, p.columnReference)
	} else {
		pivot.Columns = []Expr{p.columnReference()}
	}
	p.expect("IN")
	pivot.Values = tuple(p.cursor, p.singleColumn)
	pivot.GroupBy = p.groupBy()
	p.expect(")")
	pivot.Span = p.from(input.Pos().Start)
	return pivot
}

func (p queryParser) tableFunction() Relation {
	start := p.start
	p.expect("TABLE", "(")
	call := &TableFunctionInvocation{Name: p.qualifiedName()}
	p.expect("(")
	if !p.at(")") && (p.word != "COPARTITION" || p.guess()) {
		call.Args = list(p.cursor, p.tableFunctionArgument)
	}
	call.Copartition = listAfter(p.cursor, p.copartitionedTables, "COPARTITION")
	p.expect(")", ")")
	call.Span = p.from(start)
	return call
}

func (p queryParser) copartitionedTables() []*QualifiedName {
	p.expect("(")
	first := p.qualifiedName()
	p.expect(",")
	names := append([]*QualifiedName{first}, list(p.cursor, p.qualifiedName)...)
	p.expect(")")
	return names
}

func (p queryParser) tableFunctionArgument() Expr {
	return p.optionallyNamed(p.tableFunctionValue)
}

func (p queryParser) tableFunctionValue() Expr {
	start := p.start
	switch {
	case p.at("TABLE"):
		return p.tableArgument()
	case p.at("DESCRIPTOR") && p.peek(1) == "(" && p.guess():
		p.next()
		return &Descriptor{Fields: tuple(p.cursor, p.descriptorField), Span: p.from(start)}
	case p.word == "CAST" && p.peek(2) == "NULL" && p.peek(4) == "DESCRIPTOR" && p.guess():
		p.expect("CAST", "(", "NULL", "AS", "DESCRIPTOR", ")")
		return &Descriptor{Span: p.from(start)}
	}
	return p.expression()
}

func (p queryParser) descriptorField() *Field {
	start := p.start
	field := &Field{Name: p.identifier()}
	if p.atName() {
		field.Type = p.dataType()
	}
	field.Span = p.from(start)
	return field
}

func (p queryParser) tableArgument() Expr {
	start := p.start
	p.next()
	arg := &TableArgument{}
	if p.nameAhead(1) {
		arg.Table = parenthesised(p.cursor, p.plainTable)
	} else {
		arg.Query = p.subquery()
	}
	arg.Source = p.from(start)

	ambiguous := p.word == "COPARTITION"
	if arg.Alias = p.alias(); arg.Alias != nil {
		arg.Columns = p.columnNames()
		if ambiguous {
			p.refuse(arg.Alias.Start, `The word "COPARTITION" is ambiguous in this context. `+
				`Put AS before an alias; before COPARTITION, put an argument that cannot have an alias.`)
		}
	}
	if p.acceptPhrase("PARTITION", "BY") {
		arg.PartitionBy = p.expressionSet()
	}
	if p.acceptAny("PRUNE", "KEEP") != "" {
		p.expect("WHEN", "EMPTY")
	}
	if p.acceptPhrase("ORDER", "BY") {
		if p.word == "(" && p.guess() {
			arg.OrderBy = tuple(p.cursor, p.sortItem)
		} else {
			arg.OrderBy = []*SortItem{p.sortItem()}
		}
	}
	arg.Span = p.from(start)
	return arg
}
