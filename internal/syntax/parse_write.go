package syntax

func (p *parser) branch() *Identifier { return after(p, "@", (*parser).identifier) }

func (p *parser) insert() Statement {
	p.expect("INTO")
	insert := &Insert{Table: p.qualifiedName(), Branch: p.branch()}
	if p.nameAhead(1) {
		insert.Columns = p.columnNames()
	}
	insert.Query = p.rootQuery()
	return insert
}

// assignments reads SET assignment, ...
func (p *parser) assignments() []*Assignment {
	p.expect("SET")
	return list(p, func(p *parser) *Assignment {
		start := p.start
		return &Assignment{Column: p.identifier(), Value: p.assignedValue(), Span: p.from(start)}
	})
}

func (p *parser) merge() Statement {
	p.expect("INTO")
	merge := &Merge{Table: p.qualifiedName(), Branch: p.branch(), Alias: p.alias()}
	p.expect("USING")
	merge.Source = p.relation()
	p.expect("ON")
	merge.On = p.expression()
	for len(merge.Cases) == 0 || p.at("WHEN") {
		merge.Cases = append(merge.Cases, p.mergeCase())
	}
	return merge
}

func (p *parser) mergeCase() *MergeCase {
	start := p.start
	p.expect("WHEN")
	unmatched := p.accept("NOT")
	p.expect("MATCHED")
	when := &MergeCase{Condition: after(p, "AND", (*parser).expression)}
	when.ThenOffset = p.start
	p.expect("THEN")
	switch {
	case unmatched:
		p.expect("INSERT")
		when.Action, when.Columns = MergeInsert, p.columnNames()
		p.expect("VALUES")
		when.Values = tuple(p, (*parser).expression)
	case p.accept("UPDATE"):
		when.Action, when.Assignments = MergeUpdate, p.assignments()
	default:
		p.expect("DELETE")
		when.Action = MergeDelete
	}
	when.Span = p.from(start)
	return when
}
