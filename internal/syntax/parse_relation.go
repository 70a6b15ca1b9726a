package syntax

func (p *parser) relation() Relation {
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
func (p *parser) join(left Relation) *Join {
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
			join.Using = tuple(p, (*parser).identifier)
		}
	}
	join.Span = p.from(left.Pos().Start)
	return join
}

func (p *parser) sampledRelation() Relation {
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
		Percentage: parenthesised(p, (*parser).expression),
		Span:       p.from(start),
	}
}

// aliased reads the alias of a relation, if it has one.
func (p *parser) aliased(relation Relation) Relation {
	alias := p.alias()
	if alias == nil {
		return relation
	}
	return &AliasedRelation{Relation: relation, Alias: alias, Columns: p.columnNames(), Span: p.from(relation.Pos().Start)}
}

func (p *parser) relationPrimary() Relation {
	start := p.start
	switch {
	case p.queryAhead(0):
		return &TableSubquery{Query: p.subquery(), Span: p.from(start)}
	case p.at("("):
		return &ParenRelation{Relation: parenthesised(p, (*parser).relation), Span: p.from(start)}
	case p.at("LATERAL") && p.peek(1) == "(":
		p.next()
		return &TableSubquery{Lateral: true, Query: p.subquery(), Span: p.from(start)}
	case p.accept("UNNEST"):
		return &Unnest{Exprs: tuple(p, (*parser).expression), Ordinality: p.acceptPair("WITH", "ORDINALITY"), Span: p.from(start)}
	case p.at("TABLE"):
		return p.tableFunction()
	case p.at("JSON_TABLE"):
		return p.jsonTable()
	case p.acceptPair("NEAREST", "(", "FROM"):
		nearest := &Nearest{Relation: p.relation(), Where: p.where()}
		p.expect("MATCH")
		nearest.Match = p.expression()
		p.expect(")")
		nearest.Span = p.from(start)
		return nearest
	}
	return &Table{Name: p.qualifiedName(), Period: p.queryPeriod(), Span: p.from(start)}
}

// plainTable reads a table where it cannot have a period.
func (p *parser) plainTable() *Table {
	name := p.qualifiedName()
	return &Table{Name: name, Span: name.Span}
}

func (p *parser) queryPeriod() *QueryPeriod {
	start := p.start
	if !p.accept("FOR") {
		return nil
	}
	kind := p.expectAny("VERSION", "TIMESTAMP")
	p.expect("AS", "OF")
	return &QueryPeriod{Kind: kind, Value: p.value(), Span: p.from(start)}
}

// pivot starts after its keyword.
func (p *parser) pivot(input Relation) Relation {
	p.expect("(")
	pivot := &Pivot{Relation: input, Aggregates: list(p, (*parser).singleColumn)}
	p.expect("FOR")
	if p.at("(") {
		pivot.Columns = tuple(p, (*parser).columnReference)
	} else {
		pivot.Columns = []Expr{p.columnReference()}
	}
	p.expect("IN")
	pivot.Values = tuple(p, (*parser).singleColumn)
	pivot.GroupBy = p.groupBy()
	p.expect(")")
	pivot.Span = p.from(input.Pos().Start)
	return pivot
}

func (p *parser) tableFunction() Relation {
	start := p.start
	p.expect("TABLE", "(")
	call := &TableFunctionInvocation{Name: p.qualifiedName()}
	p.expect("(")
	if !p.at(")") && (p.word != "COPARTITION" || p.guess()) {
		call.Args = list(p, (*parser).tableFunctionArgument)
	}
	if p.accept("COPARTITION") {
		call.Copartition = list(p, (*parser).copartitionedTables)
	}
	p.expect(")", ")")
	call.Span = p.from(start)
	return call
}

func (p *parser) copartitionedTables() []*QualifiedName {
	p.expect("(")
	first := p.qualifiedName()
	p.expect(",")
	names := append([]*QualifiedName{first}, list(p, (*parser).qualifiedName)...)
	p.expect(")")
	return names
}

func (p *parser) tableFunctionArgument() Expr {
	return p.optionallyNamed((*parser).tableFunctionValue)
}

func (p *parser) tableFunctionValue() Expr {
	start := p.start
	switch {
	case p.at("TABLE"):
		return p.tableArgument()
	case p.at("DESCRIPTOR") && p.peek(1) == "(" && p.guess():
		p.next()
		return &Descriptor{Fields: tuple(p, (*parser).descriptorField), Span: p.from(start)}
	case p.word == "CAST" && p.peek(2) == "NULL" && p.peek(4) == "DESCRIPTOR" && p.guess():
		p.expect("CAST", "(", "NULL", "AS", "DESCRIPTOR", ")")
		return &Descriptor{Span: p.from(start)}
	}
	return p.expression()
}

func (p *parser) descriptorField() *Field {
	start := p.start
	field := &Field{Name: p.identifier()}
	if p.atName() {
		field.Type = p.dataType()
	}
	field.Span = p.from(start)
	return field
}

func (p *parser) tableArgument() Expr {
	start := p.start
	p.next()
	arg := &TableArgument{}
	if p.nameAhead(1) {
		arg.Table = parenthesised(p, (*parser).plainTable)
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
			arg.OrderBy = tuple(p, (*parser).sortItem)
		} else {
			arg.OrderBy = []*SortItem{p.sortItem()}
		}
	}
	arg.Span = p.from(start)
	return arg
}
