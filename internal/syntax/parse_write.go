package syntax

func (p statementParser) branch() *Identifier { return after(p.cursor, "@", p.identifier) }

func (p statementParser) insert() Statement {
	p.expect("INTO")
	insert := &Insert{Table: p.qualifiedName(), Branch: p.branch()}
	if p.nameAhead(1) {
		insert.Columns = p.columnNames()
	}
	insert.Query = p.rootQuery()
	return insert
}

// assignments reads SET assignment, ...
func (p statementParser) assignments() []*Assignment {
	p.expect("SET")
	return list(p.cursor, func() *Assignment {
		start := p.start
		return &Assignment{Column: p.identifier(), Value: p.assignedValue(), Span: p.from(start)}
	})
}

func (p statementParser) merge() Statement {
	p.expect("INTO")
	merge := &Merge{Table: p.qualifiedName(), Branch: p.branch(), Alias: p.alias()}
	merge.Source = following(p.cursor, "USING", p.relation)
	merge.On = following(p.cursor, "ON", p.expression)
	for len(merge.Cases) == 0 || p.at("WHEN") {
		merge.Cases = append(merge.Cases, p.mergeCase())
	}
	return merge
}

func (p statementParser) mergeCase() *MergeCase {
	start := p.start
	p.expect("WHEN")
	unmatched := p.accept("NOT")
	p.expect("MATCHED")
	when := &MergeCase{Condition: after(p.cursor, "AND", p.expression)}
	p.expect("THEN")
	switch {
	case unmatched:
		p.expect("INSERT")
		when.Action, when.Columns = MergeInsert, p.columnNames()
		p.expect("VALUES")
		when.Values = tuple(p.cursor, p.expression)
	case p.accept("UPDATE"):
		when.Action, when.Assignments = MergeUpdate, p.assignments()
	default:
		p.expect("DELETE")
		when.Action = MergeDelete
	}
	when.Span = p.from(start)
	return when
}
